//! `fletch status`: whether each replica and the database are ready, and when the certificates expire.

use std::process::ExitCode;
use std::time::Duration;

use fletch_admin::status::{self, StatusRow};
use serde::Serialize;

use crate::failure::CloudDown;
use crate::output::{self, Format, warn};
use crate::remote::Remote;

/// How long the cloud's name and the warnings may take. The rows have shown a service that hangs already.
const DETAILS_TIMEOUT: Duration = Duration::from_secs(10);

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

/// Runs `fletch status`. The exit code is 1 if a replica or the database is down or not ready, or if replicas differ.
/// It is 3 if no service answers.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let runtime = actix_rt::System::new();
    let connector = remote.connector();
    let client = connector.client()?;
    let rows = runtime.block_on(status::check(&client, &connector.deployment()?));
    if let Some(first) = rows.first().filter(|_| !rows.iter().any(status::answers)) {
        return Err(CloudDown(first.detail.clone().unwrap_or_default()).into());
    }
    let cloud = runtime.block_on(in_time(status::cloud_name(&client)));
    if format.json {
        output::json(&Vec::from_iter(rows.iter().map(|row| RowOfCloud { row, cloud: cloud.as_deref() })))?;
    } else {
        format.table(&rows, "No services.")?;
        cloud.iter().try_for_each(|name| output::line(&format!("This is the cloud {name}.")))?;
    }
    for warning in runtime.block_on(in_time(status::warnings(&client, &connector.certs, &rows))) {
        warn(&warning);
    }
    let is_healthy = rows.iter().all(StatusRow::is_in_order);
    Ok(if is_healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

async fn in_time<T: Default>(details: impl Future<Output = T>) -> T {
    tokio::time::timeout(DETAILS_TIMEOUT, details).await.unwrap_or_default()
}
