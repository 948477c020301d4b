//! Measuring a request, and refusing one that is past a limit.

use serde::Serialize;

use crate::{Error, Result};

/// The bytes that a value takes when it is stored or sent on.
pub fn json_size(value: &impl Serialize) -> usize {
    serde_json::to_vec(value).map_or(usize::MAX, |json| json.len())
}

/// `things` is what was counted, in the plural.
pub fn require_at_most(limit: usize, count: usize, things: &str) -> Result<()> {
    if count > limit {
        return Err(Error::Malformed(format!("that makes {count} {things}, and the limit is {limit}")));
    }
    Ok(())
}
