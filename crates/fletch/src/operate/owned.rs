//! `fletch owned`: the subscriptions, pushes, queued events, locks, logins and tokens that act later for a system.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use fletch_api::wire::owned::{OwnedListView, OwnedView};
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::identity::revocation::HolderName;
use fletch_model::names::SystemName;
use serde::Serialize;
use strum::VariantNames;

use crate::client::{Call, query};
use crate::failure::Misuse;
use crate::output::Format;
use crate::remote::{Cloud, Remote};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List them, for one system or for all
    List(Settings),
    /// Remove those of a system, or one by its kind and id, whoever has made them
    Remove(Settings),
}

#[derive(clap::Args)]
pub struct Settings {
    /// Only what rests on this system, in any spelling of its name
    #[arg(value_parser = HolderName::parse)]
    name: Option<HolderName>,
    /// Only this kind
    #[arg(long, env = "FLETCH_OWNED_KIND", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(OwnedKind::VARIANTS).try_map(|kind| kind.parse::<OwnedKind>()))]
    kind: Option<OwnedKind>,
    /// Only the one with this id
    #[arg(long, env = "FLETCH_OWNED_ID", requires = "kind", value_parser = clap::value_parser!(i64).range(1..))]
    id: Option<i64>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Serialize)]
struct Row {
    kind: OwnedKind,
    id: i64,
    owner: Option<SystemName>,
    detail: String,
    key: Option<String>,
    until: Option<String>,
}

/// Runs `fletch owned list` or `fletch owned remove`.
pub fn run(command: &Command) -> anyhow::Result<()> {
    match command {
        Command::List(settings) => {
            let rows = settings
                .remote
                .run(async |cloud| ask(cloud, Call::get(AuthorizationControl, path(cloud, settings))).await)?;
            settings.format.table(&rows, "Nothing.")
        }
        Command::Remove(settings) => remove(settings),
    }
}

/// Removes the matching records, and prints them. Fails if none match, so that a misspelt name does not look like a
/// success.
fn remove(settings: &Settings) -> anyhow::Result<()> {
    if settings.name.is_none() && settings.id.is_none() {
        return Err(Misuse("name a system, or give --kind and --id".into()).into());
    }
    let rows = settings
        .remote
        .run(async |cloud| ask(cloud, Call::delete(AuthorizationControl, path(cloud, settings))).await)?;
    if rows.is_empty() {
        return Err(
            Misuse("nothing fits, so nothing was removed; `fletch owned list` shows what there is".into()).into()
        );
    }
    if !settings.format.json {
        crate::output::line("Removed:")?;
    }
    settings.format.table(&rows, "")
}

fn path(cloud: &Cloud, Settings { name, kind, id, .. }: &Settings) -> String {
    let parameters = [
        name.as_ref().map(|name| query("name", name.as_str())),
        kind.map(|kind| query("kind", &kind.to_string())),
        id.map(|id| query("id", &id.to_string())),
    ];
    format!("{}/owned?{}", cloud.authorization_management(), Vec::from_iter(parameters.into_iter().flatten()).join("&"))
}

async fn ask(cloud: &Cloud, call: Call) -> anyhow::Result<Vec<Row>> {
    let answer: OwnedListView = serde_json::from_value(cloud.send(&call).await?)?;
    let row = |OwnedView { kind, id, owner, detail, key, until }| Row {
        kind,
        id,
        owner,
        detail,
        key: key.map(|key| key.short().to_owned()),
        until,
    };
    Ok(answer.owned.into_iter().map(row).collect())
}
