//! `fletch owned`: the subscriptions, pushes, queued events, locks, logins and tokens that act later for a system.

use anyhow::ensure;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fletch_admin::error::Misuse;
use fletch_admin::owned::{self, Filter};
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::identity::revocation::HolderName;
use strum::VariantNames;

use crate::output::{self, Format};
use crate::remote::Remote;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the records of one system, or of all systems
    List(Settings),
    /// Remove a system's records, or one record by its kind and id, whoever created them
    Remove(Settings),
}

#[derive(clap::Args)]
pub struct Settings {
    /// Select the records that depend on this system, in any spelling of its name
    #[arg(value_parser = HolderName::parse)]
    name: Option<HolderName>,
    /// Select the records of this kind
    #[arg(long, env = "FLETCH_OWNED_KIND", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(OwnedKind::VARIANTS).try_map(|kind| kind.parse::<OwnedKind>()))]
    kind: Option<OwnedKind>,
    /// Select the record with this id
    #[arg(long, env = "FLETCH_OWNED_ID", requires = "kind", value_parser = clap::value_parser!(i64).range(1..))]
    id: Option<i64>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

impl Settings {
    fn filter(&self) -> Filter {
        Filter { name: self.name.clone(), kind: self.kind, id: self.id }
    }
}

/// Runs `fletch owned list` or `fletch owned remove`.
pub fn run(command: &Command) -> anyhow::Result<()> {
    match command {
        Command::List(settings) => list(settings),
        Command::Remove(settings) => remove(settings),
    }
}

fn list(settings: &Settings) -> anyhow::Result<()> {
    let rows = settings.remote.run(async |cloud| owned::list(cloud, &settings.filter()).await)?;
    settings.format.table(&rows, "Nothing.")
}

fn remove(settings: &Settings) -> anyhow::Result<()> {
    ensure!(settings.name.is_some() || settings.id.is_some(), Misuse("name a system, or give --kind and --id".into()));
    let rows = settings.remote.run(async |cloud| owned::remove(cloud, &settings.filter()).await)?;
    if !settings.format.json {
        output::line("Removed:")?;
    }
    settings.format.table(&rows, "")
}
