//! How entries refer to systems and clouds.
//!
//! A 4.6 system's label is `name@address:port`, such as `pump@192.0.2.5:8080`. A reference to a system is its label,
//! or just its name if no other system shares that.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use fletch_model::Result;
use fletch_model::names::{CloudName, SystemName};
use fletch_model::registry::SystemKey;
use fletch_model::registry::reference::SystemReference;

use super::{Neighbour, System};
use crate::plant::check::UnknownNames;
use crate::plant::fields::{normalise_field, normalise_name};
use crate::plant::{Entry, Section, v5};

/// How many systems of one name are compared before that name counts as ambiguous.
const MAX_CANDIDATES: usize = 10;

/// An index of 4.6 systems, for resolving references.
#[derive(Default)]
pub struct Systems {
    by_label: HashMap<String, System>,
    /// The labels that each name can mean.
    by_name: BTreeMap<String, Vec<String>>,
    unknown: UnknownNames,
}

impl Systems {
    /// Builds an index of the systems of `section`.
    pub fn of(section: &Section<System>) -> Self {
        Self::default().or_else(section.entries())
    }

    /// Adds `systems`, such as the cloud's to those of a file. A bare name means one of them only if it meant none
    /// before.
    pub(super) fn or_else<'a>(mut self, systems: impl IntoIterator<Item = &'a System>) -> Self {
        let taken: HashSet<_> = self.by_name.keys().cloned().collect();
        for system in systems {
            if !taken.contains(&system.name) {
                self.by_name.entry(system.name.clone()).or_default().push(system.label());
            }
            self.by_label.entry(system.label()).or_insert_with(|| system.clone());
        }
        self
    }

    /// Returns the one system that `reference` means. Fails if the reference is malformed, unknown or ambiguous.
    pub fn find(&self, reference: &str) -> Result<&System> {
        self.find_if_known(reference)?.ok_or_else(|| self.unknown.error(System::NOUN, reference, self.by_name.keys()))
    }

    /// Like [`Self::find`], but an unknown system is no error.
    fn find_if_known(&self, reference: &str) -> Result<Option<&System>> {
        if reference.contains('@') {
            return Ok(self.by_label.get(&SystemKey::from_label(reference)?.label()));
        }
        let name = SystemName::from_v4(reference)?;
        let labels = self.by_name.get(name.as_str()).map_or(&[][..], Vec::as_slice);
        // A core system that has moved may have left records behind. Any of them stands for it.
        let limit = if System::is_built_in_label(name.as_str()) { 1 } else { MAX_CANDIDATES };
        let candidates = labels.iter().take(limit).collect();
        let chosen = SystemReference::parse(reference)?.choose(candidates, |label| (name.clone(), (*label).clone()))?;
        Ok(chosen.and_then(|label| self.by_label.get(label)))
    }

    /// Returns just the name in `label` if that identifies the system, and otherwise the whole label.
    pub(crate) fn shortest<'a>(&self, label: &'a str) -> &'a str {
        let name = System::name_in(label);
        if self.by_name.get(name).is_some_and(|labels| *labels == [label]) { name } else { label }
    }
}

/// Everything that a 4.6 service, rule or store list may refer to.
pub struct Known {
    pub(super) systems: Systems,
    /// The names of the Arrowhead 5 systems.
    v5_systems: HashSet<String>,
    /// The names of the Arrowhead 5 systems, by the name and by the label that the bridge would show to 4.6.
    bridged: HashMap<String, String>,
    clouds: BTreeSet<String>,
    unknown: UnknownNames,
    /// Whether the exact spelling of an Arrowhead 5 system's name wins over a 4.6 system. In format 1 it does not.
    pub(super) spelling_decides: bool,
    pub(super) is_bridge_open: bool,
}

impl Known {
    pub(super) fn new<'a>(
        systems: Systems,
        v5_systems: impl IntoIterator<Item = &'a v5::System>,
        neighbours: impl Iterator<Item = &'a Neighbour>,
    ) -> Self {
        let mut names = HashSet::new();
        let mut bridged = HashMap::new();
        for system in v5_systems {
            names.insert(system.name.clone());
            let references = system.in_v4().into_iter().flat_map(|key| [key.label(), key.name.to_string()]);
            bridged.extend(references.map(|reference| (reference, system.name.clone())));
        }
        let clouds = neighbours.map(Entry::label).collect();
        Self {
            systems,
            v5_systems: names,
            bridged,
            clouds,
            unknown: UnknownNames::default(),
            spelling_decides: true,
            is_bridge_open: true,
        }
    }

    /// Replaces `reference` with the label of the 4.6 system that it means. An error names `field`.
    pub(super) fn resolve(&self, field: &str, reference: &mut String) -> Result<()> {
        normalise_field(field, reference, |text| self.systems.find(text).map(System::label))
    }

    /// Normalises the name of another cloud, and fails if it is no neighbour. An error names `field`.
    pub(super) fn resolve_cloud(&self, field: &str, name: &mut String) -> Result<()> {
        normalise_name(field, name, CloudName::parse)?;
        if self.clouds.contains(name) {
            Ok(())
        } else {
            Err(self.unknown.error(Neighbour::NOUN, name, &self.clouds).within(field))
        }
    }

    /// Replaces the reference to a rule's consumer with a 4.6 system's label, or an Arrowhead 5 system's name.
    pub(super) fn resolve_consumer(&self, reference: &mut String) -> Result<()> {
        normalise_field("consumer", reference, |text| {
            let exact = self.v5_systems.get(text.trim());
            if let Some(name) = exact.filter(|_| self.spelling_decides) {
                return Ok(name.clone());
            }
            let in_v5 = exact.or_else(|| self.bridged.get(&text.trim().to_ascii_lowercase()));
            match (self.systems.find_if_known(text)?, in_v5) {
                (None, Some(name)) => Ok(name.clone()),
                _ => self.systems.find(text).map(System::label),
            }
        })
    }

    /// Shortens a 4.6 system's `label` for a file. Returns whether that system exists.
    ///
    /// One of Fletch's own services goes by its name alone, since another cloud has it at another address.
    pub(super) fn shorten(&self, label: &mut String) -> bool {
        let exists = self.systems.by_label.contains_key(label);
        let short =
            if System::is_built_in_label(label) { System::name_in(label) } else { self.systems.shortest(label) };
        label.truncate(short.len());
        exists
    }

    /// Whether an Arrowhead 5 system has this name.
    pub(super) fn is_in_v5(&self, name: &str) -> bool {
        self.v5_systems.contains(name)
    }
}
