//! Searching the audit trail, and following it as it grows.

use std::fmt;

use super::{Entry, Refusal, Tally};
use crate::time::Timestamp;
use crate::{Error, Result, quoted};

/// A search of the audit trail.
#[derive(Default)]
pub struct Search {
    /// The maximum number of changes to return and, separately, of refusals.
    pub limit: u32,
    /// The text to look for in any field. The case of ASCII letters is ignored.
    pub text: String,
    /// Leaves out the entries from before this time.
    pub since: Option<Timestamp>,
    /// Leaves out the entries that an earlier search has covered. If more than `limit` entries follow, the search
    /// covers the first ones, so that a series of searches misses none.
    pub after: Option<Cursor>,
}

/// The result of a [`Search`]. Both lists have the newest item first.
pub struct Audit {
    pub changes: Vec<Entry>,
    pub refusals: Vec<(Refusal, Tally)>,
    /// The position from which a later search can continue.
    pub cursor: Cursor,
}

/// A position in the audit trail: the ids of a change and of a refusal. Ids grow in the order in which the entries are
/// stored, whereas their dates come from several clocks.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cursor {
    pub change: i64,
    pub refusal: i64,
}

impl Cursor {
    /// Parses the text that a cursor is displayed as.
    pub fn parse(text: &str) -> Result<Self> {
        let ids =
            text.split_once('.').and_then(|(change, refusal)| Some((change.parse().ok()?, refusal.parse().ok()?)));
        let (change, refusal) =
            ids.ok_or_else(|| Error::Malformed(format!("{} is not the cursor of an earlier answer", quoted(text))))?;
        Ok(Self { change, refusal })
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.change, self.refusal)
    }
}
