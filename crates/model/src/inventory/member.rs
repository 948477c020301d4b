//! The members of a plant, and how each generation reads their names.

use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Labels, ServiceReference};
use crate::core_systems::is_reserved_name;
use crate::names::Generation::{self, V4, V5};
use crate::names::{NameMapping, SystemName, letters};
use crate::record::Kind;
use crate::time::Timestamp;
use crate::{Error, Result, quoted};

/// A name in the operator's inventory. A member exists before its device does, and outlives every registration.
#[derive(Debug, Clone, PartialEq)]
pub struct Member {
    pub name: MemberName,
    pub labels: Labels,
    pub role: Role,
    /// When the member loses its standing, if it does.
    pub until: Option<Timestamp>,
    /// The services that are reserved for this member and for the others that list them, sorted by name.
    pub provides: Vec<ServiceReference>,
}

/// What a member is to the cloud. The API and the database use the names in lower case.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Role {
    /// A device or a program. Permits apply only to members with this role.
    #[default]
    System,
    /// A person who manages the cloud, with an operator's certificate.
    Operator,
    /// A person who may read what an operator may read, and change nothing.
    Viewer,
}

impl Member {
    /// Creates a system without labels or an end.
    pub fn new(name: MemberName) -> Self {
        Self { name, labels: Labels::default(), role: Role::default(), until: None, provides: Vec::new() }
    }

    /// Whether the member's end has passed at `now`.
    pub fn has_ended(&self, now: Timestamp) -> bool {
        self.until.is_some_and(|end| end <= now)
    }

    /// Whether the member's certificates have to be revoked when it becomes `successor`, or is removed (`None`).
    ///
    /// Without the inventory's entry, an operator's certificate would go on working, and that of a viewer or of a
    /// member with an end would become an ordinary system's without an end.
    pub fn loses_certificates_to(&self, successor: Option<&Self>) -> bool {
        match successor {
            Some(successor) => self.role == Role::Operator && successor.role != Role::Operator,
            None => self.role != Role::System || self.until.is_some(),
        }
    }

    /// Whether the member's certificates have to be revoked when a restore puts `older` in its place, or removes it
    /// (`None`). Otherwise they would outlast its role or its end.
    pub fn loses_certificates_by_restore_of(&self, older: Option<&Self>) -> bool {
        let lifts_a_limit = |older: &Self| {
            self.role == Role::Viewer && older.role != Role::Viewer
                || Timestamp::first_end(self.until, older.until) != older.until
        };
        self.loses_certificates_to(older) || older.is_some_and(lifts_a_limit)
    }

    /// Returns the terms by which a selector can select this member: its name, and each of its labels.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Arc<str>> {
        [&self.name.letters].into_iter().chain(self.labels.iter().map(|label| label.term()))
    }
}

impl Kind for Member {
    const NOUN: &'static str = "member";
    type Group = String;

    fn group(&self) -> String {
        self.name.letters.to_string()
    }

    fn generation(&self) -> Generation {
        V4
    }

    /// Two names that either generation would confuse have the same key.
    fn natural_key(&self) -> Option<String> {
        Some(self.group())
    }
}

/// A member's name, as the operator has written it. `tt-101` is `tt-101` to 4.6, and `Tt101` to Arrowhead 5.
#[derive(Debug, Clone, PartialEq)]
pub struct MemberName {
    written: Box<str>,
    /// The name without letter case and word breaks, which no two members share.
    letters: Arc<str>,
}

impl MemberName {
    /// Parses a name that both generations accept, and that neither reserves for the core.
    pub fn parse(text: &str) -> Result<Self> {
        SystemName::from_v5(text)?;
        if is_reserved_name(&SystemName::from_v4(text)?) {
            return Err(Error::Malformed(format!("{} is reserved for the core of the cloud", quoted(text))));
        }
        Ok(Self::from_stored(text.trim()))
    }

    /// Wraps a name without validating it. Use this for a name that was parsed before it was stored.
    pub fn from_stored(name: &str) -> Self {
        Self { written: name.into(), letters: letters(name).into() }
    }

    /// Returns the name as it was written.
    pub fn as_str(&self) -> &str {
        &self.written
    }

    /// Returns the name without letter case and word breaks.
    pub fn letters(&self) -> &Arc<str> {
        &self.letters
    }

    /// Returns what `generation` calls a certificate of this name.
    pub fn read_in(&self, generation: Generation) -> SystemName {
        SystemName::spelt_in(generation, &self.written).unwrap_or_else(|_| SystemName::from_stored(self.to_string()))
    }

    /// The error for adding this name beside `other`, which has the same letters.
    pub fn confusion_with(&self, other: &Self) -> Error {
        Error::Invalid(match self == other {
            true => format!("{self} is listed twice"),
            false => {
                format!("{self} could be taken for the member {other}: they differ only in letter case or word breaks")
            }
        })
    }

    /// Whether one of the generations calls this member `name`.
    pub fn is_read_as(&self, name: &SystemName) -> bool {
        [V4, V5].into_iter().any(|generation| self.read_in(generation) == *name)
    }

    /// Whether both generations accept a certificate that has the name `text` as this member's.
    pub fn is_certified_by(&self, text: &str) -> bool {
        let is_read_alike = |generation| SystemName::spelt_in(generation, text).is_ok_and(|it| self.is_read_as(&it));
        self.is_written_as(text) && [V4, V5].into_iter().all(is_read_alike)
    }

    /// Whether a certificate or a command that has the name `text` means this member.
    ///
    /// That holds for the name in any letter case, and for its usual spelling in the other generation: `WallPanel` for
    /// `wall-panel`, and the reverse. `wall_panel` is only a look-alike, although Arrowhead 5 reads it the same.
    pub fn is_written_as(&self, text: &str) -> bool {
        self.written.eq_ignore_ascii_case(text)
            || self.read_in(V5).as_str() == text
            || SystemName::from_stored(self.to_string()).across(V5).is_some_and(|in_v4| in_v4.as_str() == text)
    }
}

impl fmt::Display for MemberName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.written.fmt(f)
    }
}
