//! Removing a system with its rights, or only its services.

use anyhow::{Context, ensure};
use fletch_api::access::{RemovedSystemForm, RightsView};
use fletch_api::changes::Change;
use fletch_api::operation::Body;
use fletch_api::v4::operations::orchestrator_management::END_FLEXIBLE_RULES_OF_SYSTEM;
use fletch_api::v5::operations::authorization::END_POLICIES_OF_SYSTEM;
use fletch_client::PreparedCall;
use fletch_model::inventory::{Member, Permit, Side};
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::ServiceName;
use fletch_model::quoted;
use fletch_model::time::Timestamp;
use serde::Serialize;

use crate::Cloud;
use crate::access::list_rights;
use crate::error::Misuse;
use crate::inventory;
use crate::naming::{self, ResolvedSystem};
use crate::plant::inventory::values_of;
use crate::plant::{Entry, Part, Plant, Section, SourcedEntry, v4, v5};

/// What has been removed, as `--json` prints it.
#[derive(Serialize)]
pub struct Removal {
    /// The label of the system, or those of its removed services.
    removed: Vec<String>,
    /// Sentences that say what was removed, and what the system may still do.
    pub message: String,
    #[serde(flatten)]
    pub rights: RightsView,
}

/// The labels of some entries, and the calls that delete them.
type Deletion = (Vec<String>, Vec<PreparedCall>);

/// Removes the system that the operator calls `name`, with its services and the rules and policies that name it.
/// Reports the rights that would still admit it if it registered again.
///
/// Rights may name a system that has no record. This fails only if it has neither.
pub async fn system(cloud: &Cloud, name: &str) -> anyhow::Result<Removal> {
    let plant = Plant::fetch_only(cloud, &[Part::Systems]).await?;
    let resolved = naming::find(&plant, name)?;
    let (_, calls) = match &resolved {
        Ok(ResolvedSystem::V4(label)) => deletion(&plant.v4.systems, |each| each.label() == *label)?,
        Ok(ResolvedSystem::V5(name)) => deletion(&plant.v5.systems, |each| each.name == *name)?,
        Err(_) => Deletion::default(),
    };
    let label = resolved.as_ref().map_or(name.trim(), ResolvedSystem::label).to_owned();
    let request = Body(RemovedSystemForm { system: label.as_str().into() });
    let is_unused_label = resolved.is_err() && label.contains('@');

    // The orchestrator needs the record's metadata, so it comes first. If it is down, the system is removed anyway.
    let has_flexible_rules = cloud.serves(V4) && !is_unused_label && !matches!(resolved, Ok(ResolvedSystem::V5(_)));
    let flexible = if has_flexible_rules {
        cloud.call(&END_FLEXIBLE_RULES_OF_SYSTEM, &request).await
    } else {
        Ok(RightsView::default())
    };
    cloud.send_all(&calls).await?;
    let stopped = || format!("stopped part way; run `fletch remove {}` again", v4::System::name_in(&label));
    let mut rights = RightsView::default();
    if cloud.serves(V5) && !is_unused_label {
        rights = cloud.call(&END_POLICIES_OF_SYSTEM, &request).await.with_context(stopped)?;
    }
    rights.add(flexible.with_context(stopped)?);
    if !rights.changed {
        resolved?;
    }
    rights.changed = true;
    let name = v4::System::name_in(&label);
    let warn = |other| format!("{other} may be the same device, and stays registered with its rights");
    rights.warnings.extend(naming::similar_to(&plant, name).into_iter().filter(|other| *other != label).map(warn));
    remove_unused_definitions(cloud).await.with_context(stopped)?;
    cloud.require_whole().with_context(|| format!("{label} was removed, but perhaps not all of its rights"))?;

    let mut message = format!("Removed {label}, with its services and the rules and policies that name it.");
    if let Some(member) = inventory::member_called(cloud, name).await? {
        rights.allowed_by.extend(permits_of(cloud, &member).await?);
        message += &format!(" It stays a member, with its permits, until `fletch inventory remove {}`.", member.name);
    }
    rights.allowed_by.sort_unstable();
    rights.allowed_by.dedup();
    if !rights.allowed_by.is_empty() {
        message += &format!(
            " It is still allowed by {}. `fletch cert revoke {name}` ends that too.",
            list_rights(&rights.allowed_by)
        );
    }
    Ok(Removal { removed: vec![label], message, rights })
}

/// Names the permits that select `member` as a consumer.
async fn permits_of(cloud: &Cloud, member: &Member) -> anyhow::Result<Vec<String>> {
    let permits = Plant::fetch_only(cloud, &[Part::Permits]).await?.inventory.permits;
    let applies =
        |permit: &&Permit| permit.access.selects(Side::Consumer, member) && !permit.has_ended(Timestamp::now());
    Ok(values_of(&permits).filter(applies).map(|permit| format!("the permit '{permit}'")).collect())
}

/// Removes the services of the system that the operator calls `system`: all, or those called `service`. The system and
/// its rights stay. Fails if nothing matches.
pub async fn services(cloud: &Cloud, system: &str, service: Option<&str>) -> anyhow::Result<Removal> {
    let plant = Plant::fetch_only(cloud, &[Part::Systems, Part::Services]).await?;
    let is_meant = |own: &str, parse: fn(&str) -> fletch_model::Result<ServiceName>| {
        service.is_none_or(|name| parse(name).is_ok_and(|name| name.as_str() == own))
    };
    let (removed, calls) = match naming::find(&plant, system)?? {
        ResolvedSystem::V4(label) => deletion(&plant.v4.services, |each: &v4::Service| {
            each.provider == label && is_meant(&each.service, ServiceName::from_v4)
        })?,
        ResolvedSystem::V5(name) => deletion(&plant.v5.services, |each: &v5::Service| {
            each.provider == name && is_meant(&each.service, ServiceName::from_v5)
        })?,
    };
    ensure!(!removed.is_empty(), Misuse(format!("{} provides no such service", quoted(system))));
    cloud.send_all(&calls).await?;
    remove_unused_definitions(cloud).await?;
    let message = format!("Removed {}.", removed.join(", "));
    Ok(Removal { removed, message, rights: RightsView { changed: true, ..RightsView::default() } })
}

/// Has the registry delete the service definitions that nothing uses. Such a definition would keep every provider from
/// a name that differs from it only in letter case.
pub(crate) async fn remove_unused_definitions(cloud: &Cloud) -> fletch_client::Result<()> {
    for generation in [V4, V5].into_iter().filter(|generation| cloud.serves(*generation)) {
        let change = Change::RemoveUnusedDefinitions(generation);
        cloud.call(change.operation(), &change.request()).await?;
    }
    Ok(())
}

/// Prepares the deletion of the entries that `is_selected` selects.
///
/// The entries of Fletch's own services are never removed. If only those match, this fails.
fn deletion<E: Entry>(section: &Section<E>, is_selected: impl Fn(&E) -> bool) -> anyhow::Result<Deletion> {
    let selected = section.sourced().filter(|each| is_selected(&each.entry));
    let (built_in, removable): (Vec<_>, Vec<_>) = selected.partition(|each| each.entry.is_built_in());
    ensure!(
        built_in.is_empty() || !removable.is_empty(),
        Misuse("that is a core system, which clients have to find in the registry".into())
    );
    let calls = removable.iter().copied().flat_map(SourcedEntry::delete_calls).collect::<Result<_, _>>()?;
    Ok((removable.iter().map(|each| each.entry.label()).collect(), calls))
}
