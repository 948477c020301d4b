//! `fletch audit`: who changed which access rights, and which requests the cloud has recently refused.

mod follow;

use clap::builder::BoolishValueParser;
use fletch_admin::audit;
use fletch_api::wire::audit::{AuditQuery, AuditView, MAX_LIMIT};
use fletch_model::names::Generation::V4;
use fletch_model::time::Timestamp;
use fletch_server::settings::duration;

use crate::cert::report_signings;
use crate::output::{self, Format, warn};
use crate::remote::Remote;

const DEFAULT_LIMIT: u32 = 50;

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
    /// Show only the entries since a date and time, such as 2036-05-06T07:08:09Z, or of the last TIME, such as 2h
    #[arg(long, env = "FLETCH_AUDIT_SINCE", value_name = "DATE|TIME", value_parser = past_time)]
    since: Option<Timestamp>,
    /// Print one line for each entry, oldest first, and go on printing new entries until Ctrl-C
    #[arg(long, short, env = "FLETCH_AUDIT_FOLLOW", value_parser = BoolishValueParser::new())]
    follow: bool,
    /// How many of the newest changes to show, and how many of the newest refusals [default: 50, or 10000 with --since]
    #[arg(long, env = "FLETCH_AUDIT_LIMIT", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_LIMIT)))]
    limit: Option<u32>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch audit`. Certificates that were signed here are reported first, if the operator may manage 4.6.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    let Settings { changes, refusals, format, remote, .. } = settings;
    let audit = remote.run(async |cloud| {
        if cloud.serves(V4) {
            report_signings(cloud, &remote.folder.certs()).await;
        }
        Ok(settings.keep_wanted(audit::fetch(cloud, settings.query()).await?))
    })?;
    let limit = settings.limit();
    if settings.since.is_some() && audit.changes.len().max(audit.refusals.len()) == limit as usize {
        warn(&format!("only the newest {limit} entries of a kind are shown, and there may be more since that time"));
    }
    if settings.follow {
        return follow::run(settings, audit);
    }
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

impl Settings {
    fn limit(&self) -> u32 {
        self.limit.unwrap_or(if self.since.is_some() { MAX_LIMIT } else { DEFAULT_LIMIT })
    }

    fn query(&self) -> AuditQuery {
        AuditQuery {
            limit: i64::from(self.limit()).into(),
            text: self.text.as_deref().unwrap_or_default().into(),
            since: self.since.map(Timestamp::to_the_millisecond).unwrap_or_default().as_str().into(),
            ..AuditQuery::default()
        }
    }

    /// Drops the changes under `--refusals`, and the refusals under `--changes`.
    fn keep_wanted(&self, mut audit: AuditView) -> AuditView {
        audit.changes.retain(|_| !self.refusals);
        audit.refusals.retain(|_| !self.changes);
        audit
    }
}

/// Parses a date and time, or a duration that counts back from now.
fn past_time(text: &str) -> Result<Timestamp, &'static str> {
    let ago = duration(text).ok().map(|duration| Timestamp::now().minus(duration).max(Timestamp::from_millis(0)));
    ago.or_else(|| Timestamp::parse(text).ok())
        .ok_or("write a time back from now, such as 90s, 15m, 12h or 7d, or a date such as 2036-05-06T07:08:09Z")
}
