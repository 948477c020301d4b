//! Which names cross the bridge.
//!
//! A name crosses only if it maps back to itself, is not reserved for the core, and is the oldest of the names that
//! Arrowhead 5 treats as the same. So no two identities share a bridged name, and no system inherits one by waiting for
//! its holder to leave.
//!
//! A member crosses whatever its spelling, because the inventory has given it the name in both generations.

use crate::Result;
use crate::core_systems::{core_services, is_reserved_name};
use crate::names::{Generation, NameMapping, ServiceName, SystemName};
use crate::record::{Kind, Record, Shared};
use crate::registry::catalog::{Catalog, Directory};
use crate::registry::{ServiceDefinition, ServiceInstance, System};
use crate::time::Timestamp;

/// The reason why a name cannot cross the bridge.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum BridgeError {
    #[error("its name does not map back to itself")]
    NotReversible,
    #[error("its name is reserved for the core of the cloud")]
    Reserved,
    #[error("the older '{1}' of {0} already has that name")]
    Taken(Generation, String),
    #[error("its name was taken when it registered; delete it and register it again")]
    WasTaken,
    #[error("its name resembles that of the member '{0}'")]
    OfMember(String),
}

/// Returns the system's name in the other generation, or the reason why it has none. 4.6 systems with the same name are
/// one identity, so they cross together.
pub fn cross_system(directory: &Directory, system: &Record<System>) -> Result<SystemName, BridgeError> {
    if is_reserved_name(&system.name) {
        return Err(BridgeError::Reserved);
    }
    if let Some(member) = directory.inventory.member_resembling(system.name.as_str()) {
        let is_member = member.name.read_in(system.generation) == system.name;
        let look_alike = || BridgeError::OfMember(member.name.to_string());
        return is_member.then(|| member.name.read_in(system.generation.other())).ok_or_else(look_alike);
    }
    let holder = directory.systems.with_same_normalised_name(system).find(|other| !other.name_was_taken);
    let mapped = cross((system.generation, &system.name), holder.map(|holder| (holder.generation, &holder.name)))?;
    if system.name_was_taken { Err(BridgeError::WasTaken) } else { Ok(mapped) }
}

/// Whether `system` finds its name taken when it registers, given the `others` that exist. The result is stored as
/// [`System::name_was_taken`].
///
/// The name is taken if a system without that flag has a different name with the same normalised form. A system also
/// inherits the flag from a system of its own name and generation.
pub fn finds_name_taken(system: &System, others: &[Shared<System>]) -> bool {
    let Some(normalised_name) = system.normalised_name() else { return false };
    let mut similar = others.iter().filter(|other| other.normalised_name().as_ref() == Some(&normalised_name));
    similar.any(|other| if other.group() == system.group() { other.name_was_taken } else { !other.name_was_taken })
}

/// Returns the service's name in the other generation, or the reason why it has none.
///
/// A definition outlives its instances, so its own age does not decide between competing definitions. The name goes to
/// the definition with the oldest unexpired instance whose provider crosses the bridge.
pub fn cross_service(
    catalog: &Catalog,
    definition: &Record<ServiceDefinition>,
    now: Timestamp,
) -> Result<ServiceName, BridgeError> {
    cross_among(catalog, definition, now, |_| true)
}

/// Returns the name under which the other generation sees `provider`'s offer of a service.
///
/// The inventory takes a service and its counterpart in the other generation for one. So a member's offer does not
/// compete with that counterpart, and members of both generations can offer the same service.
pub fn cross_offer(
    catalog: &Catalog,
    definition: &Record<ServiceDefinition>,
    provider: &System,
    now: Timestamp,
) -> Result<ServiceName, BridgeError> {
    let home = definition.generation;
    let counterpart =
        catalog.directory.inventory.member_called(&provider.name).and_then(|_| definition.name.across(home));
    cross_among(catalog, definition, now, |other| other.generation == home || Some(&other.name) != counterpart.as_ref())
}

/// Maps the name of `definition`, unless it belongs to another definition that `competes` for it.
fn cross_among(
    catalog: &Catalog,
    definition: &Record<ServiceDefinition>,
    now: Timestamp,
    competes: impl Fn(&ServiceDefinition) -> bool,
) -> Result<ServiceName, BridgeError> {
    let directory = &catalog.directory;
    let counts = |instance: &&Shared<ServiceInstance>| {
        instance.expires_at.is_none_or(|end| now <= end)
            && directory.systems.get(instance.provider).is_some_and(|system| cross_system(directory, system).is_ok())
    };
    // Ids count up, so the lowest id is that of the oldest instance.
    let first_instance =
        |definition: &Record<ServiceDefinition>| Some(catalog.instances.group(&definition.id).iter().find(counts)?.id);
    let competitors = directory
        .definitions
        .with_same_normalised_name(definition)
        .filter(|other| other.id != definition.id && competes(other));
    let oldest = competitors.filter_map(|other| Some((first_instance(other)?, other))).min_by_key(|(id, _)| *id);
    let holder = oldest.filter(|(oldest_id, _)| first_instance(definition).is_none_or(|id| *oldest_id < id));
    let holder = holder.map(|(_, holder)| (holder.generation, &holder.name));
    let mapped = cross((definition.generation, &definition.name), holder)?;
    let home = definition.generation;
    let is_reserved =
        core_services::is_reserved(home, &definition.name) || core_services::is_reserved(home.other(), &mapped);
    if is_reserved { Err(BridgeError::Reserved) } else { Ok(mapped) }
}

/// Maps a name from its `home` generation to the other one. Fails if a different name is the `oldest` of its kind.
fn cross<Name: NameMapping>(
    (home, name): (Generation, &Name),
    oldest: Option<(Generation, &Name)>,
) -> Result<Name, BridgeError> {
    let mapped = name.across(home).ok_or(BridgeError::NotReversible)?;
    match oldest.filter(|oldest| *oldest != (home, name)) {
        Some((generation, name)) => Err(BridgeError::Taken(generation, name.as_ref().to_owned())),
        None => Ok(mapped),
    }
}
