//! The response headers that tell a caller what to do after a failure.

/// Says whether a request that has failed through no fault of its own may have taken effect.
pub const OUTCOME: &str = "x-outcome";
/// The [`OUTCOME`] of a request that has changed nothing and never will, so that it is safe to send again.
pub const UNCHANGED: &str = "unchanged";
/// The [`OUTCOME`] of a request that may have taken effect.
pub const UNKNOWN: &str = "unknown";

/// Marks the responses of a replica that is about to stop. A request that is sent just as it closes its connections
/// would have an unknown outcome, so the other services prefer another replica.
pub const DRAINING: &str = "x-draining";
