//! What every kind of entry has to say of itself, and what is the same for all kinds.

use std::collections::HashMap;

use anyhow::Context;
use fletch_api::wire::Number;
use fletch_model::registry::catalog::Withheld;
use fletch_model::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use serde_saphyr::Spanned;

use super::{Fault, Part};
use crate::client::{Call, Client};

pub trait Entry: Clone + PartialEq + Serialize + DeserializeOwned {
    const NOUN: &'static str;
    const PART: Part;

    /// What it may refer to.
    type Known;

    /// What tells it from the others of its kind. A plan calls it this, and a file is sorted by it.
    fn label(&self) -> String;

    /// Only core systems register these. They are never exported, written or pruned.
    fn is_core(&self) -> bool {
        false
    }

    /// Fletch's own services register these. Listings leave them out, and `remove` refuses them.
    fn is_built_in(&self) -> bool {
        self.is_core()
    }

    /// It is a core service, and its provider may not offer that. It is pruned, and never exported or written.
    fn is_stray(&self) -> bool {
        false
    }

    /// Checks an entry of a file and spells it as the cloud would, so that an equal one compares equal.
    fn normalise(&mut self, known: &Self::Known) -> Result<()>;

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<Listed<Self>>>;

    /// The calls that make the changes. Whichever of them is the last to arrive, no more is allowed than before or after.
    async fn writing(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>>;

    fn removal(id: &str) -> Call;
}

pub struct Change<'a, E> {
    pub old: Option<&'a Listed<E>>,
    pub new: &'a E,
}

impl<E: Entry> Change<'_, E> {
    /// For the kinds that no route changes in place.
    pub fn removals(changes: &[Self]) -> Vec<Call> {
        changes.iter().filter_map(|change| change.old).flat_map(Listed::removals).collect()
    }
}

/// An entry, and where it was found.
pub struct Listed<E> {
    pub entry: E,
    /// The cloud's records that make it up.
    pub ids: Vec<String>,
    /// Why the cloud offers it to nobody.
    pub withheld: Option<Withheld>,
    line: u64,
}

impl<E: Entry> Listed<E> {
    /// Reads `fields` of the cloud's answer, under the names that they have in a file.
    pub fn read(id: &Value, mut fields: Value) -> anyhow::Result<Self> {
        if let Some(fields) = fields.as_object_mut() {
            fields.retain(|_, value| !value.is_null());
        }
        fields.sort_all_objects();
        let id = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
        let entry = E::deserialize(fields).with_context(|| format!("cannot read the cloud's {} {id}", E::NOUN))?;
        Ok(Self { entry, ids: vec![id], withheld: None, line: 0 })
    }

    /// Takes over the mark of the cloud's `answer`, if that has one.
    pub fn marked_as(self, answer: &Value) -> anyhow::Result<Self> {
        Ok(Self { withheld: Option::deserialize(&answer["withheld"])?, ..self })
    }

    pub fn is_unregistered(&self) -> bool {
        self.withheld == Some(Withheld::Unregistered)
    }

    pub fn removals(&self) -> impl Iterator<Item = Call> {
        self.ids.iter().map(|id| E::removal(id))
    }
}

/// The entries of one kind, in the order of their labels.
pub struct Section<E>(Vec<Listed<E>>);

impl<E: Entry> Section<E> {
    /// Records that differ only in their ids make one entry.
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

    pub async fn fetch_if_among(cloud: &Client, parts: &[Part]) -> anyhow::Result<Self> {
        if parts.contains(&E::PART) { Self::fetch(cloud).await } else { Ok(Self::default()) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn listed(&self) -> impl DoubleEndedIterator<Item = &Listed<E>> {
        self.0.iter()
    }

    pub fn entries(&self) -> impl Iterator<Item = &E> {
        self.listed().map(|each| &each.entry)
    }

    /// The entries that the cloud does not withhold from consumers.
    pub fn offered(&self) -> impl Iterator<Item = &E> {
        self.listed().filter(|each| each.withheld.is_none()).map(|each| &each.entry)
    }

    /// The systems, without those that have unregistered themselves.
    pub fn registered(&self) -> impl Iterator<Item = &E> {
        self.listed().filter(|each| !each.is_unregistered()).map(|each| &each.entry)
    }

    /// Those of a cloud that are sure to be there after a file was applied.
    pub fn staying(&self, prune: bool) -> impl Iterator<Item = &E> {
        self.entries().filter(move |entry| !prune || entry.is_core())
    }

    pub fn without_core(self) -> Self {
        self.exported(|_| ())
    }

    pub fn exported(mut self, abridge: impl Fn(&mut E)) -> Self {
        self.0.retain(|each| !each.entry.is_core() && !each.entry.is_stray());
        self.0.iter_mut().for_each(|each| abridge(&mut each.entry));
        self
    }

    pub fn check(&mut self, known: &E::Known) -> Vec<Fault> {
        let mut lines = HashMap::new();
        let mut check = |Listed { entry, line, .. }: &mut Listed<E>| {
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
        let listed = |each: Spanned<E>| Listed {
            entry: each.value,
            ids: Vec::new(),
            withheld: None,
            line: each.referenced.line(),
        };
        let entries = Option::<Vec<_>>::deserialize(deserializer)?;
        Ok(Self(entries.into_iter().flatten().map(listed).collect()))
    }
}

/// Gives the text of `field` the spelling that `parse` gives it.
pub fn normalise_field<T: ToString>(
    field: &str,
    text: &mut String,
    parse: impl FnOnce(&str) -> Result<T>,
) -> Result<()> {
    *text = parse(text).map_err(|error| error.within(field))?.to_string();
    Ok(())
}

/// The same for a list whose order and repeats mean nothing.
pub fn normalise_set<T: ToString>(field: &str, texts: &mut Vec<String>, parse: fn(&str) -> Result<T>) -> Result<()> {
    texts.iter_mut().try_for_each(|text| normalise_field(field, text, parse))?;
    texts.sort();
    texts.dedup();
    Ok(())
}

/// Reads a whole number, which may be in quotes.
pub fn number<'de, D: Deserializer<'de>, T: TryFrom<i64>>(deserializer: D) -> Result<T, D::Error> {
    Number::deserialize(deserializer)?.required("the number").map_err(serde::de::Error::custom)
}

pub fn optional_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i32>, D::Error> {
    Number::deserialize(deserializer)?.optional("the number").map_err(serde::de::Error::custom)
}

/// A system's `metadata` and `claimedMetadata` in a file, from the cloud's answer for that system.
///
/// Metadata that no manager is known to have written is only claimed, so that applying an export gives it no weight.
pub fn split_metadata(system: &Value) -> (Value, Value) {
    let [managed, shown] =
        ["managedMetadata", "metadata"].map(|field| system[field].as_object().cloned().unwrap_or_default());
    let claimed = (shown != managed).then_some(shown);
    (managed.into(), claimed.into())
}

/// The items of a list in an answer.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
