//! The answer of `/orchestrator/mgmt/token-lifetime`. This route is Fletch's own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How long the 4.6 tokens of an orchestration last, unless a QoS time frame decides that.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenLifetimeView {
    /// The lifetime in seconds, or `null` if no consumer's tokens expire.
    pub seconds: Option<u64>,
    /// The consumers whose tokens do not expire.
    pub endless_for: Vec<String>,
}
