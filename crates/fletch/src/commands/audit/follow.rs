//! `fletch audit --follow`, which prints the entries of the audit trail as they are stored.

use std::convert::Infallible;
use std::io::{ErrorKind, Write};
use std::time::Duration;

use fletch_admin::error::is_outage;
use fletch_admin::{Cloud, audit};
use fletch_api::wire::audit::{AuditQuery, AuditView, ChangeView, MAX_LIMIT, RefusalView};
use fletch_model::time::Timestamp;
use serde::Serialize;

use super::Settings;
use crate::output::{self, warn};

const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// One line of the output. As JSON it is an object with the one field `change` or `refusal`.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Line {
    Change(ChangeView),
    Refusal(RefusalView),
}

/// Prints the entries of `first`, and then all later ones. Ends at Ctrl-C, when the output is closed, or when the cloud
/// refuses the operator.
pub fn run(settings: &Settings, first: AuditView) -> anyhow::Result<()> {
    let outcome = actix_rt::System::new().block_on(async {
        let interrupted = fletch_server::stop_signal()?;
        let mut follower = Follower { settings, cloud: None, cursor: String::new() };
        let outcome = tokio::select! {
            Err(error) = follower.follow(first) => Err(error),
            () = interrupted => Ok(()),
        };
        follower.disconnect().await;
        outcome
    });
    match outcome {
        Err(error) if error.downcast_ref().map(std::io::Error::kind) == Some(ErrorKind::BrokenPipe) => Ok(()),
        outcome => outcome,
    }
}

struct Follower<'a> {
    settings: &'a Settings,
    cloud: Option<Cloud>,
    /// The position up to which the entries have been printed.
    cursor: String,
}

impl Follower<'_> {
    async fn follow(&mut self, first: AuditView) -> anyhow::Result<Infallible> {
        self.print(first)?;
        let mut is_in_outage = false;
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            let was_connected = self.cloud.is_some();
            match self.fetch_next().await {
                Ok(audit) => {
                    is_in_outage = false;
                    self.print(audit)?;
                }
                Err(error) if is_outage(&error) => {
                    if !std::mem::replace(&mut is_in_outage, true) {
                        warn(&format!("{error}; no entry is lost, and this command goes on when the cloud is back"));
                    }
                }
                // The operator's session may have ended.
                Err(_) if was_connected => self.disconnect().await,
                Err(error) => return Err(error),
            }
        }
    }

    async fn fetch_next(&mut self) -> anyhow::Result<AuditView> {
        let cloud = match &mut self.cloud {
            Some(cloud) => cloud,
            empty => empty.insert(self.settings.remote.connector().connect().await?),
        };
        let limit = i64::from(MAX_LIMIT).into();
        let query = AuditQuery { limit, after: self.cursor.as_str().into(), ..self.settings.query() };
        Ok(self.settings.keep_wanted(audit::fetch(cloud, query).await?))
    }

    async fn disconnect(&mut self) {
        if let Some(cloud) = self.cloud.take() {
            cloud.log_out().await;
        }
    }

    fn print(&mut self, AuditView { changes, refusals, cursor }: AuditView) -> anyhow::Result<()> {
        let changes = changes.into_iter().rev().map(Line::Change);
        let mut lines = Vec::from_iter(changes.chain(refusals.into_iter().rev().map(Line::Refusal)));
        lines.sort_by_key(Line::time);
        for line in lines {
            let text = if self.settings.format.json { output::json_line(&line)? } else { line.text() };
            writeln!(std::io::stdout(), "{text}")?;
        }
        self.cursor = cursor;
        Ok(())
    }
}

impl Line {
    fn time(&self) -> Timestamp {
        let (Self::Change(ChangeView { at, .. }) | Self::Refusal(RefusalView { at, .. })) = self;
        at.0
    }

    fn text(&self) -> String {
        let words = match self {
            Self::Change(ChangeView { by, action, kind, subject, detail, .. }) => {
                format!("change   {by}: {action} {kind} {subject}  {detail}")
            }
            Self::Refusal(RefusalView { times, caller, request, service, reason, .. }) => {
                let caller = caller.as_deref().unwrap_or("an unidentified caller");
                let service = service.as_ref().map(|service| format!(" of {service}")).unwrap_or_default();
                format!("refusal  {caller}: {request}{service}  {reason} (count: {times})")
            }
        };
        output::printable(&format!("{}  {}", self.time(), words.trim_end()))
    }
}
