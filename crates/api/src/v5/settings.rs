//! The `/general/mgmt/get-config` route of every core system.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The requested settings of a core system.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SettingsView {
    /// The value of each requested key. A key that names no public setting is left out.
    pub map: BTreeMap<String, String>,
}
