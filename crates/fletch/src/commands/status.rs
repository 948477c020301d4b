//! `fletch status`: whether each replica and the database are ready, and when the certificates expire.

use std::process::ExitCode;

use fletch_admin::status::{self, State, StatusRow};
use serde::Serialize;

use crate::failure::CloudDown;
use crate::output::{self, Format, warn};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// One item of what `fletch status --json` prints.
#[derive(Serialize)]
struct RowOfCloud<'a> {
    #[serde(flatten)]
    row: &'a StatusRow,
    cloud: Option<&'a str>,
}

/// Runs `fletch status`. The exit code is 1 if a replica or the database is down or not ready, and 3 if no service
/// answers.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let runtime = actix_rt::System::new();
    let connector = remote.connector();
    let client = connector.client()?;
    let rows = runtime.block_on(status::check(&client, &connector.deployment()?));
    if let Some(first) = rows.first().filter(|_| !rows.iter().any(status::answers)) {
        return Err(CloudDown(first.detail.clone().unwrap_or_default()).into());
    }
    let cloud = runtime.block_on(status::cloud_name(&client));
    if format.json {
        output::json(&Vec::from_iter(rows.iter().map(|row| RowOfCloud { row, cloud: cloud.as_deref() })))?;
    } else {
        format.table(&rows, "No services.")?;
        cloud.iter().try_for_each(|name| output::line(&format!("This is the cloud {name}.")))?;
    }
    for warning in runtime.block_on(status::warnings(&client, &connector.certs, &rows)) {
        warn(&warning);
    }
    let is_healthy = rows.iter().all(|row| !matches!(row.state, State::Down | State::Unready));
    Ok(if is_healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
