//! The records that Arrowhead 5 identifies by name. Names that differ only in letter case collide, but are not
//! interchangeable: `BOILER` can neither register beside `Boiler` nor act for it.

use std::fmt::Display;

use fletch_model::names::Generation::V5;
use fletch_model::names::{DeviceName, InterfaceName, ServiceName, SystemName};
use fletch_model::record::{Record, Registered, Shared};
use fletch_model::registry::device::Device;
use fletch_model::registry::{Interface, ServiceDefinition, System, name_key};
use fletch_model::{Error, Result};
use fletch_storage::{Stored, Transaction};

/// A kind of record that Arrowhead 5 identifies by name: a device, system, service definition or interface template.
pub trait Named: Stored {
    type Name: AsRef<str> + Display + PartialEq + Send;
    const READ_NAME: fn(&str) -> Result<Self::Name>;

    fn name(&self) -> &Self::Name;

    /// Fails if the record must not be deleted. The default allows deletion, because most records are deleted together
    /// with what depends on them.
    fn require_removable(_: &mut Transaction, _: &Record<Self>) -> Result<()> {
        Ok(())
    }
}

/// Finds the record with exactly this name, including its letter case.
pub fn find<T: Named>(transaction: &mut Transaction, name: &T::Name) -> Result<Option<Shared<T>>> {
    Ok(transaction.find::<T>(&name_key(V5, name.as_ref()))?.filter(|record| record.name() == name))
}

/// Like [`find`], but fails if there is no such record.
pub fn require<T: Named>(transaction: &mut Transaction, name: &T::Name) -> Result<Shared<T>> {
    find(transaction, name)?.ok_or_else(|| Error::unknown(described::<T>(name)))
}

/// Inserts a record. Fails if its name is taken, in any letter case.
pub fn add<T: Named>(transaction: &mut Transaction, value: T) -> Result<Shared<T>> {
    if let Some(duplicate) = transaction.find_duplicate(&value)?.filter(|duplicate| duplicate.name() != value.name()) {
        let new = described::<T>(value.name());
        let old = duplicate.name();
        return Err(Error::Invalid(format!("{new} differs only in letter case from '{old}', which exists")));
    }
    let described = described::<T>(value.name());
    transaction.insert(value, described)
}

/// Returns the stored record that has the name of `value`, or inserts `value` if there is none.
pub fn find_or_add<T: Named>(transaction: &mut Transaction, value: T) -> Result<Shared<T>> {
    find(transaction, value.name())?.map_or_else(|| add(transaction, value), Ok)
}

/// Replaces everything in a stored record except its name. Records that refer to it are kept.
pub fn replace<T: Named>(transaction: &mut Transaction, value: T) -> Result<Shared<T>> {
    let old = require::<T>(transaction, value.name())?;
    transaction.update(&old, value, described::<T>(old.name()))
}

/// Registers a record. A registration may be repeated, but only with the same content. `difference` returns the name of
/// a field in which two values differ, for the error message.
pub fn register<T: Named>(
    transaction: &mut Transaction,
    value: T,
    difference: fn(&T, &T) -> Option<&'static str>,
) -> Result<Registered<T>> {
    let Some(old) = find::<T>(transaction, value.name())? else { return add(transaction, value).map(Registered::New) };
    match difference(&old, &value) {
        None => Ok(Registered::Again(old)),
        Some(field) => {
            let record = described::<T>(old.name());
            Err(Error::Invalid(format!("{record} is registered with a difference in its {field}; revoke it first")))
        }
    }
}

/// Deletes the record with this name. Returns whether it existed.
pub fn remove<T: Named>(transaction: &mut Transaction, name: &T::Name) -> Result<bool> {
    let Some(record) = find::<T>(transaction, name)? else { return Ok(false) };
    T::require_removable(transaction, &record)?;
    transaction.delete(record.id).map(|()| true)
}

/// Names a record in a message, for example `the system 'Boiler'`.
pub fn described<T: Named>(name: &T::Name) -> String {
    format!("the {} '{name}'", T::NOUN)
}

impl Named for Device {
    type Name = DeviceName;
    const READ_NAME: fn(&str) -> Result<DeviceName> = DeviceName::from_v5;

    fn name(&self) -> &DeviceName {
        &self.name
    }

    fn require_removable(transaction: &mut Transaction, device: &Record<Self>) -> Result<()> {
        match transaction.any_system_on(device.id)? {
            Some(system) => Err(Error::InUse(format!("the system '{}' runs on '{}'", system.name, device.name))),
            None => Ok(()),
        }
    }
}

impl Named for System {
    type Name = SystemName;
    const READ_NAME: fn(&str) -> Result<SystemName> = SystemName::from_v5;

    fn name(&self) -> &SystemName {
        &self.name
    }
}

impl Named for ServiceDefinition {
    type Name = ServiceName;
    const READ_NAME: fn(&str) -> Result<ServiceName> = ServiceName::from_v5;

    fn name(&self) -> &ServiceName {
        &self.name
    }
}

impl Named for Interface {
    type Name = InterfaceName;
    const READ_NAME: fn(&str) -> Result<InterfaceName> = InterfaceName::from_v5;

    fn name(&self) -> &InterfaceName {
        &self.name
    }
}
