//! Arrowhead 5's lookups. An empty filter accepts everything, and a record must pass all filters.
//!
//! A lookup has two steps. The first takes candidates from the catalog. The second matches them, which may take long
//! but does not need the catalog.

use std::collections::BTreeSet;

use super::view::GenerationView;
use crate::Result;
use crate::address::{Address, AddressType};
use crate::names::Generation::{self, V5};
use crate::names::{DeviceName, InterfaceName, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::registry::catalog::{Catalog, Offer};
use crate::registry::device::Device;
use crate::registry::instance_id::InstanceId;
use crate::registry::query::{OfferFilter, any_of, is_among};
use crate::registry::requirement::{self, QUICK_STEPS, Requirement, any_is_met, require_affordable};
use crate::registry::{Interface, Metadata, System, Version};
use crate::table::Table;

/// The conditions on addresses and metadata that device lookups and system lookups share.
pub struct HostFilter {
    pub addresses: BTreeSet<Address>,
    pub address_type: Option<AddressType>,
    pub metadata: Vec<Requirement>,
}

/// A device or a system.
pub trait Host {
    fn addresses(&self) -> &[Address];
    fn metadata(&self) -> Option<&Metadata>;
}

impl Host for Device {
    fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.metadata.as_ref()
    }
}

impl Host for System {
    fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.metadata.as_ref()
    }
}

impl HostFilter {
    /// Whether matching these hosts is quick enough to run on a server's worker thread.
    pub fn is_quick(&self, hosts: &[Shared<impl Host>]) -> bool {
        requirement::steps(&self.metadata, hosts.iter().map(|host| host.metadata()), QUICK_STEPS) <= QUICK_STEPS
    }

    /// Keeps the hosts that match. One and the same address must pass both address conditions. Fails if matching would
    /// take too long.
    pub fn keep(&self, hosts: &mut Vec<Shared<impl Host>>) -> Result<()> {
        require_affordable(&self.metadata, hosts.iter().map(|host| host.metadata()))?;
        let fits = |address: &Address| {
            is_among(&self.addresses, address) && self.address_type.is_none_or(|kind| kind == address.kind())
        };
        hosts.retain(|host| host.addresses().iter().any(fits) && any_is_met(&self.metadata, host.metadata()));
        Ok(())
    }
}

/// An Arrowhead 5 query for devices. An empty filter accepts every device.
pub struct DeviceLookup {
    pub names: BTreeSet<DeviceName>,
    pub host: HostFilter,
}

impl DeviceLookup {
    /// Returns the devices with the requested names, which have yet to be matched against [`Self::host`].
    pub fn candidates(&self, catalog: &Catalog) -> Vec<Shared<Device>> {
        named(&catalog.devices, &self.names).into_iter().cloned().collect()
    }
}

/// An Arrowhead 5 query for systems. An empty filter accepts every system.
pub struct SystemLookup {
    pub names: BTreeSet<SystemName>,
    /// The conditions on the system's own addresses and metadata, not on those of its device.
    pub host: HostFilter,
    pub versions: Vec<Version>,
    pub devices: BTreeSet<DeviceName>,
}

impl SystemLookup {
    /// Returns the systems with the requested names, versions and devices, which have yet to be matched against
    /// [`Self::host`].
    pub fn candidates(&self, view: GenerationView) -> Vec<Shared<System>> {
        let named = || self.names.iter().flat_map(|name| view.systems_named(name)).collect();
        let mut systems = if self.names.is_empty() { view.systems() } else { named() };
        systems.retain(|system| {
            let is_on_listed_device =
                || view.catalog.device_of(system).is_some_and(|device| self.devices.contains(&device.name));
            any_of(&self.versions, |version| system.version.as_ref() == Some(version))
                && (self.devices.is_empty() || is_on_listed_device())
        });
        systems
    }
}

/// An Arrowhead 5 query for interface templates. An empty filter accepts every template.
pub struct TemplateLookup {
    pub names: BTreeSet<InterfaceName>,
    pub protocols: BTreeSet<String>,
}

impl TemplateLookup {
    /// Returns the templates that have one of the requested names and one of the requested protocols.
    pub fn run<'a>(&self, catalog: &'a Catalog) -> Vec<&'a Shared<Interface>> {
        let mut templates = named(&catalog.directory.interfaces, &self.names);
        templates
            .retain(|template| template.protocol.as_ref().is_some_and(|protocol| is_among(&self.protocols, protocol)));
        templates
    }
}

/// An Arrowhead 5 query for service instances. The query finds nothing unless it lists ids, providers or services.
pub struct InstanceLookup {
    pub ids: BTreeSet<InstanceId>,
    pub providers: BTreeSet<SystemName>,
    pub services: BTreeSet<ServiceName>,
    pub filter: OfferFilter,
}

impl InstanceLookup {
    /// Returns the offers with the requested ids, providers and services, which have yet to be matched against
    /// [`Self::filter`].
    pub fn candidates(&self, view: GenerationView) -> Vec<Offer> {
        let mut offers = self.indexed(view);
        offers.retain(|offer| {
            is_among(&self.providers, &offer.provider.name)
                && (self.ids.is_empty() || self.ids.contains(&offer.instance_id()))
        });
        offers
    }

    /// Takes offers from the index by service or by provider, so that no lookup reads the whole registry.
    fn indexed(&self, view: GenerationView) -> Vec<Offer> {
        if !self.services.is_empty() {
            return self.services.iter().flat_map(|service| view.offers_of(service)).collect();
        }
        let names: BTreeSet<_> = self.ids.iter().map(|id| &id.provider).chain(&self.providers).collect();
        let providers = names.into_iter().flat_map(|name| view.systems_named(name));
        providers.flat_map(|provider| view.offers_by(provider.id)).collect()
    }
}

/// Returns the Arrowhead 5 records with these names, or all of them if `names` is empty.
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
