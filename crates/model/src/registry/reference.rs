//! The names by which an operator refers to the systems of either generation.

use std::fmt;

use super::catalog::Directory;
use super::{System, SystemKey};
use crate::names::{Generation, SystemName};
use crate::record::Shared;
use crate::suggestions::did_you_mean;
use crate::{Error, Result, quoted};

/// How many of the systems that share a name an error lists.
const MAX_CANDIDATES_SHOWN: usize = 10;

/// A system as an operator writes it: a name in any spelling, or the [label](SystemKey::label) of a 4.6 system.
///
/// A name stands for what each generation would call a certificate of that name.
#[derive(Debug, Clone)]
pub struct SystemReference {
    written: String,
    in_v4: Option<SystemName>,
    in_v5: Option<SystemName>,
    /// The 4.6 system that a label singles out.
    key: Option<SystemKey>,
}

impl SystemReference {
    /// Parses a name or a label. Fails for a name that neither generation accepts.
    pub fn parse(text: &str) -> Result<Self> {
        let written = text.trim().to_owned();
        let key = written.contains('@').then(|| SystemKey::from_label(&written)).transpose()?;
        let name = key.as_ref().map_or(written.as_str(), |key| key.name.as_str());
        let (in_v4, in_v5) = match (SystemName::from_v4(name), SystemName::from_v5(name)) {
            (Err(error), Err(_)) => return Err(error),
            (in_v4, in_v5) => (in_v4.ok(), in_v5.ok()),
        };
        Ok(Self { written, in_v4, in_v5, key })
    }

    /// The name as `generation` spells it, or `None` if that generation does not accept it.
    pub fn name_in(&self, generation: Generation) -> Option<&SystemName> {
        match generation {
            Generation::V4 => self.in_v4.as_ref(),
            Generation::V5 => self.in_v5.as_ref(),
        }
    }

    /// The 4.6 system that this reference singles out, if it is a label.
    pub fn key(&self) -> Option<&SystemKey> {
        self.key.as_ref()
    }

    /// Whether this reference is a label, and so means one 4.6 system.
    pub fn is_label(&self) -> bool {
        self.key.is_some()
    }

    /// Whether this reference is the label of a system called `name`, or is that name in its exact spelling.
    pub fn spells(&self, name: &SystemName) -> bool {
        self.key.as_ref().map_or(self.written == name.as_str(), |key| key.name == *name)
    }

    /// The error for a reference that means none of the systems, whose names are `known`.
    pub fn unknown<'a>(&self, known: impl IntoIterator<Item = &'a str>) -> Error {
        Error::Invalid(format!("there is no system {}{}", quoted(&self.written), did_you_mean(&self.written, known)))
    }

    /// Chooses the one of `candidates` that this reference means. The exact spelling wins. `describe` gives the name of
    /// a candidate, and its label. Fails if several are left.
    pub fn choose<T>(&self, candidates: Vec<T>, describe: impl Fn(&T) -> (SystemName, String)) -> Result<Option<T>> {
        let (exact, others): (Vec<_>, _) = candidates.into_iter().partition(|each| self.spells(&describe(each).0));
        let mut left = if exact.is_empty() { others } else { exact };
        if left.len() > 1 {
            let labels = Vec::from_iter(left.iter().take(MAX_CANDIDATES_SHOWN).map(|each| describe(each).1));
            return Err(Error::Invalid(format!(
                "{} is ambiguous: write {}",
                quoted(&self.written),
                labels.join(" or ")
            )));
        }
        Ok(left.pop())
    }
}

impl fmt::Display for SystemReference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.written.fmt(f)
    }
}

impl Directory {
    /// Returns every system that `reference` could mean, including those that have unregistered themselves.
    pub fn systems_called(&self, reference: &SystemReference) -> Vec<&Shared<System>> {
        let of_generation =
            |generation| reference.name_in(generation).map(|name| self.stored_systems(generation, name));
        let named = [Generation::V4, Generation::V5].into_iter().filter_map(of_generation).flatten();
        named.filter(|system| reference.key.as_ref().is_none_or(|key| system.is(key))).collect()
    }

    /// Returns the names of the registered systems of both generations.
    pub(crate) fn system_names(&self) -> impl Iterator<Item = &str> {
        self.systems.of_both_generations().map(|system| system.name.as_str())
    }

    /// A system's name, or its [label](System::label) if several systems have that name.
    pub fn label(&self, system: &System) -> String {
        let is_shared = self.stored_systems(Generation::V4, &system.name).count() > 1;
        if is_shared { system.label() } else { system.name.to_string() }
    }
}
