//! The difference between the inventory of a file and that of a cloud, and the requests that make it.

use std::collections::HashSet;
use std::mem::take;

use fletch_api::inventory::{InventoryChanges, InventoryChangesForm};
use fletch_api::operation::LargeBody;
use fletch_client::Error;
use fletch_model::inventory::{Check, Member, MemberName, Permit, Selector, ServiceReference};
use fletch_model::names::letters;
use fletch_model::record::Kind;
use fletch_model::time::Timestamp;
use serde::Serialize;

use super::entries::{CheckEntry, MemberEntry, PermitEntry};
use super::{Listed, Sections, values_of};
use crate::Cloud;
use crate::error::bad_request_as_misuse;
use crate::plant::Stage;
use crate::plant::check::Remark;
use crate::plant::plan::{Action, Step};

/// How many new members one request adds. The cloud's other writers wait meanwhile.
const MEMBERS_PER_REQUEST: usize = 2000;

/// The changes that make a cloud's inventory match a file.
#[derive(Default)]
pub struct InventoryPlan {
    pub steps: Vec<Step>,
    /// Every change but the additions of members.
    changes: InventoryChanges,
    new_members: Vec<Member>,
    /// How many of the cloud's records are not in the file, and stay because pruning is off.
    pub unpruned: usize,
    /// The members whose certificates the cloud will revoke.
    pub revoked: Vec<String>,
    /// What the operator should know about the permits that stay.
    pub warnings: Vec<String>,
}

/// The requests of an [`InventoryPlan`], by their place among the other changes of a plant file.
#[derive(Default)]
pub struct Requests {
    pub before_writes: Vec<InventoryChanges>,
    pub after_writes: Vec<InventoryChanges>,
    pub after_deletions: Vec<InventoryChanges>,
}

/// A kind of record in the inventory, as plans show it.
trait Planned: Kind + Clone + PartialEq {
    const STAGE: Stage;

    fn label(&self) -> String;

    fn entry(&self) -> impl Serialize;
}

impl Planned for Member {
    const STAGE: Stage = Stage::Members;

    fn label(&self) -> String {
        self.name.to_string()
    }

    fn entry(&self) -> impl Serialize {
        MemberEntry::from(self)
    }
}

impl Planned for Permit {
    const STAGE: Stage = Stage::Permits;

    fn label(&self) -> String {
        self.to_string()
    }

    fn entry(&self) -> impl Serialize {
        PermitEntry::from(self)
    }
}

impl Planned for Check {
    const STAGE: Stage = Stage::Checks;

    fn label(&self) -> String {
        self.to_string()
    }

    fn entry(&self) -> impl Serialize {
        CheckEntry::from(self)
    }
}

/// How the records of one kind differ between a file and the cloud.
struct Difference<'a, T> {
    added: Vec<&'a T>,
    /// The cloud's records that change, each with the file's.
    changed: Vec<(&'a T, &'a T)>,
    removed: Vec<&'a T>,
}

impl InventoryPlan {
    /// Plans the changes that turn the `current` sections into the `wanted` ones. A section that is not among those
    /// stays as it is, under `prune` too.
    pub fn new(wanted: &Sections, current: &Sections, prune: bool) -> Self {
        let mut plan = Self::default();
        let members = plan.compare(&wanted.members, &current.members, prune, |_| true);
        let successors = members.changed.iter().map(|(old, new)| (*old, Some(*new)));
        for (old, new) in successors.chain(members.removed.iter().map(|old| (*old, None))) {
            plan.revoked.extend(old.loses_certificates_to(new).then(|| old.name.to_string()));
            // A name gets another spelling only by a removal.
            plan.changes.remove_members.extend(new.is_none_or(|new| new.name != old.name).then(|| old.name.clone()));
            plan.changes.members.extend(new.cloned());
        }
        plan.new_members = members.added.into_iter().cloned().collect();

        // The cloud deletes a permit some time after its end, and a file must not bring it back at every run.
        let permits = plan.compare(&wanted.permits, &current.permits, prune, |new| !new.has_ended(Timestamp::now()));
        plan.changes.permits = permits.written();
        plan.changes.remove_permits = permits.removed.into_iter().cloned().collect();

        if wanted.permits.is_none() {
            let removed: HashSet<_> = members.removed.iter().map(|member| member.name.letters()).collect();
            let is_removed =
                |side: &Selector| matches!(side, Selector::Member(name) if removed.contains(name.letters()));
            let orphaned = values_of(&current.permits)
                .filter(|each| is_removed(&each.access.consumers) || is_removed(&each.access.providers));
            plan.warnings.extend(
                orphaned
                    .map(|permit| format!("the permit '{permit}' stays, although it names a member that is removed")),
            );
        }

        let checks = plan.compare(&wanted.checks, &current.checks, prune, |_| true);
        plan.changes.checks = checks.written();
        let replaced = checks.changed.iter().map(|(old, _)| *old);
        plan.changes.remove_checks = replaced.chain(checks.removed).cloned().collect();
        plan
    }

    /// Compares one section, and adds its steps. A new record is added only if `is_worth_adding`.
    fn compare<'a, T: Planned>(
        &mut self,
        wanted: &'a Option<Listed<T>>,
        current: &'a Option<Listed<T>>,
        prune: bool,
        is_worth_adding: impl Fn(&T) -> bool,
    ) -> Difference<'a, T> {
        let mut difference = Difference { added: Vec::new(), changed: Vec::new(), removed: Vec::new() };
        let Some((wanted, current)) = wanted.as_ref().zip(current.as_ref()) else { return difference };
        let step = |action, record: &T| Step::named(action, T::NOUN, record.label(), T::STAGE);
        for new in wanted.values() {
            match current.duplicate_of(new) {
                None if is_worth_adding(new) => {
                    self.steps.push(step(Action::Add, new));
                    difference.added.push(new);
                }
                Some(old) if old != new => {
                    self.steps.push(step(Action::Change, new).with_fields_of(&old.entry(), &new.entry()));
                    difference.changed.push((old, new));
                }
                _ => {}
            }
        }
        let unwanted = current.values().filter(|old| wanted.duplicate_of(old).is_none());
        if prune {
            difference.removed.extend(unwanted);
            self.steps.extend(difference.removed.iter().map(|old| step(Action::Remove, old)));
        } else {
            self.unpruned += unwanted.count();
        }
        difference
    }

    /// Has the cloud try what it could refuse and roll that back, and returns its objection. It judges the permits, and
    /// the members who lose their certificates. The `current` checks are set aside, since they depend on the whole
    /// file.
    pub async fn try_out(&self, cloud: &Cloud, current: &Sections) -> Result<Option<Remark>, Error> {
        if self.steps.is_empty() {
            return Ok(None);
        }
        let revoked: HashSet<_> = self.revoked.iter().map(|name| letters(name)).collect();
        let is_revoked = |name: &MemberName| revoked.contains(&**name.letters());
        let mut changes = self.changes.clone();
        changes.members.retain(|member| is_revoked(&member.name));
        changes.remove_members.retain(is_revoked);
        changes.checks.clear();
        changes.remove_checks = values_of(&current.checks).cloned().collect();
        let form = InventoryChangesForm { dry_run: true.into(), ..(&changes).into() };
        match cloud.call(&cloud.inventory().change, &LargeBody(form)).await {
            Err(Error::Refused(refusal)) if refusal.status == 400 => Ok(Some((0, refusal.reason))),
            outcome => outcome.map(|_| None),
        }
    }

    /// Returns the services that some member provides now, and none after these changes.
    pub fn released_services(&self, current: &Sections) -> Vec<String> {
        let InventoryChanges { members, remove_members, .. } = &self.changes;
        let names = members.iter().map(|member| &member.name).chain(remove_members);
        let rewritten: HashSet<_> = names.map(MemberName::letters).collect();
        let (old, kept): (Vec<_>, Vec<_>) =
            values_of(&current.members).partition(|each| rewritten.contains(each.name.letters()));
        let provided_before = old.iter().flat_map(|member| member.provides.iter().cloned()).collect();
        ServiceReference::unprovided(provided_before, kept.into_iter().chain(members))
    }

    /// Splits the changes into requests, each of which is one transaction.
    ///
    /// New members can come last, since they only add pairs that the finished plan has too. If the file has other
    /// changes (`is_alone` is false), its old checks go before those, and its new checks come after them.
    pub fn requests(&self, is_alone: bool) -> Requests {
        let mut requests = Requests::default();
        if self.steps.is_empty() {
            return requests;
        }
        let mut changes = self.changes.clone();
        if !is_alone && !changes.remove_checks.is_empty() {
            let remove_checks = take(&mut changes.remove_checks);
            requests.before_writes.push(InventoryChanges { remove_checks, ..InventoryChanges::default() });
        }
        if !is_alone && !changes.checks.is_empty() {
            let checks = take(&mut changes.checks);
            requests.after_deletions.push(InventoryChanges { checks, ..InventoryChanges::default() });
        }
        let mut batches = self.new_members.chunks(MEMBERS_PER_REQUEST);
        changes.members.extend_from_slice(batches.next().unwrap_or_default());
        let later =
            batches.map(|members| InventoryChanges { members: members.to_vec(), ..InventoryChanges::default() });
        requests.after_writes = [changes].into_iter().chain(later).collect();
        requests
    }
}

impl<T: Clone> Difference<'_, T> {
    fn written(&self) -> Vec<T> {
        self.added.iter().copied().chain(self.changed.iter().map(|(_, new)| *new)).cloned().collect()
    }
}

impl Requests {
    /// How many requests there are.
    pub fn count(&self) -> usize {
        self.before_writes.len() + self.after_writes.len() + self.after_deletions.len()
    }

    /// Sends `requests` one after another, and calls `tick` after each.
    pub async fn send(cloud: &Cloud, requests: &[InventoryChanges], tick: impl Fn()) -> anyhow::Result<()> {
        for changes in requests {
            let body = LargeBody(InventoryChangesForm::from(changes));
            cloud.call(&cloud.inventory().change, &body).await.map_err(bad_request_as_misuse)?;
            tick();
        }
        Ok(())
    }
}
