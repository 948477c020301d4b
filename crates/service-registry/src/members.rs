//! What registering means for a member of the inventory. A member is one running program, so it has one record in each
//! generation, which follows it to a new address and keeps its id, its rules and its subscriptions.

use fletch_model::inventory::contact::{AddressSource, Sighting};
use fletch_model::names::{Generation, ServiceName, SystemName};
use fletch_model::record::Shared;
use fletch_model::registry::System;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::{Registry, named, quota, systems};

impl Registry {
    /// Refuses an offer of a service that the inventory reserves for other members.
    pub async fn require_may_offer(&self, caller: &Caller, provider: &SystemName, service: &ServiceName) -> Result<()> {
        if self.context.standing.fresh_given(caller.freshness()).await?.may_offer(provider, service) {
            return Ok(());
        }
        Err(Error::Forbidden(format!(
            "'{service}' is reserved for the members that provide it, and the inventory does not list it for '{provider}'"
        )))
    }

    /// Notes the address at which `system` has registered, if it is a member.
    pub fn note_registration(&self, caller: &Caller, system: &System) {
        let standing = self.context.standing.as_last_confirmed();
        let Some(member) = standing.member_called(&system.name) else { return };
        let source = match system.generation {
            Generation::V4 => AddressSource::V4Registration,
            Generation::V5 => AddressSource::V5Registration,
        };
        let mut addresses = Vec::from_iter(system.addresses.iter().map(|address| address.as_str()));
        addresses.sort_unstable();
        let key = caller.certificate_holder().map(|holder| holder.key.clone());
        self.context.contacts.note_registration(member.id, Sighting { source, address: addresses.join(" "), key });
    }
}

/// Writes the registration `system` over the record that its member has. Returns `None`, and changes nothing, if the
/// system is not a member or has no record yet.
pub fn register_again(transaction: &mut Transaction, system: &System) -> Result<Option<Shared<System>>> {
    if transaction.member_called(&system.name)?.is_none() {
        return Ok(None);
    }
    let stored = match system.generation {
        Generation::V4 => keep_one_v4_record(transaction, system)?,
        Generation::V5 => named::find::<System>(transaction, &system.name)?,
    };
    let Some(stored) = stored else { return Ok(None) };
    let registered = systems::register_over(transaction, &stored, system.clone())?;
    if registered.value != stored.value {
        quota::check_all_services(transaction, &registered)?;
    }
    Ok(Some(registered))
}

/// Returns the member's 4.6 record: the one at the address of `system`, or else the one that was written last.
///
/// A system may have left several records before it became a member. The others are unregistered, so that no consumer
/// is sent to their addresses.
fn keep_one_v4_record(transaction: &mut Transaction, system: &System) -> Result<Option<Shared<System>>> {
    let key = system.key();
    let mut records = transaction.v4_systems_called(&system.name)?;
    records.sort_by_key(|record| (record.is(&key), !record.is_unregistered, record.updated_at));
    let kept = records.pop();
    records.iter().filter(|other| !other.is_unregistered).try_for_each(|other| transaction.unregister_system(other))?;
    Ok(kept)
}
