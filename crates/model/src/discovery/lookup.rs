//! Which records fit an Arrowhead 5 lookup. An empty filter asks nothing; all the others must hold.
//!
//! A lookup has two steps. It takes its candidates from the catalog, and then matches them, which may take long and
//! needs no catalog.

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

/// What is asked of devices and of systems alike.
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
    /// Whether matching these hosts is quick enough for a server's worker.
    pub fn is_quick(&self, hosts: &[Shared<impl Host>]) -> bool {
        requirement::steps(&self.metadata, hosts.iter().map(|host| host.metadata()), QUICK_STEPS) <= QUICK_STEPS
    }

    pub fn keep(&self, hosts: &mut Vec<Shared<impl Host>>) -> Result<()> {
        require_affordable(&self.metadata, hosts.iter().map(|host| host.metadata()))?;
        let fits =
            |own: &Address| is_among(&self.addresses, own) && self.address_type.is_none_or(|kind| kind == own.kind());
        hosts.retain(|host| host.addresses().iter().any(fits) && any_is_met(&self.metadata, host.metadata()));
        Ok(())
    }
}

pub struct DeviceLookup {
    pub names: BTreeSet<DeviceName>,
    pub host: HostFilter,
}

impl DeviceLookup {
    /// The devices that are left for [`Self::host`] to match.
    pub fn candidates(&self, catalog: &Catalog) -> Vec<Shared<Device>> {
        named(&catalog.devices, &self.names).into_iter().cloned().collect()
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
    /// The systems that are left for [`Self::host`] to match.
    pub fn candidates(&self, view: GenerationView) -> Vec<Shared<System>> {
        let named = || self.names.iter().flat_map(|name| view.systems_named(name)).collect();
        let mut systems = if self.names.is_empty() { view.systems() } else { named() };
        systems.retain(|system| {
            let is_on_one = || view.catalog.device_of(system).is_some_and(|device| self.devices.contains(&device.name));
            any_of(&self.versions, |version| system.version.as_ref() == Some(version))
                && (self.devices.is_empty() || is_on_one())
        });
        systems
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
    /// The offers that are left for [`Self::filter`] to match.
    pub fn candidates(&self, view: GenerationView) -> Vec<Offer> {
        let mut offers = self.indexed(view);
        offers.retain(|offer| {
            is_among(&self.providers, &offer.provider.name)
                && (self.ids.is_empty() || self.ids.contains(&offer.instance_id()))
        });
        offers
    }

    /// From an index, so that no lookup reads the whole registry.
    fn indexed(&self, view: GenerationView) -> Vec<Offer> {
        if !self.services.is_empty() {
            return self.services.iter().flat_map(|service| view.offers_of(service)).collect();
        }
        let names: BTreeSet<_> = self.ids.iter().map(|id| &id.provider).chain(&self.providers).collect();
        let providers = names.into_iter().flat_map(|name| view.systems_named(name));
        providers.flat_map(|provider| view.offers_by(provider.id)).collect()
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
