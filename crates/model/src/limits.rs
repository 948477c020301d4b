//! Helpers that measure a request and refuse one that exceeds a limit.

use serde::Serialize;

use crate::{Error, Result};

/// Returns the size of `value` as JSON, in bytes. A value that cannot be serialised counts as `usize::MAX`.
pub fn json_size(value: &impl Serialize) -> usize {
    serde_json::to_vec(value).map_or(usize::MAX, |json| json.len())
}

/// Fails with [`Error::Malformed`] if `count` exceeds `limit`. `things` names what was counted, in the plural, such as
/// "conditions".
pub fn require_at_most(limit: usize, count: usize, things: &str) -> Result<()> {
    if count > limit {
        return Err(Error::Malformed(format!("that makes {count} {things}, and the limit is {limit}")));
    }
    Ok(())
}
