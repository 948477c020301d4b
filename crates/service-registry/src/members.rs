//! What registering means for a member of the inventory. A member is one running program, so it has one record in each
//! generation, which follows it to a new address and keeps its id, its rules and its subscriptions.

use fletch_model::inventory::contact::{AddressSource, Sighting};
use fletch_model::names::{Generation, ServiceName, SystemName};
use fletch_model::record::Shared;
use fletch_model::registry::{ServiceInstance, System};
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::{Registry, named, ownership, quota, systems};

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

    /// Notes the address at which `system` has registered, if it is a member and the caller.
    pub async fn note_registration(&self, caller: &Caller, system: &System) {
        let member = self.context.standing.as_last_confirmed().member_called(&system.name).map(|member| member.id);
        let (Some(member), Registrant::Itself) = (member, Registrant::of(caller, &system.name)) else { return };
        let source = match system.generation {
            Generation::V4 => AddressSource::V4Registration,
            Generation::V5 => AddressSource::V5Registration,
        };
        let mut addresses = Vec::from_iter(system.addresses.iter().map(|address| address.as_str()));
        addresses.sort_unstable();
        let key = caller.certificate_holder().map(|holder| holder.key.clone());
        let sighting = Sighting { source, address: addresses.join(" "), key };
        self.context.contacts.note_registration(&self.context.database, member, sighting).await;
    }
}

/// Who registers a system.
#[derive(Clone, Copy)]
pub enum Registrant {
    Itself,
    /// A core system that may act for others, such as the translator.
    Delegate,
}

impl Registrant {
    /// Tells whether `caller` is `system`. A 4.6 caller over plain HTTP counts as the system that it names.
    pub fn of(caller: &Caller, system: &SystemName) -> Self {
        if ownership::require_owner(caller, system).is_ok() { Self::Itself } else { Self::Delegate }
    }
}

/// Writes the registration `system` over the record that its member has. Returns `None`, and changes nothing, if the
/// system is not a member, has no record yet, or is registered by a delegate.
pub fn register_again(
    transaction: &mut Transaction,
    system: &System,
    registrant: Registrant,
) -> Result<Option<Shared<System>>> {
    if transaction.member_called(&system.name)?.is_none() {
        return Ok(None);
    }
    let stored = match (system.generation, registrant) {
        (_, Registrant::Delegate) => return require_unmoved(transaction, system).map(|()| None),
        (Generation::V4, Registrant::Itself) => keep_one_v4_record(transaction, system)?,
        (Generation::V5, Registrant::Itself) => named::find::<System>(transaction, &system.name)?,
    };
    let Some(stored) = stored else { return Ok(None) };
    let registered = systems::register_over(transaction, &stored, system.clone())?;
    if registered.value != stored.value {
        quota::check_all_services(transaction, &registered)?;
    }
    Ok(Some(registered))
}

/// Gives a 4.6 registration without a service the port at which its member has offers, if the address is the same.
///
/// Client libraries send another port, or a dummy, when they register as a consumer. That must not redirect the offers.
pub fn at_port_of_offers(transaction: &mut Transaction, system: System) -> Result<System> {
    if transaction.member_called(&system.name)?.is_none() {
        return Ok(system);
    }
    let mut records = transaction.v4_systems_called(&system.name)?;
    records.retain(|record| record.addresses == system.addresses);
    records.sort_by_key(|record| (record.port == system.port, record.updated_at));
    for record in records.iter().rev() {
        if !transaction.instances_of_provider(record.id)?.is_empty() {
            return Ok(System { port: record.port, ..system });
        }
    }
    Ok(system)
}

/// Refuses a delegate's 4.6 registration that gives a member another address, port or key than its record has. A second
/// record would do as much harm as a move, since permits go by the member's name.
fn require_unmoved(transaction: &mut Transaction, system: &System) -> Result<()> {
    let key = system.key();
    let is_same = |record: &Shared<System>| {
        record.is(&key) && (system.public_key.is_none() || system.public_key == record.public_key)
    };
    let records = transaction.v4_systems_called(&system.name)?;
    if records.is_empty() || records.iter().any(is_same) {
        return Ok(());
    }
    Err(Error::Forbidden(format!(
        "'{}' is a member, so only it may register another address, port or key",
        system.name
    )))
}

/// Returns the member's 4.6 record. A system may have left several before it became a member. The one that is kept has
/// rules or store entries, or else is at the address of `system`, or else was written last.
///
/// The others are unregistered, so that no consumer is sent to their addresses. One at the address of `system` hands
/// its offers over.
fn keep_one_v4_record(transaction: &mut Transaction, system: &System) -> Result<Option<Shared<System>>> {
    let key = system.key();
    let mut records = transaction.v4_systems_called(&system.name)?;
    if records.len() < 2 {
        return Ok(records.pop());
    }
    let mut ranked = Vec::new();
    for record in records {
        let has_rules = transaction.has_rules_or_store_entries(record.id)?;
        ranked.push(((has_rules, record.is(&key), !record.is_unregistered, record.updated_at), record));
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    let Some((_, kept)) = ranked.pop() else { return Ok(None) };
    for (_, other) in ranked {
        if other.is(&key) {
            let offers = transaction.instances_of_provider(other.id)?;
            transaction.delete(other.id)?;
            for offer in offers {
                transaction.put(ServiceInstance { provider: kept.id, ..offer.value.clone() })?;
            }
        } else if !other.is_unregistered {
            transaction.unregister_system(&other)?;
        }
    }
    Ok(Some(kept))
}
