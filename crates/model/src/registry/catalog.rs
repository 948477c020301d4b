//! The registry's records in memory, and the joins between them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::device::Device;
use super::instance_id::InstanceId;
use super::{Binding, Interface, Registration, Security, ServiceDefinition, ServiceInstance, System, SystemKey};
use crate::names::{Generation, InterfaceName, ServiceName, SystemName};
use crate::record::{Id, Shared};
use crate::table::Table;
use crate::{Error, Result};

/// The things that other records refer to by id.
#[derive(Default)]
pub struct Directory {
    /// The systems that are registered now. Every decision goes by these alone.
    pub systems: Table<System>,
    /// The systems that have unregistered themselves, and whose records [are kept](System::is_unregistered).
    pub unregistered: Table<System>,
    pub definitions: Table<ServiceDefinition>,
    pub interfaces: Table<Interface>,
}

impl Directory {
    pub fn find_system(&self, key: &SystemKey) -> Option<&Shared<System>> {
        self.systems.group(&(Generation::V4, key.name.clone())).iter().find(|system| system.is(key))
    }

    pub fn require_system(&self, key: &SystemKey) -> Result<&Shared<System>> {
        self.find_system(key).ok_or_else(|| key.unregistered())
    }

    /// For managers, who also see the rules and store entries of a system that has unregistered itself.
    pub fn stored_system(&self, id: Id<System>) -> Option<&Shared<System>> {
        self.systems.get(id).or_else(|| self.unregistered.get(id))
    }

    /// The same for the id of a 4.6 system that a manager sent.
    pub fn require_stored_system(&self, id: Id<System>) -> Result<&Shared<System>> {
        self.stored_system(id).filter(|system| system.generation == Generation::V4).ok_or_else(|| id.unknown())
    }

    /// The systems of this name, whether they are registered now or have unregistered themselves.
    pub fn stored_systems(&self, generation: Generation, name: &SystemName) -> impl Iterator<Item = &Shared<System>> {
        let group = (generation, name.clone());
        self.systems.group(&group).iter().chain(self.unregistered.group(&group))
    }

    pub fn find_definition(&self, generation: Generation, name: &ServiceName) -> Option<&Shared<ServiceDefinition>> {
        self.definitions.group(&(generation, name.clone())).first()
    }

    pub fn require_definition(&self, generation: Generation, name: &ServiceName) -> Result<&Shared<ServiceDefinition>> {
        let unknown = || Error::unknown(format_args!("the service definition {}", crate::quoted(name.as_str())));
        self.find_definition(generation, name).ok_or_else(unknown)
    }

    /// A malformed name is one that no interface has.
    pub fn require_interface(&self, name: &str) -> Result<&Shared<Interface>> {
        let known =
            InterfaceName::from_v4(name).ok().and_then(|name| self.interfaces.group(&(Generation::V4, name)).first());
        known.ok_or_else(|| Error::unknown(format_args!("the interface {}", crate::quoted(name))))
    }
}

#[derive(Default)]
pub struct Catalog {
    pub directory: Directory,
    pub devices: Table<Device>,
    pub instances: Table<ServiceInstance>,
}

impl Catalog {
    pub fn device_of(&self, system: &System) -> Option<&Shared<Device>> {
        self.devices.get(system.device?)
    }

    /// Foreign keys see to it that what an instance refers to exists.
    pub fn offer(&self, instance: &Shared<ServiceInstance>) -> Option<Offer> {
        let Directory { systems, definitions, interfaces, .. } = &self.directory;
        let offered = |binding: &Binding| {
            Some(OfferedInterface { interface: interfaces.get(binding.interface)?.clone(), binding: binding.clone() })
        };
        Some(Offer::new(
            instance.clone(),
            systems.get(instance.provider)?.clone(),
            definitions.get(instance.definition)?.clone(),
            instance.bindings.iter().map(offered).collect::<Option<_>>()?,
        ))
    }

    pub fn offers<'a>(&self, instances: impl IntoIterator<Item = &'a Shared<ServiceInstance>>) -> Vec<Offer> {
        instances.into_iter().filter_map(|instance| self.offer(instance)).collect()
    }
}

/// A service instance with all that it refers to. Filters and rules cut `interfaces` down; the instance stays whole.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Offer {
    pub instance: Shared<ServiceInstance>,
    pub provider: Shared<System>,
    pub definition: Shared<ServiceDefinition>,
    pub interfaces: Vec<OfferedInterface>,
    /// Where it has crossed the bridge: the offer as its provider made it, with the interfaces that crossed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Box<Offer>>,
    /// Why nobody is given this offer. Only managers' listings have such offers.
    #[serde(skip)]
    pub withheld: Option<Withheld>,
}

/// Why a stored offer or system is given to nobody.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Withheld {
    /// Its provider is revoked, or the key with which it was registered.
    Revoked,
    /// It is a core service, and its provider is not the core system that has that service.
    Stray,
    /// The system has unregistered itself, and its offers went with it.
    Unregistered,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct OfferedInterface {
    pub interface: Shared<Interface>,
    pub binding: Binding,
}

impl Offer {
    pub fn new(
        instance: Shared<ServiceInstance>,
        provider: Shared<System>,
        definition: Shared<ServiceDefinition>,
        mut interfaces: Vec<OfferedInterface>,
    ) -> Self {
        // Arrowhead 5 answers them in the provider's own order.
        if instance.generation == Generation::V4 {
            interfaces.sort_by(|a, b| a.interface.name.cmp(&b.interface.name));
        }
        Self { instance, provider, definition, interfaces, origin: None, withheld: None }
    }

    /// Under the instance's id and timestamps, which is what listings sort by.
    pub fn into_record(self) -> Shared<Self> {
        Shared::new(self.instance.clone().holding(self))
    }

    /// In its provider's own terms, whichever generation is looking.
    pub fn as_registered(&self) -> &Self {
        self.origin.as_deref().unwrap_or(self)
    }

    /// What Arrowhead 5 calls the instance.
    pub fn instance_id(&self) -> InstanceId {
        InstanceId {
            provider: self.provider.name.clone(),
            service: self.definition.name.clone(),
            version: self.instance.version.clone(),
        }
    }

    /// Keeps the interfaces that pass, and says whether any is left.
    pub fn keep_interfaces(&mut self, keep: impl FnMut(&OfferedInterface) -> bool) -> bool {
        self.interfaces.retain(keep);
        !self.interfaces.is_empty()
    }

    /// The registration that would make this offer.
    pub fn registration(&self) -> Registration {
        let ServiceInstance { uri, version, expires_at, metadata, .. } = self.instance.value.clone();
        Registration {
            provider: self.provider.value.clone(),
            service: self.definition.name.clone(),
            uri,
            version,
            expires_at,
            metadata,
            security: self.security(),
            interfaces: self.interfaces.iter().map(|offered| offered.interface.name.clone()).collect(),
        }
    }

    /// The security of a 4.6 entry.
    pub fn security(&self) -> Security {
        self.instance.bindings.first().map_or(Security::NotSecure, |binding| binding.security)
    }
}
