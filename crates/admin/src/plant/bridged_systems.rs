//! Which systems and services are bridged, according to the registry.

use fletch_api::v4::clouds::LocalCloudView;
use fletch_model::core_systems::is_reserved_name;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{Generation, NameMapping, SystemName};

use super::{Entry, Plant, v4};

/// What the registry has said about the bridge. It is closed in a cloud that does not say, such as a Java cloud.
#[derive(Default)]
pub struct BridgedSystems(pub(super) Option<LocalCloudView>);

impl BridgedSystems {
    /// Whether the cloud runs with `--bridge`.
    pub(crate) fn is_open(&self) -> bool {
        self.0.as_ref().is_some_and(|cloud| cloud.is_bridge_open)
    }

    /// Returns the name by which Arrowhead 5 policies refer to the 4.6 `system`, or `None` if it is not bridged.
    pub(crate) fn name_in_v5(&self, system: &v4::System) -> Option<SystemName> {
        self.name_across(V4, &system.name, &system.label())
    }

    /// Whether 4.6 sees the Arrowhead 5 system `name`.
    pub(crate) fn is_seen_by_v4(&self, name: &str) -> bool {
        self.name_across(V5, name, name).is_some()
    }

    fn name_across(&self, home: Generation, name: &str, label: &str) -> Option<SystemName> {
        let name = SystemName::from_stored(name.to_owned());
        let is_taken = self.0.as_ref()?.systems_with_taken_name.contains(label);
        name.across(home).filter(|_| self.is_open() && !is_taken && !is_reserved_name(&name))
    }
}

impl Plant {
    /// Sets `bridged: false` on each system and service whose name another holds across the bridge.
    pub(super) fn mark_taken_names(&mut self) {
        let Some(cloud) = &self.bridge.0 else { return };
        let mark = |is_taken: bool| is_taken.then_some(false);
        for system in self.v4.systems.entries_mut() {
            system.bridged = mark(cloud.systems_with_taken_name.contains(&system.label()));
        }
        for system in self.v5.systems.entries_mut() {
            system.bridged = mark(cloud.systems_with_taken_name.contains(&system.name));
        }
        for offer in self.v4.services.entries_mut() {
            offer.bridged = mark(cloud.v4_services_with_taken_name.contains(&offer.service));
        }
        for offer in self.v5.services.entries_mut() {
            offer.bridged = mark(cloud.v5_services_with_taken_name.contains(&offer.service));
        }
    }
}
