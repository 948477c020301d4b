//! `fletch remove`: removing a system with its rights, or only its services.

use std::process::ExitCode;

use clap::builder::BoolishValueParser;
use fletch_admin::remove;

use super::access::conclude;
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

/// Runs `fletch remove`, and prints what was removed. The exit code is 1 if the system is still allowed something.
pub fn run(Settings { system, services, service, format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let removal = remote.run(async |cloud| match (services, service) {
        (false, None) => remove::system(cloud, system).await,
        _ => remove::services(cloud, system, service.as_deref()).await,
    })?;
    format.either(&removal, &removal.message)?;
    Ok(conclude(&removal.rights))
}
