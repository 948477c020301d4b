//! `fletch systems`, `fletch services` and `fletch rules`.

use clap::builder::BoolishValueParser;
use fletch_admin::Cloud;
use fletch_admin::listing::{self, CoreEntries, NameFilter};
use serde::Serialize;

use crate::output::Format;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// List only what has this text in a name, in any letter case
    filter: Option<String>,
    /// List the core systems and their services too
    #[arg(long, env = "FLETCH_LIST_CORE", value_parser = BoolishValueParser::new())]
    core: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

impl Settings {
    fn filter(&self) -> NameFilter {
        NameFilter::new(self.filter.as_deref().unwrap_or_default())
    }

    fn core_entries(&self) -> CoreEntries {
        if self.core { CoreEntries::Shown } else { CoreEntries::Hidden }
    }

    /// Prints the rows that `fetch` returns. Fails afterwards if they lack a generation that refuses the operator.
    fn list<Row: Serialize>(
        &self,
        fetch: impl AsyncFnOnce(&Cloud) -> anyhow::Result<Vec<Row>>,
        nothing: &str,
    ) -> anyhow::Result<()> {
        self.remote.run(async |cloud| {
            self.format.table(&fetch(cloud).await?, nothing)?;
            cloud.require_whole()
        })
    }
}

/// Runs `fletch systems`.
pub fn systems(settings: &Settings) -> anyhow::Result<()> {
    settings
        .list(async |cloud| listing::systems(cloud, &settings.filter(), settings.core_entries()).await, "No systems.")
}

/// Runs `fletch services`.
pub fn services(settings: &Settings) -> anyhow::Result<()> {
    settings
        .list(async |cloud| listing::services(cloud, &settings.filter(), settings.core_entries()).await, "No services.")
}

/// Runs `fletch rules`.
pub fn rules(settings: &Settings) -> anyhow::Result<()> {
    settings.list(async |cloud| listing::rules(cloud, &settings.filter()).await, "No rules or policies.")
}
