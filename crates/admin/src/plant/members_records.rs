//! The records that members write themselves. The operator owns identities and rights, a device owns its address and
//! its offers, and a plant file neither overwrites nor prunes those.

use std::collections::HashSet;

use fletch_model::inventory::MemberName;
use fletch_model::names::Generation::{V4, V5};

use super::check::Check;
use super::inventory::values_of;
use super::{Entry, Plant, Section, v4};

/// The names of some members, as both generations read them.
struct Names(HashSet<String>);

impl Names {
    fn of<'a>(members: impl Iterator<Item = &'a MemberName>) -> Self {
        Self(members.flat_map(|name| [V4, V5].map(|generation| name.read_in(generation).to_string())).collect())
    }

    /// Whether `reference`, a name or a 4.6 label as the cloud spells it, is that of one of the members.
    fn include(&self, reference: &str) -> bool {
        self.0.contains(v4::System::name_in(reference))
    }
}

impl Plant {
    /// Adapts this plant, which is from a file, to what the members of the `current` cloud have registered.
    ///
    /// A member that registers itself keeps its address, and the file's offers for it are not written. Its records are
    /// not pruned, and nor are those of a member that the file has no system for.
    pub(super) fn leave_records_to_members(&mut self, current: &Self, check: &mut Check) {
        let staying = self.inventory.applied_to(&current.inventory, check.prune);
        let mut spared = Names::of(values_of(&staying.members).map(|member| &member.name));
        // The records of a member that is pruned become the file's again.
        let mut self_registering = Names::of(current.inventory.self_registering.iter());
        self_registering.0.retain(|name| spared.0.contains(name));
        let in_v4 = |name: &str| v4::System::name_in(name.trim()).to_ascii_lowercase();
        let in_v5 = |name: &str| MemberName::from_stored(name.trim()).read_in(V5).to_string();
        for system in self.v4.systems.entries_mut().filter(|system| self_registering.include(&in_v4(&system.name))) {
            let name = in_v4(&system.name);
            let stored = current.v4.systems.sourced().filter(|each| each.entry.name == name);
            // A member can have several records from the time before it became one.
            let is_elsewhere = |stored: &v4::System| (&stored.address, stored.port) != (&system.address, system.port);
            if let Some(stored) = stored.min_by_key(|each| (is_elsewhere(&each.entry), each.is_unregistered())) {
                system.follow(&stored.entry);
            }
        }
        for system in self.v5.systems.entries_mut().filter(|system| self_registering.include(&in_v5(&system.name))) {
            let name = in_v5(&system.name);
            if let Some(stored) = current.v5.systems.entries().find(|each| each.name == name) {
                system.follow(stored);
            }
        }
        self.v4.services.retain(|each| !self_registering.include(&in_v4(&each.entry.provider)));
        self.v5.services.retain(|each| !self_registering.include(&in_v5(&each.entry.provider)));

        let in_file = self.v4.systems.entries().map(|system| in_v4(&system.name));
        for name in in_file.chain(self.v5.systems.entries().map(|system| in_v5(&system.name))) {
            if !self_registering.include(&name) {
                spared.0.remove(&name);
            }
        }
        check.of_members = current.entries_of(&spared);
    }

    /// Returns the nouns and labels of the systems of `members`, of what they have registered, and of what that needs.
    fn entries_of(&self, members: &Names) -> HashSet<(&'static str, String)> {
        fn select<E: Entry>(section: &Section<E>, is_own: impl Fn(&E) -> bool) -> Vec<(&'static str, String)> {
            let own = section.entries().filter(|entry| is_own(entry));
            own.flat_map(|entry| entry.prerequisites().into_iter().chain([(E::NOUN, entry.label())])).collect()
        }
        let all = [
            select(&self.v4.systems, |system| members.include(&system.name)),
            select(&self.v4.services, |offer| members.include(&offer.provider)),
            select(&self.v4.subscriptions, |subscription| members.include(&subscription.subscriber)),
            select(&self.v5.systems, |system| members.include(&system.name)),
            select(&self.v5.services, |offer| members.include(&offer.provider)),
            select(&self.v5.pushes, |push| members.include(&push.owner)),
        ];
        all.into_iter().flatten().collect()
    }
}
