//! `fletch events`: the subscribers that have events waiting, or have missed some.

use fletch_admin::event_queues;

use crate::output::Format;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch events`, which prints a row for each subscriber that has events waiting or has missed some.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<()> {
    let rows = remote.run(async |cloud| event_queues::fetch(cloud).await)?;
    format.table(&rows, "No events are waiting, and no subscriber has missed any.")
}
