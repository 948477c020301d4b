//! The subscribers that have events waiting, or have missed some.

use fletch_api::v4::event::QueueView;
use fletch_api::v4::operations::event_handler::LIST_QUEUES;
use fletch_client::Client;
use serde::Serialize;

/// The state of one subscriber's queue.
#[derive(Serialize)]
pub struct QueueRow {
    subscriber: String,
    waiting: i64,
    missed: i64,
    /// When and why the subscriber last missed an event.
    last_miss: Option<String>,
    failure: Option<String>,
}

/// Returns a warning for each subscriber that cannot be reached, and one for each that has missed events.
pub(crate) async fn warnings(cloud: &Client) -> anyhow::Result<Vec<String>> {
    let mut warnings = Vec::new();
    for QueueRow { subscriber, waiting, missed, last_miss, failure } in fetch(cloud).await? {
        warnings.extend(failure.map(|cause| format!("{waiting} event(s) wait for {subscriber}: {cause}")));
        warnings.extend(last_miss.map(|last| format!("{subscriber} has missed {missed} event(s), the last at {last}")));
    }
    Ok(warnings)
}

/// Fetches a row for each subscriber that has events waiting or has missed some.
pub async fn fetch(cloud: &Client) -> anyhow::Result<Vec<QueueRow>> {
    let queues = cloud.call(&LIST_QUEUES, &()).await?.data;
    let row = |queue: QueueView| QueueRow {
        subscriber: queue.subscriber_name.to_string(),
        waiting: queue.waiting,
        missed: queue.missed,
        last_miss: queue.last_missed_at.zip(queue.last_miss_reason).map(|(time, reason)| format!("{time}: {reason}")),
        failure: queue.failure,
    };
    Ok(queues.into_iter().map(row).collect())
}
