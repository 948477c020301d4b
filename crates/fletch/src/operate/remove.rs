//! `fletch remove`: removing a system, or its services, from the registry.

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use fletch_model::names::ServiceName;
use fletch_model::quoted;
use serde_json::json;

use super::naming::{self, Named};
use crate::client::{Call, Client};
use crate::failure::Misuse;
use crate::output::Format;
use crate::plant::{Entry, Listed, Part, Plant, Section, v4, v5};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// Its name, or NAME@ADDRESS:PORT where several 4.6 systems share one
    system: String,
    /// Keep the system and its rules, and remove all its services
    #[arg(long, env = "FLETCH_REMOVE_SERVICES", conflicts_with = "service", value_parser = BoolishValueParser::new())]
    services: bool,
    /// Keep the system and its rules, and remove this service of its
    #[arg(long, env = "FLETCH_REMOVE_SERVICE", value_name = "NAME")]
    service: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch remove`, and prints what was removed. Fails if nothing matches.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    settings.remote.run(async |cloud| {
        let keeps_system = settings.services || settings.service.is_some();
        let parts: &[_] = if keeps_system { &[Part::Systems, Part::Services] } else { &[Part::Systems] };
        let plant = Plant::fetch_only(cloud, parts).await?;
        let named = naming::system(&plant, &settings.system, [].iter())?;
        let is_meant = |service: &str, parse: fn(&str) -> fletch_model::Result<ServiceName>| {
            settings.service.as_ref().is_none_or(|meant| parse(meant).is_ok_and(|meant| meant.as_str() == service))
        };
        let (removed, remark) = match (named, keeps_system) {
            (Named::V4(label), false) => {
                let removed = remove(cloud, &plant.v4.systems, |system| system.label() == label).await?;
                (removed, " Its services, its rules and its store entries went with it.")
            }
            (Named::V5(name), false) => {
                let removed = remove(cloud, &plant.v5.systems, |system| system.name == name).await?;
                (removed, " Its services went with it. Policies hold names, so those that name it stay.")
            }
            (Named::V4(label), true) => {
                let is_its = |one: &v4::Service| one.provider == label && is_meant(&one.service, ServiceName::from_v4);
                (remove(cloud, &plant.v4.services, is_its).await?, "")
            }
            (Named::V5(name), true) => {
                let is_its = |one: &v5::Service| one.provider == name && is_meant(&one.service, ServiceName::from_v5);
                (remove(cloud, &plant.v5.services, is_its).await?, "")
            }
        };
        ensure!(!removed.is_empty(), Misuse(format!("{} provides no such service", quoted(&settings.system))));
        settings.format.either(&json!({ "removed": removed }), &format!("Removed {}.{remark}", removed.join(", ")))
    })
}

/// Removes the entries that `is_meant` selects, and returns their labels.
///
/// The entries of Fletch's own services are never removed. If only those match, this fails.
async fn remove<E: Entry>(
    cloud: &Client,
    section: &Section<E>,
    is_meant: impl Fn(&E) -> bool,
) -> anyhow::Result<Vec<String>> {
    let fitting = section.listed().filter(|each| is_meant(&each.entry));
    let (built_in, meant): (Vec<_>, Vec<_>) = fitting.partition(|each| each.entry.is_built_in());
    ensure!(
        built_in.is_empty() || !meant.is_empty(),
        Misuse("that is a core system, which clients have to find in the registry".into())
    );
    let calls: Vec<Call> = meant.iter().copied().flat_map(Listed::removals).collect();
    cloud.send_all(&calls).await?;
    Ok(meant.iter().map(|each| each.entry.label()).collect())
}
