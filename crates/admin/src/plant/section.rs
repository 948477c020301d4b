//! The entries of one kind, as they are fetched from a cloud or read from a file.

use std::collections::{HashMap, HashSet};

use fletch_client::{Client, PreparedCall};
use fletch_model::registry::catalog::Withheld;
use fletch_model::{Error, Result};
use serde::ser::{Error as _, SerializeSeq};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_saphyr::Spanned;

use super::check::Check;
use super::yaml::Escaped;
use super::{Counterparts, Entry, Part};

/// An entry with its origin: the ids of its records in the cloud, or its line in a file.
pub struct SourcedEntry<E: Entry> {
    pub entry: E,
    /// The ids of the cloud's records that make up the entry. An entry from a file has none.
    pub ids: Vec<E::Id>,
    /// Why the entry has no effect in the cloud, if it has none.
    pub withheld: Option<Withheld>,
    /// The line on which the entry starts in its file.
    pub line: u64,
}

impl<E: Entry> SourcedEntry<E> {
    /// Pairs `entry` with the `id` of the cloud's record that it was built from.
    pub(crate) fn fetched(id: E::Id, entry: E) -> Self {
        Self { entry, ids: vec![id], withheld: None, line: 0 }
    }

    /// Sets the reason why the entry has no effect.
    pub(crate) fn with_withheld(self, withheld: Option<Withheld>) -> Self {
        Self { withheld, ..self }
    }

    /// Whether the entry is a system that has unregistered itself, but that the cloud still stores.
    pub fn is_unregistered(&self) -> bool {
        self.withheld == Some(Withheld::Unregistered)
    }

    /// Returns the calls that delete all of the cloud's records of this entry.
    pub(crate) fn delete_calls(&self) -> impl Iterator<Item = fletch_client::Result<PreparedCall>> {
        self.ids.iter().map(E::delete_call)
    }
}

/// The entries of one kind, in the order of their labels.
pub struct Section<E: Entry>(Vec<SourcedEntry<E>>);

impl<E: Entry> Section<E> {
    /// Fetches all entries of this kind from the cloud.
    pub async fn fetch(cloud: &Client) -> anyhow::Result<Self> {
        Ok(Self::of(E::fetch(cloud).await?))
    }

    /// Builds a section of fetched entries. Records that differ only in their ids are merged into one entry.
    pub(crate) fn of(mut listed: Vec<SourcedEntry<E>>) -> Self {
        listed.sort_by_cached_key(|each| each.entry.label());
        listed.dedup_by(|later, first| {
            let is_same = later.entry == first.entry;
            first.ids.extend(later.ids.iter().filter(|_| is_same).cloned());
            is_same
        });
        Self(listed)
    }

    /// Fetches the section if its [`Entry::PART`] is in `parts`, and otherwise returns an empty section.
    pub(crate) async fn fetch_if_among(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        if parts.contains(&E::PART) { Self::fetch(cloud).await } else { Ok(Self::default()) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn sourced(&self) -> impl DoubleEndedIterator<Item = &SourcedEntry<E>> {
        self.0.iter()
    }

    pub fn entries(&self) -> impl Iterator<Item = &E> {
        self.sourced().map(|each| &each.entry)
    }

    /// Returns the entries for changes that leave their labels as they are.
    pub(crate) fn entries_mut(&mut self) -> impl Iterator<Item = &mut E> {
        self.0.iter_mut().map(|each| &mut each.entry)
    }

    /// Returns the entries that the cloud does not withhold from consumers.
    pub fn offered(&self) -> impl Iterator<Item = &E> {
        self.sourced().filter(|each| each.withheld.is_none()).map(|each| &each.entry)
    }

    /// Returns the entries, except systems that have unregistered themselves.
    pub fn registered(&self) -> impl Iterator<Item = &E> {
        self.sourced().filter(|each| !each.is_unregistered()).map(|each| &each.entry)
    }

    /// Adds an entry that no record stands behind.
    pub(crate) fn push(&mut self, entry: E) {
        self.0.push(SourcedEntry { entry, ids: Vec::new(), withheld: None, line: 0 });
    }

    /// Keeps the entries for which `keep` returns true.
    pub(super) fn retain(&mut self, keep: impl FnMut(&SourcedEntry<E>) -> bool) {
        self.0.retain(keep);
    }

    /// Leaves only what belongs in a file.
    ///
    /// A withheld offer is left out, because it would come back as a manager's, which no revocation of a key ends. A
    /// system stays whatever its state, since rights refer to it.
    ///
    /// Returns a description of each entry that is left out, other than the core systems' own.
    pub(super) fn prepare_export(&mut self, known: &E::Known) -> Vec<String> {
        let mut seen = HashSet::new();
        let mut left_out = Vec::new();
        self.0.retain_mut(|SourcedEntry { entry, withheld, .. }| {
            let has_effect = matches!(withheld, None | Some(Withheld::Down)) || E::PART == Part::Systems;
            let reason = match () {
                _ if entry.is_core() => return false,
                _ if !has_effect => "it has no effect",
                _ if entry.is_unauthorized_core_service() => "only its own core system may offer a core service",
                _ if !entry.prepare_export(known) => "it names a record that does not exist",
                _ if !seen.insert(entry.label()) => "another has the same name",
                _ => return true,
            };
            left_out.push(format!("the {} {}: {reason}", E::NOUN, entry.label()));
            false
        });
        left_out
    }

    /// Normalises and sorts the entries from a file, and completes them from the cloud's `current` ones. An entry that
    /// is invalid, is a duplicate, or is reserved for the core systems is noted as a fault, and dropped.
    pub(super) fn check(&mut self, current: &Self, known: &E::Known, check: &mut Check) {
        let mut counterparts = Counterparts::new(current.entries(), check.prune);
        let mut lines = HashMap::new();
        self.0.retain_mut(|SourcedEntry { entry, line, .. }| {
            let normalised = entry.normalise(known, &mut counterparts);
            let outcome = normalised.and_then(|()| require_own(entry, lines.insert(entry.unique_key(), *line)));
            counterparts.warnings.drain(..).for_each(|warning| check.warn(*line, warning));
            outcome.map_err(|fault| check.refuse(*line, fault)).is_ok()
        });
        self.0.sort_by_cached_key(|each| each.entry.label());
    }
}

/// Fails if `entry` is the core systems' business, or repeats the entry on the line `earlier`.
fn require_own<E: Entry>(entry: &E, earlier: Option<u64>) -> Result<()> {
    let reason = match earlier {
        Some(line) => format!("is already on line {line}"),
        None if entry.is_unauthorized_core_service() => {
            "is a core service, which only its own core system may offer".into()
        }
        None if entry.is_core() => "belongs to the core systems, which the cloud lists by itself".into(),
        None => return Ok(()),
    };
    Err(Error::Invalid(format!("the {} {} {reason}", E::NOUN, entry.label())))
}

/// A [`Section`] from a file, of whatever kind of entry.
pub(crate) trait AnySection {
    /// Keeps the entries for which `keep` returns true. It gets each entry's line, noun and label.
    fn retain_lines(&mut self, keep: &mut dyn FnMut(u64, &'static str, String) -> bool);
}

impl<E: Entry> AnySection for Section<E> {
    fn retain_lines(&mut self, keep: &mut dyn FnMut(u64, &'static str, String) -> bool) {
        self.retain(|each| keep(each.line, E::NOUN, each.entry.label()));
    }
}

impl<E: Entry> Default for Section<E> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<E: Entry> Serialize for Section<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.0.len()))?;
        for entry in self.entries() {
            list.serialize_element(&Escaped(&serde_json::to_value(entry).map_err(S::Error::custom)?))?;
        }
        list.end()
    }
}

impl<'de, E: Entry> Deserialize<'de> for Section<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let listed = |each: Spanned<E>| SourcedEntry {
            entry: each.value,
            ids: Vec::new(),
            withheld: None,
            line: each.referenced.line(),
        };
        let entries = Option::<Vec<_>>::deserialize(deserializer)?;
        Ok(Self(entries.into_iter().flatten().map(listed).collect()))
    }
}
