//! The `/general/mgmt/get-config` route of every core system.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

#[derive(Serialize, JsonSchema)]
pub struct SettingsView {
    /// A key that names no public setting is left out.
    pub map: BTreeMap<&'static str, String>,
}
