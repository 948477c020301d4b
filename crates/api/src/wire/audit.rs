//! The query and the answer of the audit trail's routes, which are the same in both generations.

use fletch_model::audit::{Action, Audit, Entry, Refusal, RightKind, Search, Tally};
use fletch_model::limits::require_at_most;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Date, Number, Text};

const USUAL_LIMIT: u32 = 100;
/// The largest `limit` that an audit query may ask for.
pub const HIGHEST_LIMIT: u32 = 10_000;
const MAX_TEXT_LENGTH: usize = 1000;

/// The query parameters of a search in the audit trail.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct AuditQuery {
    /// The maximum number of changes to return, and also of refusals: from 1 to 10,000. The default is 100.
    limit: Number,
    /// Returns only the entries that contain this text, in any letter case.
    text: Text,
}

impl AuditQuery {
    /// Checks the limits and builds the search. Control characters in the text become spaces.
    pub fn search(&self) -> Result<Search> {
        let limit = Some(self.limit.optional("limit")?.unwrap_or(USUAL_LIMIT));
        let within = limit.filter(|limit| (1..=HIGHEST_LIMIT).contains(limit));
        let limit = within.ok_or_else(|| Error::Malformed(format!("limit must be from 1 to {HIGHEST_LIMIT}")))?;
        let text = self.text.given().unwrap_or_default();
        require_at_most(MAX_TEXT_LENGTH, text.len(), "bytes of text")?;
        Ok(Search { limit, text: text.replace(char::is_control, " ") })
    }
}

/// The changes of rights and the refused requests that match a search. Both lists have the newest entry first.
#[derive(Serialize, JsonSchema)]
pub struct AuditView<'a> {
    changes: Vec<ChangeView<'a>>,
    refusals: Vec<RefusalView<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct ChangeView<'a> {
    at: Date,
    by: &'a str,
    action: Action,
    kind: RightKind,
    subject: &'a str,
    detail: &'a str,
}

#[derive(Serialize, JsonSchema)]
struct RefusalView<'a> {
    at: Date,
    times: i64,
    caller: Option<&'a str>,
    request: &'a str,
    service: Option<&'a str>,
    reason: &'a str,
}

impl<'a> AuditView<'a> {
    pub fn new(Audit { changes, refusals }: &'a Audit) -> Self {
        let change = |Entry { at, by, action, right }: &'a Entry| ChangeView {
            at: Date(*at),
            by,
            action: *action,
            kind: right.kind,
            subject: &right.subject,
            detail: &right.detail,
        };
        let refusal = |(refusal, tally): &'a (Refusal, Tally)| RefusalView {
            at: Date(tally.last),
            times: tally.times,
            caller: refusal.caller.as_deref(),
            request: &refusal.request,
            service: refusal.service.as_deref(),
            reason: &refusal.reason,
        };
        Self { changes: changes.iter().map(change).collect(), refusals: refusals.iter().map(refusal).collect() }
    }
}
