//! The trait that every kind of plant entry implements, and the code that all kinds share.

use std::collections::HashMap;

use anyhow::Context;
use fletch_api::wire::Number;
use fletch_client::{Call, Client};
use fletch_model::registry::catalog::Withheld;
use fletch_model::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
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
    fn is_stray(&self) -> bool {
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
    async fn writing(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>>;

    /// Returns the call that deletes the cloud's record `id`.
    fn removal(id: &str) -> Call;
}

/// An entry to add to the cloud, or to replace there.
pub struct Change<'a, E> {
    /// The cloud's current entry with the same label, or `None` if the entry is new.
    pub old: Option<&'a SourcedEntry<E>>,
    pub new: &'a E,
}

impl<E: Entry> Change<'_, E> {
    /// Returns the calls that delete the old entries of `changes`, for the kinds that no route updates in place.
    pub fn removals(changes: &[Self]) -> Vec<Call> {
        changes.iter().filter_map(|change| change.old).flat_map(SourcedEntry::removals).collect()
    }
}

/// An entry with its origin: the ids of its records in the cloud, or its line in a file.
pub struct SourcedEntry<E> {
    pub entry: E,
    /// The ids of the cloud's records that make up the entry. An entry from a file has none.
    pub ids: Vec<String>,
    /// Why the cloud withholds the entry from consumers, if it does.
    pub withheld: Option<Withheld>,
    line: u64,
}

impl<E: Entry> SourcedEntry<E> {
    /// Builds an entry from the cloud's record `id`. `fields` has the record's values under their names in a plant
    /// file.
    pub fn read(id: &Value, mut fields: Value) -> anyhow::Result<Self> {
        if let Some(fields) = fields.as_object_mut() {
            fields.retain(|_, value| !value.is_null());
        }
        fields.sort_all_objects();
        let id = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
        let entry = E::deserialize(fields).with_context(|| format!("cannot read the cloud's {} {id}", E::NOUN))?;
        Ok(Self { entry, ids: vec![id], withheld: None, line: 0 })
    }

    /// Sets `withheld` from the field of that name in `answer`, which is the cloud's record of the entry.
    pub fn marked_as(self, answer: &Value) -> anyhow::Result<Self> {
        Ok(Self { withheld: Option::deserialize(&answer["withheld"])?, ..self })
    }

    /// Whether the entry is a system that has unregistered itself, but that the cloud still stores.
    pub fn is_unregistered(&self) -> bool {
        self.withheld == Some(Withheld::Unregistered)
    }

    /// Returns the calls that delete all of the cloud's records of this entry.
    pub fn removals(&self) -> impl Iterator<Item = Call> {
        self.ids.iter().map(|id| E::removal(id))
    }
}

/// The entries of one kind, in the order of their labels.
pub struct Section<E>(Vec<SourcedEntry<E>>);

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
    pub async fn fetch_if_among(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        if parts.contains(&E::PART) { Self::fetch(cloud).await } else { Ok(Self::default()) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn sourced(&self) -> impl DoubleEndedIterator<Item = &SourcedEntry<E>> {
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
    pub fn staying(&self, prune: bool) -> impl Iterator<Item = &E> {
        self.entries().filter(move |entry| !prune || entry.is_core())
    }

    /// Drops the core and stray entries, which are never exported.
    pub fn without_core(self) -> Self {
        self.exported(|_| ())
    }

    /// Drops the core and stray entries, and calls `abridge` on each of the others to shorten its references.
    pub fn exported(mut self, abridge: impl Fn(&mut E)) -> Self {
        self.0.retain(|each| !each.entry.is_core() && !each.entry.is_stray());
        self.0.iter_mut().for_each(|each| abridge(&mut each.entry));
        self
    }

    /// Normalises and sorts the entries from a file. Returns a fault for each invalid, duplicate, core or stray entry.
    pub fn check(&mut self, known: &E::Known) -> Vec<Fault> {
        let mut lines = HashMap::new();
        let mut check = |SourcedEntry { entry, line, .. }: &mut SourcedEntry<E>| {
            entry.normalise(known)?;
            let obstacle = match lines.insert(entry.label(), *line) {
                Some(earlier) => format!("is on line {earlier} already"),
                None if entry.is_stray() => "is a core service, which only its own core system may offer".into(),
                None if entry.is_core() => "belongs to the core systems, which the cloud lists by itself".into(),
                None => return Ok(()),
            };
            Err(Error::Invalid(format!("the {} {} {obstacle}", E::NOUN, entry.label())))
        };
        let faults = self.0.iter_mut().filter_map(|each| Some((each.line, check(each).err()?))).collect();
        self.0.sort_by_cached_key(|each| each.entry.label());
        faults
    }
}

impl<E> Default for Section<E> {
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

/// Replaces `text` with the normalised spelling that `parse` gives it. An error names `field`.
pub fn normalise_field<T: ToString>(
    field: &str,
    text: &mut String,
    parse: impl FnOnce(&str) -> Result<T>,
) -> Result<()> {
    *text = parse(text).map_err(|error| error.within(field))?.to_string();
    Ok(())
}

/// Normalises each of `texts` like [`normalise_field`], then sorts them and removes duplicates.
pub fn normalise_set<T: ToString>(field: &str, texts: &mut Vec<String>, parse: fn(&str) -> Result<T>) -> Result<()> {
    texts.iter_mut().try_for_each(|text| normalise_field(field, text, parse))?;
    texts.sort();
    texts.dedup();
    Ok(())
}

/// Deserialises an integer, which may be in quotes.
pub fn number<'de, D: Deserializer<'de>, T: TryFrom<i64>>(deserializer: D) -> Result<T, D::Error> {
    Number::deserialize(deserializer)?.required("the number").map_err(serde::de::Error::custom)
}

/// Deserialises an integer that may be in quotes, or null.
pub fn optional_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i32>, D::Error> {
    Number::deserialize(deserializer)?.optional("the number").map_err(serde::de::Error::custom)
}

/// Returns a system's `metadata` and `claimedMetadata` for a plant file, from the cloud's record of that system.
///
/// Metadata that no manager is known to have written is exported as claimed, so that applying the export does not turn
/// it into management's.
pub fn split_metadata(system: &Value) -> (Value, Value) {
    let [managed, shown] =
        ["managedMetadata", "metadata"].map(|field| system[field].as_object().cloned().unwrap_or_default());
    let claimed = (shown != managed).then_some(shown);
    (managed.into(), claimed.into())
}

/// Iterates over a JSON array. Any other value counts as an empty array.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
