//! The operator's exceptions to Arrowhead 5's policies.
//!
//! An exception concerns one consumer. For all others, the provider's own policy goes on counting, whatever the
//! provider changes in it.

use super::permission::{Permission, Target};
use crate::names::{Generation, OperationName, SystemName};
use crate::record::{Kind, Shared};
use crate::table::Table;

/// The operator's decision to admit one consumer to a target, or to exclude it.
///
/// An exclusion always counts, and covers the consumer's name in any letter case. An admission counts for the exact
/// name, and only while management has no policy on the target. An exception for one operation takes precedence over
/// one for the whole target.
#[derive(Debug, Clone, PartialEq)]
pub struct Exception {
    pub permission: Permission,
    /// Whether the consumer is admitted (`true`) or excluded (`false`).
    pub admits: bool,
}

impl Kind for Exception {
    const NOUN: &'static str = "exception";
    type Group = (Target, String);

    fn group(&self) -> Self::Group {
        group(&self.permission.target, &self.permission.consumer)
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    fn natural_key(&self) -> Option<String> {
        let Permission { consumer, target: Target { provider, name, kind, cloud }, scope } = &self.permission;
        let scope = scope.as_ref().map_or("", OperationName::as_str);
        Some(format!("{cloud}|{provider}|{kind}|{name}|{consumer}|{scope}"))
    }
}

impl Table<Exception> {
    /// Returns the exceptions on `target` for any letter case of the name `consumer`.
    pub fn concerning(&self, target: &Target, consumer: &SystemName) -> &[Shared<Exception>] {
        if self.is_empty() { &[] } else { self.group(&group(target, consumer)) }
    }
}

fn group(target: &Target, consumer: &SystemName) -> (Target, String) {
    (target.clone(), consumer.as_str().to_ascii_lowercase())
}
