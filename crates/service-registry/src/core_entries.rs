//! The core systems' own entries, in both generations. A service replaces its entries each time it starts. If they are
//! already correct, nothing is written.

use fletch_api::internal::{Announcement, CoreListing};
use fletch_model::Result;
use fletch_model::core_systems::v4::{is_core_system, is_name_of};
use fletch_model::names::Generation::{V4, V5};
use fletch_model::record::Shared;
use fletch_model::registry::description::InterfaceDescription;
use fletch_model::registry::{Interface, Registration, ServiceDefinition, ServiceInstance, System};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::named::{self, Named};
use crate::{Registry, entries, instances};

impl Registry {
    /// Replaces the entries of the core systems in an announcement. The caller must be the service that implements them.
    pub async fn announce(&self, caller: &Caller, own: Announcement) -> Result<()> {
        const RULE: &str = "a service may announce only its own core systems";
        for core in own.v4.iter().map(|entry| &entry.provider.name) {
            caller.require(|name| is_core_system(core) && is_name_of(name, core.as_str()), RULE)?;
        }
        for CoreListing { system, description, instances } in &own.v5 {
            let mut names = instances.iter().map(|instance| &instance.id.provider).chain([&description.name]);
            let is_own = |name: &_| is_name_of(name, system.identity()) && names.all(|name| *name == system.name());
            caller.require(is_own, RULE)?;
        }
        self.context.database.write(|transaction| replace(transaction, own)).await
    }
}

/// Replaces the entries of the core systems in an announcement. Also adds any built-in interface template that is
/// missing.
pub fn replace(transaction: &mut Transaction, Announcement { v4, v5 }: Announcement) -> Result<()> {
    v4.into_iter().try_for_each(|entry| replace_v4(transaction, entry))?;
    Interface::built_in().into_iter().try_for_each(|template| transaction.find_or_insert(template).map(drop))?;
    v5.into_iter().try_for_each(|listing| replace_v5(transaction, listing))
}

/// Makes `entry` the only one that its core system has for that service.
///
/// A core system whose address has changed keeps its record, and with it the rules that name it.
fn replace_v4(transaction: &mut Transaction, entry: Registration) -> Result<()> {
    let definition = transaction.find_or_insert(ServiceDefinition { generation: V4, name: entry.service.clone() })?;
    let mut earlier: Vec<(Shared<System>, Shared<ServiceInstance>)> = Vec::new();
    for instance in transaction.instances_of_definition(definition.id)? {
        let provider = transaction.require(V4, instance.provider)?;
        earlier.extend((provider.name == entry.provider.name).then_some((provider, instance)));
    }
    let kept = earlier.pop();
    earlier.into_iter().try_for_each(|(_, instance)| transaction.delete(instance.id))?;
    if let Some(stored) = transaction.find_duplicate(&entry.provider)?.or_else(|| Some(kept.as_ref()?.0.clone())) {
        transaction.update(&stored, entry.provider.clone(), entry.provider.key())?;
    }
    entries::save(transaction, kept.as_ref().map(|(_, instance)| instance), entry, None).map(drop)
}

/// Writes an Arrowhead 5 core system and its instances. The interfaces are not validated, so that no setting or
/// template can keep a core system out of the registry.
fn replace_v5(transaction: &mut Transaction, listing: CoreListing) -> Result<()> {
    let template_of =
        |transaction: &mut Transaction, own: &mut InterfaceDescription| named::require(transaction, &own.template);
    let system = claim(transaction, listing.description.on(None)?)?;
    let earlier = transaction.instances_of_provider(system.id)?;
    for instance in listing.instances {
        let definition = claim(transaction, ServiceDefinition { generation: V5, name: instance.id.service.clone() })?;
        // Fletch did not register other versions. Over plain HTTP, anybody can register one in a core system's name.
        for other in earlier.iter().filter(|old| old.definition == definition.id && old.version != instance.id.version)
        {
            transaction.delete(other.id)?;
        }
        let old = instances::find(transaction, &instance.id)?;
        instances::save(transaction, old.as_ref(), instance, None, template_of)?;
    }
    Ok(())
}

/// Adds or replaces a record that a core system needs. A record whose name differs only in letter case is deleted,
/// because it could otherwise keep the core system from starting.
fn claim<T: Named>(transaction: &mut Transaction, value: T) -> Result<Shared<T>> {
    match transaction.find_duplicate(&value)? {
        Some(duplicate) if duplicate.name() == value.name() => return named::replace(transaction, value),
        Some(duplicate) => {
            log::warn!("removing {}: a core system needs '{}'", named::described::<T>(duplicate.name()), value.name());
            transaction.delete(duplicate.id)?;
        }
        None => {}
    }
    named::add(transaction, value)
}
