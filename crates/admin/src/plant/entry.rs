//! The trait that every kind of plant entry implements, and the code that all kinds share.

use std::collections::HashMap;

use fletch_client::{Client, PreparedCall};
use fletch_model::registry::catalog::Withheld;
use fletch_model::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_saphyr::Spanned;

use super::{Fault, Part};

/// One kind of entry in a plant, such as a system or a rule: how it is checked, fetched, written and removed.
pub trait Entry: Clone + PartialEq + Serialize + DeserializeOwned {
    /// What messages and plans call this kind of entry, such as "system".
    const NOUN: &'static str;
    /// The part of the plant with which this kind of entry is fetched.
    const PART: Part;

    /// The other entries that an entry of this kind may refer to, against which [`Self::normalise`] checks it.
    type Known;
    /// What the cloud identifies a record of this kind by.
    type Id: Clone;

    /// Returns the key that identifies this entry among those of its kind. Plans show it, and files are sorted by it.
    fn label(&self) -> String;

    /// Whether this entry belongs to the core systems. Such an entry is never exported, written or pruned.
    fn is_core(&self) -> bool {
        false
    }

    /// Whether one of Fletch's own services registers this entry. Listings hide such an entry by default, and
    /// `fletch remove` refuses it.
    fn is_built_in(&self) -> bool {
        self.is_core()
    }

    /// Whether this entry is a core service whose provider may not offer it. Such an entry is pruned, and never
    /// exported or written.
    fn is_unauthorized_core_service(&self) -> bool {
        false
    }

    /// Validates an entry from a file, and normalises it as the cloud would, so that equivalent entries compare equal.
    fn normalise(&mut self, known: &Self::Known) -> Result<()>;

    /// Fetches all entries of this kind from the cloud, in any order.
    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>>;

    /// Returns the calls that make `changes`, in the order in which to send them.
    ///
    /// Wherever the sequence is interrupted, the cloud must allow no more than it did before or will afterwards. This
    /// function may itself create the service definitions and interfaces that the calls refer to.
    async fn write_calls(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>>;

    /// Returns the call that deletes the cloud's record `id`.
    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall>;
}

/// An entry to add to the cloud, or to replace there.
pub struct Change<'a, E: Entry> {
    /// The cloud's current entry with the same label, or `None` if the entry is new.
    pub old: Option<&'a SourcedEntry<E>>,
    pub new: &'a E,
}

impl<E: Entry> Change<'_, E> {
    /// Returns the entries of `changes` that the cloud does not have yet.
    pub(crate) fn additions(changes: &[Self]) -> impl Iterator<Item = &E> {
        changes.iter().filter(|change| change.old.is_none()).map(|change| change.new)
    }

    /// Returns the entries of `changes` that replace one of the cloud's.
    pub fn updates(changes: &[Self]) -> impl Iterator<Item = &E> {
        changes.iter().filter(|change| change.old.is_some()).map(|change| change.new)
    }

    /// Returns the calls that delete the old entries of `changes`, for the kinds that no route updates in place.
    pub(crate) fn delete_calls(changes: &[Self]) -> fletch_client::Result<Vec<PreparedCall>> {
        changes.iter().filter_map(|change| change.old).flat_map(SourcedEntry::delete_calls).collect()
    }
}

/// An entry with its origin: the ids of its records in the cloud, or its line in a file.
pub struct SourcedEntry<E: Entry> {
    pub entry: E,
    /// The ids of the cloud's records that make up the entry. An entry from a file has none.
    pub ids: Vec<E::Id>,
    /// Why the cloud withholds the entry from consumers, if it does.
    pub withheld: Option<Withheld>,
    line: u64,
}

impl<E: Entry> SourcedEntry<E> {
    /// Pairs `entry` with the `id` of the cloud's record that it was built from.
    pub(crate) fn fetched(id: E::Id, entry: E) -> Self {
        Self { entry, ids: vec![id], withheld: None, line: 0 }
    }

    /// Sets the reason why the cloud withholds the entry from consumers.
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
    /// Fetches all entries of this kind from the cloud. Records that differ only in their ids are merged into one
    /// entry.
    pub async fn fetch(cloud: &Client) -> anyhow::Result<Self> {
        let mut listed = E::fetch(cloud).await?;
        listed.sort_by_cached_key(|each| each.entry.label());
        listed.dedup_by(|later, first| {
            let is_same = later.entry == first.entry;
            first.ids.extend(later.ids.iter().filter(|_| is_same).cloned());
            is_same
        });
        Ok(Self(listed))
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

    /// Returns the entries that the cloud does not withhold from consumers.
    pub fn offered(&self) -> impl Iterator<Item = &E> {
        self.sourced().filter(|each| each.withheld.is_none()).map(|each| &each.entry)
    }

    /// Returns the entries, except systems that have unregistered themselves.
    pub fn registered(&self) -> impl Iterator<Item = &E> {
        self.sourced().filter(|each| !each.is_unregistered()).map(|each| &each.entry)
    }

    /// Returns the cloud's entries that are sure to remain after a file is applied: all, or with `prune` only the core
    /// ones.
    pub(crate) fn retained(&self, prune: bool) -> impl Iterator<Item = &E> {
        self.entries().filter(move |entry| !prune || entry.is_core())
    }

    /// Drops the core entries and the unauthorized core services, which are never exported.
    pub(crate) fn without_core(self) -> Self {
        self.exported(|_| ())
    }

    /// Drops what [`Self::without_core`] drops, and calls `shorten` on each other entry to shorten its references.
    pub fn exported(mut self, shorten: impl Fn(&mut E)) -> Self {
        self.0.retain(|each| !each.entry.is_core() && !each.entry.is_unauthorized_core_service());
        self.0.iter_mut().for_each(|each| shorten(&mut each.entry));
        self
    }

    /// Normalises and sorts the entries from a file. Returns a fault for each entry that is invalid, is a duplicate,
    /// or is reserved for the core systems.
    pub fn check(&mut self, known: &E::Known) -> Vec<Fault> {
        let mut lines = HashMap::new();
        let mut check = |SourcedEntry { entry, line, .. }: &mut SourcedEntry<E>| {
            entry.normalise(known)?;
            let reason = match lines.insert(entry.label(), *line) {
                Some(earlier) => format!("is already on line {earlier}"),
                None if entry.is_unauthorized_core_service() => {
                    "is a core service, which only its own core system may offer".into()
                }
                None if entry.is_core() => "belongs to the core systems, which the cloud lists by itself".into(),
                None => return Ok(()),
            };
            Err(Error::Invalid(format!("the {} {} {reason}", E::NOUN, entry.label())))
        };
        let faults = self.0.iter_mut().filter_map(|each| Some((each.line, check(each).err()?))).collect();
        self.0.sort_by_cached_key(|each| each.entry.label());
        faults
    }
}

impl<E: Entry> Default for Section<E> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<E: Entry> Serialize for Section<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.entries())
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
