//! `fletch events`: the subscribers that have events waiting, or have missed some.

use fletch_api::v4::event::QueueView;
use fletch_model::core_systems::service::Service::EventHandler;
use serde::Serialize;

use crate::client::Client;
use crate::output::Format;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Serialize)]
struct Row {
    subscriber: String,
    waiting: i64,
    missed: i64,
    /// When and why the subscriber last missed an event.
    last_miss: Option<String>,
    failure: Option<String>,
}

/// Runs `fletch events`, which prints a row for each subscriber that has events waiting or has missed some.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<()> {
    let rows = remote.run(async |cloud| fetch(cloud).await)?;
    format.table(&rows, "No events wait, and no subscriber has missed any.")
}

/// Returns a warning for each subscriber that cannot be reached, and one for each that has missed events.
pub async fn warnings(cloud: &Client) -> anyhow::Result<Vec<String>> {
    let mut warnings = Vec::new();
    for Row { subscriber, waiting, missed, last_miss, failure } in fetch(cloud).await? {
        warnings.extend(failure.map(|cause| format!("{waiting} event(s) wait for {subscriber}: {cause}")));
        warnings.extend(last_miss.map(|last| format!("{subscriber} has missed {missed} event(s), the last at {last}")));
    }
    Ok(warnings)
}

async fn fetch(cloud: &Client) -> anyhow::Result<Vec<Row>> {
    let mut listing = cloud.get(EventHandler, "/eventhandler/mgmt/queues").await?;
    let queues: Vec<QueueView> = serde_json::from_value(listing["data"].take())?;
    let row = |queue: QueueView| Row {
        subscriber: queue.subscriber_name.to_string(),
        waiting: queue.waiting,
        missed: queue.missed,
        last_miss: queue.last_missed_at.zip(queue.last_miss_reason).map(|(time, reason)| format!("{time}: {reason}")),
        failure: queue.failure,
    };
    Ok(queues.into_iter().map(row).collect())
}
