//! Writes 4.6 registry entries. The systems, definitions and interfaces that an entry names are created as needed.

use fletch_model::identity::proof::Proof;
use fletch_model::names::Generation::V4;
use fletch_model::names::ServiceName;
use fletch_model::record::Shared;
use fletch_model::registry::catalog::{Offer, OfferedInterface};
use fletch_model::registry::{Binding, Interface, Registration, ServiceDefinition, ServiceInstance, SystemKey};
use fletch_model::{Error, Result, quoted};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::admission::require_own_core_service;
use crate::members::Registrant;
use crate::{Registry, members, ownership, quota, systems};

impl Registry {
    /// Registers an entry. The caller must be its provider, or the translator acting for an application system.
    pub async fn register_entry(&self, caller: &Caller, entry: Registration) -> Result<Offer> {
        ownership::require_may_register_entry(caller, &entry.provider.name)?;
        if self.context.is_secure() {
            require_own_core_service(V4, &entry.provider.name, &entry.service)?;
        }
        self.admission.entry(&entry, self.context.is_secure())?;
        self.require_may_offer(caller, &entry.provider.name, &entry.service).await?;
        let proof = caller.proof().clone();
        let registrant = Registrant::of(caller, &entry.provider.name);
        let offer =
            self.context.database.write(move |transaction| register(transaction, entry, registrant, proof)).await?;
        self.note_registration(caller, &offer.provider).await;
        Ok(offer)
    }

    /// Deletes a provider's entry for `service`. The caller must be that provider.
    pub async fn unregister_entry(
        &self,
        caller: &Caller,
        provider: SystemKey,
        service: ServiceName,
        uri: Option<String>,
    ) -> Result<()> {
        ownership::require_owner(caller, &provider.name)?;
        self.admission.service(&service)?;
        self.context
            .database
            .write(move |transaction| unregister(transaction, &provider, &service, uri.as_deref()))
            .await
    }
}

/// Adds the entry of a provider that has presented `proof`.
///
/// A duplicate is refused, unless the provider is a member, or the same certificate name registered it with another
/// key. The old entry ends with the old key, so a device with a new key must be able to replace it.
fn register(transaction: &mut Transaction, entry: Registration, registrant: Registrant, proof: Proof) -> Result<Offer> {
    let is_member = members::register_again(transaction, &entry.provider, registrant)?.is_some();
    let duplicate = find_duplicate(transaction, &entry)?;
    let has_another_key = |old: &Shared<ServiceInstance>| {
        let keys = old.proof.as_ref().and_then(|earlier| earlier.certificate.as_ref()).zip(proof.certificate.as_ref());
        keys.is_some_and(|(earlier, now)| earlier.name == now.name && earlier.key != now.key)
    };
    save(transaction, duplicate.filter(|old| is_member || has_another_key(old)).as_ref(), entry, Some(proof))
}

/// Finds the stored entry that has the provider, the service and the URI of `entry`.
pub fn find_duplicate(transaction: &mut Transaction, entry: &Registration) -> Result<Option<Shared<ServiceInstance>>> {
    let provider = transaction.find_duplicate(&entry.provider)?;
    let definition = transaction.find_duplicate(&ServiceDefinition { generation: V4, name: entry.service.clone() })?;
    let key = provider
        .zip(definition)
        .map(|(provider, definition)| ServiceInstance::key(provider.id, definition.id, &entry.uri));
    Ok(key.map(|key| transaction.find(&key)).transpose()?.flatten())
}

/// [Writes](fn@write) an entry, and fails if that takes its provider past a quota.
pub fn save(
    transaction: &mut Transaction,
    old: Option<&Shared<ServiceInstance>>,
    entry: Registration,
    proof: Option<Proof>,
) -> Result<Offer> {
    let known = transaction.find_duplicate(&entry.provider)?;
    let offer = write(transaction, old, entry, proof)?;
    if known.is_some_and(|known| known.value != offer.provider.value) {
        quota::check_all_services(transaction, &offer.provider)?;
    } else {
        quota::check(transaction, std::slice::from_ref(&offer))?;
    }
    Ok(offer)
}

/// Adds an entry, or replaces `old` with it. If the entry leaves out the provider's key or metadata, the stored ones
/// are kept.
pub fn write(
    transaction: &mut Transaction,
    old: Option<&Shared<ServiceInstance>>,
    entry: Registration,
    proof: Option<Proof>,
) -> Result<Offer> {
    let described = entry.to_string();
    let Registration { provider, service, uri, version, expires_at, metadata, security, interfaces } = entry;
    let provider = match transaction.find_duplicate(&provider)? {
        Some(known) => systems::register_over(transaction, &known, provider)?,
        None => transaction.find_or_insert(provider)?,
    };
    let definition = transaction.find_or_insert(ServiceDefinition { generation: V4, name: service })?;
    let mut offered = Vec::new();
    for name in interfaces {
        let interface = transaction.find_or_insert(Interface::v4(name))?;
        offered.push(OfferedInterface {
            binding: Binding { interface: interface.id, security, properties: None },
            interface,
        });
    }
    let instance = ServiceInstance {
        generation: V4,
        provider: provider.id,
        definition: definition.id,
        uri,
        version,
        expires_at,
        metadata,
        bindings: offered.iter().map(|each| each.binding.clone()).collect(),
        proof,
    };
    let instance = match old {
        Some(old) => transaction.update(old, instance, described)?,
        None => transaction.insert(instance, described)?,
    };
    Ok(Offer::new(instance, provider, definition, offered))
}

/// Deletes a provider's entry for `service`. Without a `uri`, the provider must have exactly one entry for the service.
fn unregister(
    transaction: &mut Transaction,
    provider: &SystemKey,
    service: &ServiceName,
    uri: Option<&str>,
) -> Result<()> {
    let system = transaction.require_system(provider)?;
    let definition = transaction.find_duplicate(&ServiceDefinition { generation: V4, name: service.clone() })?;
    let mut own = transaction.instances_of_provider(system.id)?;
    own.retain(|instance| {
        definition.as_ref().is_some_and(|definition| definition.id == instance.definition)
            && uri.is_none_or(|uri| uri == instance.uri)
    });
    let service = quoted(service.as_str());
    match (&own[..], uri) {
        ([only], _) => transaction.delete(only.id),
        ([], None) => Err(Error::Invalid(format!("{provider} has no entry for {service}"))),
        ([], Some(uri)) => {
            Err(Error::Invalid(format!("{provider} has no entry for {service} with the URI {}", quoted(uri))))
        }
        _ => Err(Error::Invalid(format!("{provider} has several entries for {service}; choose one with service_uri"))),
    }
}
