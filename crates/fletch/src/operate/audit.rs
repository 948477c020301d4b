//! `fletch audit`: who changed which rule, policy or certificate, and whom the cloud has lately turned away.

use clap::builder::BoolishValueParser;
use fletch_model::names::Generation::V4;
use fletch_model::service::Service::AuthorizationControl;
use serde::{Deserialize, Serialize};

use crate::cert::report_signings;
use crate::output::{self, Format};
use crate::remote::{Cloud, Remote};

/// The most that the cloud gives at once.
const SEARCHED: usize = 10_000;

#[derive(clap::Args)]
pub struct Settings {
    /// Show only the entries that hold this, in any letter case
    text: Option<String>,
    /// Show only the changes
    #[arg(long, env = "FLETCH_AUDIT_CHANGES", conflicts_with = "refusals", value_parser = BoolishValueParser::new())]
    changes: bool,
    /// Show only the refusals and the empty orchestrations
    #[arg(long, env = "FLETCH_AUDIT_REFUSALS", value_parser = BoolishValueParser::new())]
    refusals: bool,
    /// How many of the newest to show, of each
    #[arg(long, env = "FLETCH_AUDIT_LIMIT", value_name = "N", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=SEARCHED as i64))]
    limit: u16,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Both with the newest first.
#[derive(Serialize, Deserialize)]
pub struct Audit {
    changes: Vec<Change>,
    refusals: Vec<Refusal>,
}

#[derive(Serialize, Deserialize)]
struct Change {
    at: String,
    by: String,
    action: String,
    kind: String,
    subject: String,
    detail: String,
}

#[derive(Serialize, Deserialize)]
struct Refusal {
    at: String,
    times: u64,
    caller: Option<String>,
    request: String,
    service: Option<String>,
    reason: String,
}

pub fn run(Settings { text, changes, refusals, limit, format, remote }: &Settings) -> anyhow::Result<()> {
    let limit = usize::from(*limit);
    let mut audit = remote.run(async |cloud| {
        if cloud.serves(V4) {
            report_signings(cloud, &remote.folder.certs()).await;
        }
        fetch(cloud, if text.is_some() { SEARCHED } else { limit }).await
    })?;
    keep(&mut audit.changes, text.as_deref(), if *refusals { 0 } else { limit });
    keep(&mut audit.refusals, text.as_deref(), if *changes { 0 } else { limit });
    if format.json {
        return output::json(&audit);
    }
    if !refusals {
        format.table(&audit.changes, "No changes.")?;
    }
    if !refusals && !changes {
        output::line("")?;
    }
    if !changes {
        format.table(&audit.refusals, "No refusals.")?;
    }
    Ok(())
}

pub async fn fetch(cloud: &Cloud, limit: usize) -> anyhow::Result<Audit> {
    let base = if cloud.serves(V4) { "/authorization" } else { "/consumerauthorization/authorization" };
    Ok(serde_json::from_value(cloud.get(AuthorizationControl, &format!("{base}/mgmt/audit?limit={limit}")).await?)?)
}

fn keep(rows: &mut Vec<impl Serialize>, text: Option<&str>, most: usize) {
    if let Some(text) = text.map(str::to_lowercase) {
        rows.retain(|row| {
            let row = serde_json::to_value(row).unwrap_or_default();
            let mut cells = row.as_object().into_iter().flatten().filter_map(|(_, cell)| cell.as_str());
            cells.any(|cell| cell.to_lowercase().contains(&text))
        });
    }
    rows.truncate(most);
}
