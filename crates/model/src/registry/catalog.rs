//! The registry's records in memory, and the joins between them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::device::Device;
use super::instance_id::InstanceId;
use super::{Binding, Interface, Registration, Security, ServiceDefinition, ServiceInstance, System, SystemKey};
use crate::core_systems::core_services;
use crate::inventory::{Inventory, Member, Permit};
use crate::names::{Generation, InterfaceName, NameMapping, ServiceName, SystemName};
use crate::record::{Id, Shared};
use crate::table::Table;
use crate::time::Timestamp;
use crate::{Error, Result};

/// The systems, service definitions and interfaces, which other records refer to by id, and the inventory, which says
/// who those systems are.
#[derive(Default)]
pub struct Directory {
    /// The systems that are registered now. Decisions take only these systems into account.
    pub systems: Table<System>,
    /// The systems that have unregistered themselves, and whose records [are kept](System::is_unregistered).
    pub unregistered: Table<System>,
    pub definitions: Table<ServiceDefinition>,
    pub interfaces: Table<Interface>,
    pub inventory: Inventory,
}

impl Directory {
    /// Finds a registered 4.6 system by its name, address and port. A member is found at any address, because it has
    /// one record wherever it has moved.
    pub(crate) fn find_system(&self, key: &SystemKey) -> Option<&Shared<System>> {
        let named = self.systems.group(&(Generation::V4, key.name.clone()));
        let of_member = || self.inventory.member_called(&key.name).and(named.last());
        named.iter().find(|system| system.is(key)).or_else(of_member)
    }

    /// Returns the records that `member` has registered in `generation`.
    pub fn records_of(&self, member: &Member, generation: Generation) -> &[Shared<System>] {
        self.systems.group(&(generation, member.name.read_in(generation)))
    }

    /// Returns the name that the system `name` of the generation `home` would have in the other generation.
    pub fn name_across(&self, home: Generation, name: &SystemName) -> Option<SystemName> {
        match self.inventory.member_called(name) {
            Some(member) => Some(member.name.read_in(home.other())),
            None => name.across(home),
        }
    }

    /// Returns the 4.6 system with this name, address and port. Fails if it is not registered.
    pub fn require_system(&self, key: &SystemKey) -> Result<&Shared<System>> {
        self.find_system(key).ok_or_else(|| key.unregistered())
    }

    /// Finds a system by id, even one that has unregistered itself. Managers still see the rules and store entries of
    /// such a system.
    pub fn stored_system(&self, id: Id<System>) -> Option<&Shared<System>> {
        self.systems.get(id).or_else(|| self.unregistered.get(id))
    }

    /// Like [`Self::stored_system`], for an id that a manager sent. Fails unless the id is that of a 4.6 system.
    pub fn require_stored_system(&self, id: Id<System>) -> Result<&Shared<System>> {
        self.stored_system(id).filter(|system| system.generation == Generation::V4).ok_or_else(|| id.unknown())
    }

    /// The systems of this name, whether they are registered now or have unregistered themselves.
    pub fn stored_systems(
        &self,
        generation: Generation,
        name: &SystemName,
    ) -> impl Iterator<Item = &Shared<System>> + use<'_> {
        let group = (generation, name.clone());
        self.systems.group(&group).iter().chain(self.unregistered.group(&group))
    }

    /// Returns the names of the service definitions of both generations, other than the core services.
    pub fn application_services(&self) -> impl Iterator<Item = &str> {
        let definitions = self.definitions.of_both_generations();
        definitions
            .filter(|each| !core_services::is_reserved(each.generation, &each.name))
            .map(|each| each.name.as_str())
    }

    /// Finds the service definition that `generation` has registered under `name`.
    pub(crate) fn find_definition(
        &self,
        generation: Generation,
        name: &ServiceName,
    ) -> Option<&Shared<ServiceDefinition>> {
        self.definitions.group(&(generation, name.clone())).first()
    }

    /// Finds the service definition that `generation` has registered under `name`, and fails if there is none.
    pub fn require_definition(&self, generation: Generation, name: &ServiceName) -> Result<&Shared<ServiceDefinition>> {
        let unknown = || Error::unknown(format_args!("the service definition {}", crate::quoted(name.as_str())));
        self.find_definition(generation, name).ok_or_else(unknown)
    }

    /// Returns the 4.6 interface of this name. A malformed name is reported as an unknown interface.
    pub fn require_interface(&self, name: &str) -> Result<&Shared<Interface>> {
        let known =
            InterfaceName::from_v4(name).ok().and_then(|name| self.interfaces.group(&(Generation::V4, name)).first());
        known.ok_or_else(|| Error::unknown(format_args!("the interface {}", crate::quoted(name))))
    }
}

/// All records of the registry, in memory.
#[derive(Default)]
pub struct Catalog {
    pub directory: Directory,
    pub devices: Table<Device>,
    pub instances: Table<ServiceInstance>,
}

impl Catalog {
    /// Returns the device that the system runs on, if it has one.
    pub fn device_of(&self, system: &System) -> Option<&Shared<Device>> {
        self.devices.get(system.device?)
    }

    /// Joins an instance with its provider, definition and interfaces. Returns `None` if one of them is missing, which
    /// the database's foreign keys prevent.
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

    /// Joins each instance with the records that it refers to, as [`Self::offer`] does.
    pub fn offers<'a>(&self, instances: impl IntoIterator<Item = &'a Shared<ServiceInstance>>) -> Vec<Offer> {
        instances.into_iter().filter_map(|instance| self.offer(instance)).collect()
    }
}

/// A service instance joined with the records that it refers to. Filters and rules remove entries from `interfaces`,
/// and leave `instance` unchanged.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Offer {
    pub instance: Shared<ServiceInstance>,
    pub provider: Shared<System>,
    pub definition: Shared<ServiceDefinition>,
    pub interfaces: Vec<OfferedInterface>,
    /// For an offer that has crossed the bridge, the offer as its provider registered it, with only the interfaces that
    /// crossed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Box<Offer>>,
    /// The reason why this offer is hidden from consumers. Withheld offers appear only in managers' listings.
    #[serde(skip)]
    pub withheld: Option<Withheld>,
    /// The permit by which the consumer of an orchestration gets this offer, and when that right ends.
    #[serde(skip)]
    pub permit: Option<(Id<Permit>, Option<Timestamp>)>,
}

/// The reason why a stored record has no effect, and is shown only to managers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Withheld {
    /// The system is revoked, or the key with which the instance was registered is revoked.
    Revoked,
    /// The instance is of a core service, but its provider is not a core system that may offer that service.
    Stray,
    /// The system has unregistered itself, which also removed its service instances.
    Unregistered,
    /// The entry is in the 4.6 orchestration store that this cloud does not use: the fixed one, or the flexible one.
    Unused,
    /// The system is a member whose end has passed.
    Ended,
    /// The system is not a member, in a cloud that admits only members, or its certificate only resembles a member's.
    NotMember,
    /// The inventory reserves the service for other members.
    Reserved,
    /// The provider is a member, and the endpoints of this offer have failed their probes.
    Down,
}

/// One interface of an [`Offer`], with the instance's binding to it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct OfferedInterface {
    pub interface: Shared<Interface>,
    pub binding: Binding,
}

impl Offer {
    /// Creates an offer. The interfaces of a 4.6 instance are sorted by name.
    pub fn new(
        instance: Shared<ServiceInstance>,
        provider: Shared<System>,
        definition: Shared<ServiceDefinition>,
        mut interfaces: Vec<OfferedInterface>,
    ) -> Self {
        // Arrowhead 5 lists interfaces in the order in which the provider gave them.
        if instance.generation == Generation::V4 {
            interfaces.sort_by(|a, b| a.interface.name.cmp(&b.interface.name));
        }
        Self { instance, provider, definition, interfaces, origin: None, withheld: None, permit: None }
    }

    /// Wraps the offer in a record with the instance's id and timestamps, which listings sort by.
    pub fn into_record(self) -> Shared<Self> {
        Shared::new(self.instance.clone().holding(self))
    }

    /// Returns the offer as its provider registered it, before any translation by the bridge.
    pub fn as_registered(&self) -> &Self {
        self.origin.as_deref().unwrap_or(self)
    }

    /// Returns the end of the [permit](Self::permit) by which this offer is given, if there is such an end.
    pub fn permit_end(&self) -> Option<Timestamp> {
        self.permit?.1
    }

    /// Returns the Arrowhead 5 id of the instance.
    pub fn instance_id(&self) -> InstanceId {
        InstanceId {
            provider: self.provider.name.clone(),
            service: self.definition.name.clone(),
            version: self.instance.version.clone(),
        }
    }

    /// Keeps the interfaces for which `keep` returns true, and returns whether any is left.
    pub fn keep_interfaces(&mut self, keep: impl FnMut(&OfferedInterface) -> bool) -> bool {
        self.interfaces.retain(keep);
        !self.interfaces.is_empty()
    }

    /// Returns the 4.6 registration that would create this offer.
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

    /// Returns the security level of a 4.6 instance, which all its bindings share.
    pub fn security(&self) -> Security {
        self.instance.bindings.first().map_or(Security::NotSecure, |binding| binding.security)
    }
}
