//! `fletch audit`: who changed which access rights, and which requests the cloud has recently refused.

use clap::builder::BoolishValueParser;
use fletch_admin::audit;
use fletch_api::wire::audit::MAX_LIMIT;
use fletch_model::names::Generation::V4;

use crate::cert::report_signings;
use crate::output::{self, Format};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// Show only the entries that contain this text, in any letter case
    text: Option<String>,
    /// Show only the changes
    #[arg(long, env = "FLETCH_AUDIT_CHANGES", conflicts_with = "refusals", value_parser = BoolishValueParser::new())]
    changes: bool,
    /// Show only the refusals and the empty orchestrations
    #[arg(long, env = "FLETCH_AUDIT_REFUSALS", value_parser = BoolishValueParser::new())]
    refusals: bool,
    /// How many of the newest changes to show, and how many of the newest refusals
    #[arg(long, env = "FLETCH_AUDIT_LIMIT", value_name = "N", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_LIMIT)))]
    limit: u32,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch audit`. Certificates that were signed here are reported first, if the operator may manage 4.6.
pub fn run(Settings { text, changes, refusals, limit, format, remote }: &Settings) -> anyhow::Result<()> {
    let mut audit = remote.run(async |cloud| {
        if cloud.serves(V4) {
            report_signings(cloud, &remote.folder.certs()).await;
        }
        audit::fetch(cloud, *limit, text.as_deref().unwrap_or_default()).await
    })?;
    audit.changes.retain(|_| !refusals);
    audit.refusals.retain(|_| !changes);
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
