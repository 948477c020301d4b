//! `fletch remove`: removing a system, or its services, from the registry.

use clap::builder::BoolishValueParser;
use fletch_admin::remove::{self, Removal, Scope};
use fletch_model::names::Generation::{V4, V5};
use serde::Serialize;

use crate::output::Format;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// The system's name, or NAME@ADDRESS:PORT if several 4.6 systems share that name
    system: String,
    /// Keep the system and its rules, and remove all its services
    #[arg(long, env = "FLETCH_REMOVE_SERVICES", conflicts_with = "service", value_parser = BoolishValueParser::new())]
    services: bool,
    /// Keep the system and its rules, and remove only this service
    #[arg(long, env = "FLETCH_REMOVE_SERVICE", value_name = "NAME")]
    service: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// What `fletch remove --json` prints.
#[derive(Serialize)]
struct Outcome<'a> {
    removed: &'a [String],
}

/// Runs `fletch remove`, and prints what was removed. Fails if nothing matches.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    let scope = match &settings.service {
        Some(service) => Scope::Service(service),
        None if settings.services => Scope::AllServices,
        None => Scope::System,
    };
    let Removal { generation, labels } =
        settings.remote.run(async |cloud| remove::from_registry(cloud, &settings.system, scope).await)?;
    let remark = match (scope, generation) {
        (Scope::System, V4) => " Its services, its rules and its store entries were removed too.",
        (Scope::System, V5) => " Its services were removed too. The policies that name it remain.",
        _ => "",
    };
    settings.format.either(&Outcome { removed: &labels }, &format!("Removed {}.{remark}", labels.join(", ")))
}
