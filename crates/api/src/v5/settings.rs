//! The `/general/mgmt/get-config` route of every core system.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

/// The requested settings of a core system.
#[derive(Serialize, JsonSchema)]
pub struct SettingsView {
    /// The value of each requested key. A key that names no public setting is left out.
    pub map: BTreeMap<&'static str, String>,
}
