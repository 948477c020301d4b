//! The registry's part of a plant file. The quotas on providers do not apply here, because the file is a manager's.

use actix_web::web::Data;
use fletch_api::changes::{Change, ChangesForm, FaultsView, SystemChange};
use fletch_api::operation::LargeBody;
use fletch_api::{v4, v5};
use fletch_model::core_systems::core_services;
use fletch_model::core_systems::v4::is_built_in;
use fletch_model::names::Generation::{self, V4, V5};
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::registry::device::Device;
use fletch_model::registry::{Interface, Registration, ServiceDefinition, System};
use fletch_model::{Error, Result};
use fletch_server::changes::{make_all, misplaced};
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

use crate::admission::{refuse_built_in_system, require_own_core_service};
use crate::{Registry, entries, instances, named};

/// Returns the route that takes changes in each generation.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&v4::operations::registry_management::CHANGE_REGISTRY, |registry, _: Caller, body| {
            change(V4, registry, body)
        })
        .serve(&v5::operations::registry_management::CHANGE_REGISTRY, |registry, _: Caller, body| {
            change(V5, registry, body)
        })
}

async fn change(
    generation: Generation,
    registry: Data<Registry>,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let shared = registry.clone();
    make_all(&registry.context, generation, form, move |transaction, change| shared.make(transaction, change)).await
}

impl Registry {
    fn make(&self, transaction: &mut Transaction, change: &Change) -> Result<()> {
        let address = |text: &str| self.admission.v5_address(text);
        match change {
            Change::V4System(change) => self.put_v4_system(transaction, change),
            Change::V4Definition(name) => {
                let name = name.required("service", ServiceName::from_v4)?;
                self.admission.service(&name)?;
                transaction.find_or_insert(ServiceDefinition { generation: V4, name }).map(drop)
            }
            Change::V4Interface(name) => {
                let name = name.required("interface", InterfaceName::from_v4)?;
                self.admission.interface(&name)?;
                transaction.find_or_insert(Interface::v4(name)).map(drop)
            }
            Change::V4Service(form) => self.put_entry(transaction, form.registration()?),
            Change::Device(form) => put_device(transaction, form.device(&address)?),
            Change::Template(form) => named::add(transaction, form.template()?).map(drop),
            Change::V5System(SystemChange { system, name_is_taken }) => {
                crate::v5::put_system(transaction, system.managed(&address)?, name_is_taken.is_set())
            }
            Change::V5Service(form) => self.put_instance(transaction, form),
            Change::RemoveUnusedDefinitions(generation) => remove_unused_definitions(transaction, *generation),
            other => Err(misplaced(other)),
        }
    }

    /// Adds or replaces a 4.6 system. One that has unregistered itself stays so.
    fn put_v4_system(
        &self,
        transaction: &mut Transaction,
        change: &SystemChange<v4::system::SystemForm>,
    ) -> Result<()> {
        let system = System { name_was_taken: change.name_is_taken.is_set(), ..change.system.managed_system()? };
        refuse_built_in(&system.name)?;
        system.addresses.iter().try_for_each(|address| self.admission.address(address))?;
        let stored = transaction.find_duplicate(&system)?;
        let public_key = system.public_key.clone().or_else(|| stored.as_ref()?.public_key.clone());
        let system = System { public_key: public_key.filter(|key| !key.is_empty()), ..system };
        match stored {
            Some(stored) => {
                transaction.update(&stored, System { is_unregistered: stored.is_unregistered, ..system }, "the system")
            }
            None => transaction.insert(system, "the system"),
        }
        .map(drop)
    }

    fn put_entry(&self, transaction: &mut Transaction, mut entry: Registration) -> Result<()> {
        refuse_built_in(&entry.provider.name)?;
        require_own_core_service(V4, &entry.provider.name, &entry.service)?;
        let provider = transaction.find_duplicate(&entry.provider)?;
        entry.provider = provider.ok_or_else(|| entry.provider.key().unregistered())?.value.clone();
        self.admission.entry_awaiting_key(&entry, self.context.is_secure())?;
        let old = entries::find_duplicate(transaction, &entry)?;
        entries::write(transaction, old.as_ref(), entry, None).map(drop)
    }

    fn put_instance(&self, transaction: &mut Transaction, form: &v5::instance::InstanceForm) -> Result<()> {
        let now = transaction.now();
        let instance = form.offered_by(form.system_name.required("systemName", SystemName::from_v5)?, now)?;
        refuse_built_in_system(&instance.id.provider)?;
        free_definition_name(transaction, &instance.id.service)?;
        if instances::find(transaction, &instance.id)?.is_some_and(|old| !old.is_gone(now)) {
            return self.update_instance(transaction, instance).map(drop);
        }
        self.register_instance(transaction, instance, None).map(drop)
    }
}

fn refuse_built_in(name: &SystemName) -> Result<()> {
    if is_built_in(name) {
        return Err(Error::Malformed(format!(
            "'{name}' is a core system, which alone may write its record and entries"
        )));
    }
    Ok(())
}

/// Adds or replaces a device. It still belongs to the system that registered it.
fn put_device(transaction: &mut Transaction, device: Device) -> Result<()> {
    match named::find::<Device>(transaction, &device.name)? {
        Some(old) => named::replace(transaction, Device { created_by: old.created_by.clone(), ..device }),
        None => named::add(transaction, device),
    }
    .map(drop)
}

/// Deletes the Arrowhead 5 definition whose name differs from `name` only in letter case, unless it has instances.
fn free_definition_name(transaction: &mut Transaction, name: &ServiceName) -> Result<()> {
    let similar = transaction.find_duplicate(&ServiceDefinition { generation: V5, name: name.clone() })?;
    match similar.filter(|similar| similar.name != *name) {
        Some(similar) if transaction.instances_of_definition(similar.id)?.is_empty() => transaction.delete(similar.id),
        _ => Ok(()),
    }
}

/// Deletes the service definitions that nothing uses, except those of core services.
fn remove_unused_definitions(transaction: &mut Transaction, generation: Generation) -> Result<()> {
    let mut unused = transaction.unused_definitions(generation)?;
    unused.retain(|definition| !core_services::is_reserved(generation, &definition.name));
    unused.iter().try_for_each(|definition| transaction.delete(definition.id))
}
