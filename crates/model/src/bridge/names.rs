//! Which names cross the bridge.
//!
//! A name crosses only if it maps back to itself, is not reserved for the core, and is the oldest of the names that
//! Arrowhead 5 treats as the same. So no two identities share a bridged name, and no system inherits one by waiting for
//! its holder to leave.

use crate::Result;
use crate::core_systems::core_services;
use crate::core_systems::v4::{OPERATOR, v4_core_system};
use crate::core_systems::v5::is_privileged;
use crate::names::{Generation, NameMapping, ServiceName, SystemName};
use crate::record::{Kind, Record, Shared};
use crate::registry::catalog::{Catalog, Directory};
use crate::registry::{ServiceDefinition, ServiceInstance, System};
use crate::time::Timestamp;

/// The reason why a name cannot cross the bridge.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error("its name does not map back to itself")]
    NoWayBack,
    #[error("its name is reserved for the core of the cloud")]
    Reserved,
    #[error("the older '{1}' of {0} answers to that name")]
    Taken(Generation, String),
    #[error("its name was another's when it registered; delete it and register it again")]
    WasTaken,
}

/// Returns the system's name in the other generation, or the reason why it has none. 4.6 systems with the same name are
/// one identity, so they cross together.
pub fn cross_system(directory: &Directory, system: &Record<System>) -> Result<SystemName, Obstacle> {
    let letters = SystemName::from_stored(system.name.as_str().to_ascii_lowercase().replace(['-', '_'], ""));
    if letters.as_str() == OPERATOR || v4_core_system(&letters).is_some() || is_privileged(&letters) {
        return Err(Obstacle::Reserved);
    }
    let holder = directory.systems.alike(system).find(|other| !other.latecomer);
    let there = cross((system.generation, &system.name), holder.map(|holder| (holder.generation, &holder.name)))?;
    if system.latecomer { Err(Obstacle::WasTaken) } else { Ok(there) }
}

/// Whether a system that takes its name now is a [latecomer](System::latecomer), given the `others` that exist.
///
/// A system is late if a different name with the same normalised form is held by a system that is not late. It is also
/// late if a system of its own name and generation is.
pub fn comes_late(system: &System, others: &[Shared<System>]) -> bool {
    let Some(normalised_name) = system.normalised_name() else { return false };
    let mut alike = others.iter().filter(|other| other.normalised_name().as_ref() == Some(&normalised_name));
    alike.any(|other| if other.group() == system.group() { other.latecomer } else { !other.latecomer })
}

/// Returns the service's name in the other generation, or the reason why it has none.
///
/// A definition outlives its instances, so its own age does not decide between competing definitions. The name goes to
/// the definition with the oldest unexpired instance whose provider crosses the bridge.
pub fn cross_service(
    catalog: &Catalog,
    definition: &Record<ServiceDefinition>,
    now: Timestamp,
) -> Result<ServiceName, Obstacle> {
    let directory = &catalog.directory;
    let counts = |instance: &&Shared<ServiceInstance>| {
        instance.expires_at.is_none_or(|end| now <= end)
            && directory.systems.get(instance.provider).is_some_and(|system| cross_system(directory, system).is_ok())
    };
    let age = |of: &Record<ServiceDefinition>| Some(catalog.instances.group(&of.id).iter().find(counts)?.id);
    let rivals = directory.definitions.alike(definition).filter(|other| other.id != definition.id);
    let oldest = rivals.filter_map(|rival| Some((age(rival)?, rival))).min_by_key(|(age, _)| *age);
    let oldest = oldest.filter(|(rivals, _)| age(definition).is_none_or(|own| *rivals < own)).map(|(_, rival)| rival);
    let there = cross((definition.generation, &definition.name), oldest.map(|one| (one.generation, &one.name)))?;
    let home = definition.generation;
    let is_reserved =
        core_services::is_reserved(home, &definition.name) || core_services::is_reserved(home.other(), &there);
    if is_reserved { Err(Obstacle::Reserved) } else { Ok(there) }
}

fn cross<Name: NameMapping>(own: (Generation, &Name), oldest: Option<(Generation, &Name)>) -> Result<Name, Obstacle> {
    let there = own.1.across(own.0).ok_or(Obstacle::NoWayBack)?;
    match oldest.filter(|oldest| *oldest != own) {
        Some((generation, name)) => Err(Obstacle::Taken(generation, name.as_ref().to_owned())),
        None => Ok(there),
    }
}
