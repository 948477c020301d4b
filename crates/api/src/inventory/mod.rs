//! The inventory's members, permits and checks. These routes are Fletch's own, and both generations have them.

mod access;
mod members;

use fletch_model::Result;
use fletch_model::inventory::{Check, Member, MemberName, Permit};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::access::{AccessFields, CheckForm, PermitForm, PermitsView};
pub use self::members::{LabelForm, MemberForm, MemberView, MembersQuery, MembersView};
use crate::operation::{Access, Api, Body, LargeBody, Operation, Path, Query};
use crate::wire::{Flag, List, Object, Text, each};

/// The operations on the inventory in one generation.
pub struct InventoryOperations {
    /// Lists the members that a selector selects, or all of them, with their states.
    pub list_members: Operation<Query<MembersQuery>, MembersView>,
    /// Lists the permits and the checks.
    pub list_permits: Operation<(), PermitsView>,
    /// Writes and removes members, permits and checks, all or none. A change that would break a check is refused.
    pub change: Operation<LargeBody<InventoryChangesForm>, InventoryOutcomeView>,
    /// Sets and removes labels of the selected members. A change that would break a check is refused.
    pub label: Operation<Body<LabelForm>, InventoryOutcomeView>,
    /// Removes one member, and the permits that name it.
    pub remove_member: Operation<Path<Text>, InventoryOutcomeView>,
}

impl InventoryOperations {
    /// Declares the operations of `api` for the callers of `access`, at the paths that `inventory_paths!` lists.
    pub(crate) const fn new(
        api: Api,
        access: Access,
        [inventory, members, member, labels, permits]: [&'static str; 5],
    ) -> Self {
        Self {
            list_members: Operation::get(api, members, access, "List the members with their states").for_viewers(),
            list_permits: Operation::get(api, permits, access, "List the permits and the checks").for_viewers(),
            change: Operation::post(api, inventory, access, "Write and remove members, permits and checks"),
            label: Operation::post(api, labels, access, "Set and remove labels of members"),
            remove_member: Operation::delete(api, member, access, "Remove a member, and the permits that name it"),
        }
    }
}

/// Lists the paths of the inventory's operations below `$base`.
macro_rules! inventory_paths {
    ($base:literal) => {
        [
            $base,
            concat!($base, "/members"),
            concat!($base, "/members/{name}"),
            concat!($base, "/labels"),
            concat!($base, "/permits"),
        ]
    };
}
pub(crate) use inventory_paths;

/// Changes to the inventory, to make together. Each member, permit and check is added, or replaces the stored one.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct InventoryChangesForm {
    /// Set this to `true` to learn the outcome, and change nothing.
    pub dry_run: Flag,
    pub members: List<Object<MemberForm>>,
    pub permits: List<Object<PermitForm>>,
    pub checks: List<Object<CheckForm>>,
    /// The names of the members to remove. The permits that name them stay.
    pub remove_members: List<Text>,
    /// The permits to remove, whatever their ends.
    pub remove_permits: List<Object<PermitForm>>,
    pub remove_checks: List<Object<CheckForm>>,
}

/// The parsed content of an [`InventoryChangesForm`].
#[derive(Clone, Default)]
pub struct InventoryChanges {
    pub members: Vec<Member>,
    pub permits: Vec<Permit>,
    pub checks: Vec<Check>,
    pub remove_members: Vec<MemberName>,
    pub remove_permits: Vec<Permit>,
    pub remove_checks: Vec<Check>,
}

impl InventoryChangesForm {
    /// Parses every change.
    pub fn changes(&self) -> Result<InventoryChanges> {
        let names = self.remove_members.0.iter().map(|name| name.required("removeMembers", MemberName::parse));
        Ok(InventoryChanges {
            members: each("members", &self.members.0, MemberForm::member)?,
            permits: each("permits", &self.permits.0, PermitForm::permit)?,
            checks: each("checks", &self.checks.0, CheckForm::check)?,
            remove_members: names.collect::<Result<_>>()?,
            remove_permits: each("removePermits", &self.remove_permits.0, PermitForm::permit)?,
            remove_checks: each("removeChecks", &self.remove_checks.0, CheckForm::check)?,
        })
    }
}

impl From<&InventoryChanges> for InventoryChangesForm {
    fn from(changes: &InventoryChanges) -> Self {
        Self {
            dry_run: Flag::default(),
            members: changes.members.iter().map(MemberForm::from).collect(),
            permits: changes.permits.iter().map(PermitForm::from).collect(),
            checks: changes.checks.iter().map(CheckForm::from).collect(),
            remove_members: changes.remove_members.iter().map(MemberName::as_str).collect(),
            remove_permits: changes.remove_permits.iter().map(PermitForm::from).collect(),
            remove_checks: changes.remove_checks.iter().map(CheckForm::from).collect(),
        }
    }
}

/// What a change to the inventory has done.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InventoryOutcomeView {
    /// How many members were added, changed or removed.
    pub changed_members: usize,
    /// The permits that were removed with a member, in words.
    pub removed_permits: Vec<String>,
    /// The members whose certificates were revoked, because they would have outlasted a role or an end.
    pub revoked: Vec<String>,
    /// The services of the removed members that no member provides any more. Every system may offer them again.
    pub released_services: Vec<String>,
}
