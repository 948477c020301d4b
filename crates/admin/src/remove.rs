//! Removing a system, or its services, from the registry.

use anyhow::ensure;
use fletch_model::names::{Generation, ServiceName};
use fletch_model::quoted;

use crate::Cloud;
use crate::error::Misuse;
use crate::naming::{self, ResolvedSystem};
use crate::plant::{Entry, Part, Plant, Section, SourcedEntry, v4, v5};

/// What to remove of a system.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope<'a> {
    /// The system itself, and with it its services.
    System,
    /// All of the system's services. The system and its rules stay.
    AllServices,
    /// The system's service of this name. The system and its rules stay.
    Service(&'a str),
}

/// What has been removed from the registry.
pub struct Removal {
    /// The generation that the system speaks.
    pub generation: Generation,
    /// The label of the system, or those of its removed services.
    pub labels: Vec<String>,
}

/// Removes `scope` of the system that the operator calls `system`. Fails if nothing matches.
pub async fn from_registry(cloud: &Cloud, system: &str, scope: Scope<'_>) -> anyhow::Result<Removal> {
    let parts: &[_] = if scope == Scope::System { &[Part::Systems] } else { &[Part::Systems, Part::Services] };
    let plant = Plant::fetch_only(cloud, parts).await?;
    let resolved = naming::system(&plant, system, [].iter())?;
    let is_in_scope = |service: &str, parse: fn(&str) -> fletch_model::Result<ServiceName>| match scope {
        Scope::Service(name) => parse(name).is_ok_and(|name| name.as_str() == service),
        Scope::System | Scope::AllServices => true,
    };
    let labels = match (&resolved, scope) {
        (ResolvedSystem::V4(label), Scope::System) => {
            remove(cloud, &plant.v4.systems, |each| each.label() == *label).await?
        }
        (ResolvedSystem::V5(name), Scope::System) => {
            remove(cloud, &plant.v5.systems, |each| each.name == *name).await?
        }
        (ResolvedSystem::V4(label), _) => {
            let is_selected =
                |each: &v4::Service| each.provider == *label && is_in_scope(&each.service, ServiceName::from_v4);
            remove(cloud, &plant.v4.services, is_selected).await?
        }
        (ResolvedSystem::V5(name), _) => {
            let is_selected =
                |each: &v5::Service| each.provider == *name && is_in_scope(&each.service, ServiceName::from_v5);
            remove(cloud, &plant.v5.services, is_selected).await?
        }
    };
    ensure!(!labels.is_empty(), Misuse(format!("{} provides no such service", quoted(system))));
    Ok(Removal { generation: resolved.generation(), labels })
}

/// Removes the entries that `is_selected` selects, and returns their labels.
///
/// The entries of Fletch's own services are never removed. If only those match, this fails.
async fn remove<E: Entry>(
    cloud: &Cloud,
    section: &Section<E>,
    is_selected: impl Fn(&E) -> bool,
) -> anyhow::Result<Vec<String>> {
    let selected = section.sourced().filter(|each| is_selected(&each.entry));
    let (built_in, removable): (Vec<_>, Vec<_>) = selected.partition(|each| each.entry.is_built_in());
    ensure!(
        built_in.is_empty() || !removable.is_empty(),
        Misuse("that is a core system, which clients have to find in the registry".into())
    );
    let calls = removable.iter().copied().flat_map(SourcedEntry::delete_calls).collect::<Result<Vec<_>, _>>()?;
    cloud.send_all(&calls).await?;
    Ok(removable.iter().map(|each| each.entry.label()).collect())
}
