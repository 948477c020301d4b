//! `/orchestrator/mgmt/token-lifetime`, which is Fletch's own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How long the 4.6 tokens of an orchestration last, where no QoS time frame decides that.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenLifetimeView {
    /// Null if no consumer's tokens end.
    pub seconds: Option<u64>,
    /// The consumers whose tokens do not end.
    pub endless_for: Vec<String>,
}
