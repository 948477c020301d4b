//! The query and the answer of the audit trail's routes, which are the same in both generations.

use fletch_model::audit::{Action, Audit, Cursor, Entry, Refusal, RightKind, Search, Tally};
use fletch_model::limits::require_at_most;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Date, Number, Text};

const DEFAULT_LIMIT: u32 = 100;
/// The largest `limit` that an audit query may ask for.
pub const MAX_LIMIT: u32 = 10_000;
const MAX_TEXT_LENGTH: usize = 1000;

/// The query parameters of a search in the audit trail.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct AuditQuery {
    /// The maximum number of changes to return, and also of refusals: from 1 to 10,000. The default is 100.
    pub limit: Number,
    /// Returns only the entries that contain this text, in any letter case.
    pub text: Text,
    /// Returns only the entries from this time on, such as 2036-05-06T07:08:09Z.
    pub since: Text,
    /// The `cursor` of an earlier answer. Returns only the entries that have been stored since then.
    pub after: Text,
}

impl AuditQuery {
    /// Checks the limits and builds the search. Control characters in the text become spaces.
    pub fn search(&self) -> Result<Search> {
        let limit = self.limit.optional("limit")?.unwrap_or(DEFAULT_LIMIT);
        if !(1..=MAX_LIMIT).contains(&limit) {
            return Err(Error::Malformed(format!("limit must be from 1 to {MAX_LIMIT}")));
        }
        let text = self.text.given().unwrap_or_default();
        require_at_most(MAX_TEXT_LENGTH, text.len(), "bytes of text")?;
        Ok(Search {
            limit,
            text: text.replace(char::is_control, " "),
            since: self.since.optional("since", Timestamp::parse)?,
            after: self.after.optional("after", Cursor::parse)?,
        })
    }
}

/// The changes of rights and the refused requests that match a search. Both lists have the newest entry first.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct AuditView {
    pub changes: Vec<ChangeView>,
    pub refusals: Vec<RefusalView>,
    /// The position up to which the trail has been searched. Send it as `after` to get the entries that follow.
    pub cursor: String,
}

/// One change of a right, with who made it and when.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct ChangeView {
    pub at: Date,
    pub by: String,
    pub action: Action,
    pub kind: RightKind,
    pub subject: String,
    pub detail: String,
}

/// A refused request, with how often it was refused and when that last happened.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct RefusalView {
    pub at: Date,
    pub times: i64,
    pub caller: Option<String>,
    pub request: String,
    pub service: Option<String>,
    pub reason: String,
}

impl AuditView {
    /// Builds the answer from the changes and the refusals that a search has found.
    pub fn new(Audit { changes, refusals, cursor }: &Audit) -> Self {
        let change = |Entry { at, by, action, right }: &Entry| ChangeView {
            at: Date(*at),
            by: by.clone(),
            action: *action,
            kind: right.kind,
            subject: right.subject.clone(),
            detail: right.detail.clone(),
        };
        let refusal = |(refusal, tally): &(Refusal, Tally)| RefusalView {
            at: Date(tally.last),
            times: tally.times,
            caller: refusal.caller.clone(),
            request: refusal.request.clone(),
            service: refusal.service.clone(),
            reason: refusal.reason.clone(),
        };
        Self {
            changes: changes.iter().map(change).collect(),
            refusals: refusals.iter().map(refusal).collect(),
            cursor: cursor.to_string(),
        }
    }
}
