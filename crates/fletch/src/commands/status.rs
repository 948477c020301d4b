//! `fletch status`: whether each service is ready, and when its certificate expires.

use std::process::ExitCode;

use fletch_admin::status::{self, State};

use crate::failure::CloudDown;
use crate::output::{Format, warn};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch status`. The exit code is 1 if a service is down or not ready, and 3 if all are down.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let runtime = actix_rt::System::new();
    let connector = remote.connector();
    let client = connector.client()?;
    let rows = runtime.block_on(status::check_services(&client, &connector.deployment()?));
    if let Some(first) = rows.first().filter(|_| rows.iter().all(|row| row.state == State::Down)) {
        return Err(CloudDown(first.detail.clone().unwrap_or_default()).into());
    }
    format.table(&rows, "No services.")?;
    for warning in runtime.block_on(status::warnings(&client, &connector.certs, &rows)) {
        warn(&warning);
    }
    let is_healthy = rows.iter().all(|row| matches!(row.state, State::Ready | State::Answering));
    Ok(if is_healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
