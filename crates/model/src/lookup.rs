//! Which records fit an Arrowhead 5 lookup. An empty filter asks nothing; all the others must hold.

use std::collections::BTreeSet;

use crate::Result;
use crate::address::{Address, AddressType};
use crate::bridge::Sight;
use crate::catalog::{Catalog, Offer};
use crate::device::Device;
use crate::instance_id::InstanceId;
use crate::names::Generation::{self, V5};
use crate::names::{DeviceName, InterfaceName, ServiceName, SystemName};
use crate::query::{OfferFilter, any_of, is_among};
use crate::record::{Kind, Shared};
use crate::registry::{Interface, Metadata, System, Version};
use crate::requirement::{Requirement, any_is_met, require_affordable};
use crate::table::Table;
use crate::template::AddressKeys;

/// What is asked of devices and of systems alike.
pub struct HostFilter {
    pub addresses: BTreeSet<Address>,
    pub address_type: Option<AddressType>,
    pub metadata: Vec<Requirement>,
}

impl HostFilter {
    fn admits(&self, addresses: &[Address], metadata: Option<&Metadata>) -> bool {
        let fits =
            |own: &Address| is_among(&self.addresses, own) && self.address_type.is_none_or(|kind| kind == own.kind());
        addresses.iter().any(fits) && any_is_met(&self.metadata, metadata)
    }
}

pub struct DeviceLookup {
    pub names: BTreeSet<DeviceName>,
    pub host: HostFilter,
}

impl DeviceLookup {
    pub fn run<'a>(&self, catalog: &'a Catalog) -> Result<Vec<&'a Shared<Device>>> {
        let mut devices = named(&catalog.devices, &self.names);
        require_affordable(&self.host.metadata, devices.iter().map(|device| device.metadata.as_ref()))?;
        devices.retain(|device| self.host.admits(&device.addresses, device.metadata.as_ref()));
        Ok(devices)
    }
}

pub struct SystemLookup {
    pub names: BTreeSet<SystemName>,
    /// On the system's own addresses and metadata, not its device's.
    pub host: HostFilter,
    pub versions: Vec<Version>,
    pub devices: BTreeSet<DeviceName>,
}

impl SystemLookup {
    pub fn run(&self, sight: Sight) -> Result<Vec<Shared<System>>> {
        let named = || self.names.iter().flat_map(|name| sight.systems_named(name)).collect();
        let mut systems = if self.names.is_empty() { sight.systems() } else { named() };
        require_affordable(&self.host.metadata, systems.iter().map(|system| system.metadata.as_ref()))?;
        systems.retain(|system| {
            let is_on_one =
                || sight.catalog.device_of(system).is_some_and(|device| self.devices.contains(&device.name));
            any_of(&self.versions, |version| system.version.as_ref() == Some(version))
                && (self.devices.is_empty() || is_on_one())
                && self.host.admits(&system.addresses, system.metadata.as_ref())
        });
        Ok(systems)
    }
}

pub struct TemplateLookup {
    pub names: BTreeSet<InterfaceName>,
    pub protocols: BTreeSet<String>,
}

impl TemplateLookup {
    pub fn run<'a>(&self, catalog: &'a Catalog) -> Vec<&'a Shared<Interface>> {
        let mut templates = named(&catalog.directory.interfaces, &self.names);
        templates.retain(|template| template.protocol.as_ref().is_some_and(|own| is_among(&self.protocols, own)));
        templates
    }
}

/// Finds nothing unless it has ids, providers or services.
pub struct InstanceLookup {
    pub ids: BTreeSet<InstanceId>,
    pub providers: BTreeSet<SystemName>,
    pub services: BTreeSet<ServiceName>,
    pub filter: OfferFilter,
}

impl InstanceLookup {
    /// The offers that fit, each cut to the interfaces that do.
    pub fn run(&self, sight: Sight, address_keys: &AddressKeys) -> Result<Vec<Offer>> {
        let mut offers = self.candidates(sight);
        offers.retain(|offer| {
            is_among(&self.providers, &offer.provider.name)
                && (self.ids.is_empty() || self.ids.contains(&offer.instance_id()))
        });
        self.filter.keep(&mut offers, address_keys)?;
        Ok(offers)
    }

    /// From an index, so that no lookup reads the whole registry.
    fn candidates(&self, sight: Sight) -> Vec<Offer> {
        if !self.services.is_empty() {
            return self.services.iter().flat_map(|service| sight.offers_of(service)).collect();
        }
        let names: BTreeSet<_> = self.ids.iter().map(|id| &id.provider).chain(&self.providers).collect();
        let providers = names.into_iter().flat_map(|name| sight.systems_named(name));
        providers.flat_map(|provider| sight.offers_by(provider.id)).collect()
    }
}

/// Without `names`, all of them.
fn named<'a, T, Name>(table: &'a Table<T>, names: &BTreeSet<Name>) -> Vec<&'a Shared<T>>
where
    T: Kind<Group = (Generation, Name)>,
    Name: Clone,
{
    if names.is_empty() {
        return table.all(V5).collect();
    }
    names.iter().flat_map(|name| table.group(&(V5, name.clone()))).collect()
}
