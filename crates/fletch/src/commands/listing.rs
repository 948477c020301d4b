//! `fletch systems`, `fletch services` and `fletch rules`.

use clap::builder::BoolishValueParser;
use fletch_admin::listing::{self, CoreEntries, NameFilter};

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
}

/// Runs `fletch systems`.
pub fn systems(settings: &Settings) -> anyhow::Result<()> {
    let fetch = async |cloud: &_| listing::systems(cloud, &settings.filter(), settings.core_entries()).await;
    settings.format.table(&settings.remote.run(fetch)?, "No systems.")
}

/// Runs `fletch services`.
pub fn services(settings: &Settings) -> anyhow::Result<()> {
    let fetch = async |cloud: &_| listing::services(cloud, &settings.filter(), settings.core_entries()).await;
    settings.format.table(&settings.remote.run(fetch)?, "No services.")
}

/// Runs `fletch rules`.
pub fn rules(settings: &Settings) -> anyhow::Result<()> {
    let rows = settings.remote.run(async |cloud| listing::rules(cloud, &settings.filter()).await)?;
    settings.format.table(&rows, "No rules or policies.")
}
