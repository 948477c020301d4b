//! The limits on the tokens that one request gets.

use crate::limits::require_at_most;
use crate::{Error, Result};

/// The maximum number of tokens in one request.
pub const MAX_TOKENS: usize = 5000;
/// The maximum number of signatures in one request. A small machine makes this many well within the caller's timeout,
/// so no token is recorded and then never delivered.
const MAX_SIGNATURES: usize = 1000;

/// Fails if one request needs too many `tokens`, or if too many of those need `signatures`.
pub fn require_within_limits(tokens: usize, signatures: usize) -> Result<()> {
    if tokens > MAX_TOKENS {
        return Err(Error::Malformed(format!(
            "the request needs {tokens} tokens, and one request gets at most {MAX_TOKENS}"
        )));
    }
    require_at_most(MAX_SIGNATURES, signatures, "signed tokens in one request")
}
