//! `/serviceregistry/pull-config`.

use schemars::JsonSchema;
use serde::Serialize;

#[derive(Serialize, JsonSchema)]
pub struct SettingsView {
    pub map: AdmissionView,
}

/// Each is `true` or `false`, as text.
#[derive(Serialize, JsonSchema)]
pub struct AdmissionView {
    pub allow_self_addressing: String,
    pub allow_non_routable_addressing: String,
    pub use_strict_service_definition_verifier: String,
}
