//! Checks, which state what the plant's rights must allow or refuse.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Access;
use crate::names::Generation;
use crate::record::Kind;

/// What the operator expects for every pair of members that an [`Access`] links. A check gives no right.
#[derive(Debug, Clone, PartialEq)]
pub struct Check {
    pub access: Access,
    pub expect: Expectation,
}

/// The decision that a check expects. The API and the database use the names in lower case.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Expectation {
    /// Each consumer may use the whole service, or the operation that the check names.
    Allowed,
    /// No consumer may use any part of the service, or the operation that the check names.
    Refused,
}

impl Kind for Check {
    const NOUN: &'static str = "check";
    type Group = ();

    fn group(&self) {}

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.access.key())
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.expect {
            Expectation::Allowed => "must be allowed",
            Expectation::Refused => "must be refused",
        };
        self.access.sentence(verb).fmt(f)
    }
}
