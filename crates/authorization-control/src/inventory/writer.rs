//! Writing members, permits and checks.

use std::collections::HashMap;

use actix_web::web::Data;
use fletch_api::inventory::{InventoryChanges, InventoryOutcomeView};
use fletch_model::identity::revocation::{HolderName, Revocation};
use fletch_model::inventory::{Member, MemberName, Permit, ServiceReference};
use fletch_model::names::letters;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Context};
use fletch_storage::{Stored, Transaction};

use crate::Authorization;
use crate::certificates::ProtectedCertificates;

/// Deletes the permits for which `is_meant` holds, and returns them.
pub fn delete_permits(transaction: &mut Transaction, is_meant: impl Fn(&Permit) -> bool) -> Result<Vec<Permit>> {
    let mut permits = transaction.all::<Permit>()?;
    permits.retain(|permit| is_meant(permit));
    permits.iter().map(|permit| transaction.delete(permit.id).map(|()| permit.value.clone())).collect()
}

/// Makes one caller's changes to the inventory.
pub struct Writer {
    pub context: Data<Context>,
    protected: ProtectedCertificates,
    /// The letters of the caller's name, and of the name on its certificate.
    own_names: Vec<String>,
}

impl Writer {
    pub fn new(authorization: &Authorization, caller: &Caller) -> Self {
        let certified = caller.certificate_holder().map(|holder| holder.name.letters());
        Self {
            context: authorization.context.clone(),
            protected: ProtectedCertificates::of(authorization, caller),
            own_names: caller.name().map(|name| letters(name.as_str())).into_iter().chain(certified).collect(),
        }
    }

    /// Makes the removals, and then writes the rest.
    pub fn make(&self, transaction: &mut Transaction, changes: InventoryChanges) -> Result<InventoryOutcomeView> {
        changes.remove_permits.iter().try_for_each(|permit| delete_duplicate(transaction, permit))?;
        changes.remove_checks.iter().try_for_each(|check| delete_duplicate(transaction, check))?;
        changes.permits.into_iter().try_for_each(|permit| transaction.put(permit).map(drop))?;
        changes.checks.into_iter().try_for_each(|check| transaction.put(check).map(drop))?;
        self.write_members(transaction, changes.members, &changes.remove_members)
    }

    fn write_members(
        &self,
        transaction: &mut Transaction,
        wanted: Vec<Member>,
        unwanted: &[MemberName],
    ) -> Result<InventoryOutcomeView> {
        let mut removed = transaction.members_resembling(&Vec::from_iter(unwanted))?;
        let unwanted: HashMap<_, _> = unwanted.iter().map(|name| (name.letters(), name)).collect();
        removed.retain(|member| member.name.is_written_as(unwanted[member.name.letters()].as_str()));
        transaction.delete_members(&removed)?;

        let replaced = transaction.members_resembling(&Vec::from_iter(wanted.iter().map(|member| &member.name)))?;
        let mut successors = HashMap::new();
        for member in &wanted {
            if let Some(other) = successors.insert(member.name.letters().clone(), member) {
                return Err(member.name.confusion_with(&other.name));
            }
        }
        let successor = |old: &Member| successors.get(old.name.letters()).copied();
        let mut unchanged = HashMap::new();
        for (old, new) in replaced.iter().filter_map(|old| Some((old, successor(old)?))) {
            if old.name != new.name {
                return Err(new.name.confusion_with(&old.name));
            }
            unchanged.insert(old.name.letters(), old.value == *new);
        }
        removed.iter().chain(&replaced).try_for_each(|old| self.require_own_role_and_end_kept(old, successor(old)))?;
        let losing = removed.iter().chain(&replaced).filter(|old| old.loses_certificates_to(successor(old)));
        let revoked = self.revoke_certificates(transaction, losing.map(|old| &old.name))?;

        let provided_before = Vec::from_iter(removed.iter().flat_map(|old| old.provides.iter().cloned()));

        let changed = Vec::from_iter(wanted.into_iter().filter(|new| unchanged.get(new.name.letters()) != Some(&true)));
        transaction.put_members(&changed)?;
        let left = if provided_before.is_empty() { Vec::new() } else { transaction.all::<Member>()? };
        Ok(InventoryOutcomeView {
            changed_members: changed.len() + removed.len(),
            removed_permits: Vec::new(),
            revoked,
            released_services: ServiceReference::unprovided(provided_before, left.iter().map(|member| &member.value)),
        })
    }

    /// Fails if `old` is the caller's own member, and `new` has another role or end, or is missing.
    fn require_own_role_and_end_kept(&self, old: &Member, new: Option<&Member>) -> Result<()> {
        let is_own = self.own_names.iter().any(|own| **own == **old.name.letters());
        if is_own && new.is_none_or(|new| (new.role, new.until) != (old.role, old.until)) {
            return Err(Error::Invalid(format!(
                "only another operator can change the role or the end of {}",
                old.name
            )));
        }
        Ok(())
    }

    /// Revokes the certificates and logins of the members called `names`, and returns those names. A cloud on plain
    /// HTTP without identity tokens has neither.
    fn revoke_certificates<'a>(
        &self,
        transaction: &mut Transaction,
        names: impl Iterator<Item = &'a MemberName>,
    ) -> Result<Vec<String>> {
        let has_credentials = self.context.is_secure() || self.context.settings.kind.identity_tokens;
        let names = Vec::from_iter(names.filter(|_| has_credentials).map(MemberName::to_string));
        let holders = Vec::from_iter(names.iter().cloned().map(HolderName::from_stored));
        for holder in &holders {
            self.protected.require_spared_by(&Revocation::new(holder.clone()).with_name_revoked()?)?;
        }
        transaction.revoke_names(holders).map(|()| names)
    }
}

fn delete_duplicate<T: Stored>(transaction: &mut Transaction, value: &T) -> Result<()> {
    transaction.find_duplicate(value)?.map_or(Ok(()), |stored| transaction.delete(stored.id))
}
