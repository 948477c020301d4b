//! The answer of `/serviceregistry/pull-config`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The registry's public settings.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct SettingsView {
    pub map: AdmissionView,
}

/// The settings that decide which addresses and service names the registry accepts. Each value is the text `true` or
/// `false`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct AdmissionView {
    pub allow_self_addressing: String,
    pub allow_non_routable_addressing: String,
    pub use_strict_service_definition_verifier: String,
}
