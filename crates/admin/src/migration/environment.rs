//! Fletch's settings for a cloud that has moved in, as variables.

use std::collections::BTreeMap;
use std::fmt::Display;

/// The `FLETCH_*` variables that stand for a Java cloud's settings, and what they cannot express.
///
/// Every value is built from parsed names, numbers and addresses. So none needs quotes, and a shell, systemd and
/// Compose all read the file alike.
#[derive(Default)]
pub struct Environment {
    variables: BTreeMap<&'static str, String>,
    /// A sentence on each setting that has no counterpart, or not quite the same effect.
    pub remarks: Vec<String>,
}

impl Environment {
    /// Returns the content of the environment file.
    pub fn to_text(&self) -> String {
        self.variables.iter().map(|(name, value)| format!("{name}={value}\n")).collect()
    }

    pub(super) fn set(&mut self, name: &'static str, value: impl Display) {
        self.variables.insert(name, value.to_string());
    }

    /// Sets a variable to a list, unless the list is empty.
    pub(super) fn set_list(&mut self, name: &'static str, items: impl IntoIterator<Item = impl Display>) {
        let items = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
        if !items.is_empty() {
            self.set(name, items.join(","));
        }
    }
}
