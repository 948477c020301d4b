//! Reading, checking and normalising single fields of plant entries.

use std::ops::{Deref, DerefMut};

use fletch_api::wire::{Number, Text};
use fletch_model::registry::Metadata;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

/// A field that a file may leave out, and that then keeps the value which the cloud has. An empty value clears it.
#[derive(Clone, Default)]
pub struct Optional<T> {
    value: T,
    is_given: bool,
}

impl<T: Clone + Default + PartialEq> Optional<T> {
    /// Takes the value of `old`, unless the file gives one.
    pub fn inherit(&mut self, old: Option<&Self>) {
        if let Some(old) = old.filter(|_| !self.is_given) {
            self.value = old.value.clone();
        }
    }

    /// Whether the file has this field.
    pub fn is_given(&self) -> bool {
        self.is_given
    }

    /// Whether the value is empty. A file then need not have the field.
    pub fn is_unset(&self) -> bool {
        self.value == T::default()
    }
}

impl Optional<String> {
    /// Returns the text, or `None` if it is empty.
    pub fn text(&self) -> Option<&str> {
        Some(self.value.as_str()).filter(|text| !text.is_empty())
    }

    /// Converts the text for a request, in which an empty one is absent.
    pub fn form(&self) -> Text {
        self.text().into()
    }
}

impl<T> From<T> for Optional<T> {
    fn from(value: T) -> Self {
        Self { value, is_given: true }
    }
}

impl<T> Deref for Optional<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Optional<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T: PartialEq> PartialEq for Optional<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: Serialize> Serialize for Optional<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value.serialize(serializer)
    }
}

impl<'de, T: Default + Deserialize<'de>> Deserialize<'de> for Optional<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Option::<T>::deserialize(deserializer)?.map_or_else(Self::default, Self::from))
    }
}

/// Replaces `text` with the normalised spelling that `parse` gives it. An error names `field`.
pub(crate) fn normalise_field<T: ToString>(
    field: &str,
    text: &mut String,
    parse: impl FnOnce(&str) -> Result<T>,
) -> Result<()> {
    *text = parse(text).map_err(|error| error.within(field))?.to_string();
    Ok(())
}

/// Normalises a name like [`normalise_field`], but refuses one with a space.
///
/// Arrowhead 5 would join the words. In a file they are two names that have run together, because a dash or a comma is
/// missing or misplaced.
pub(crate) fn normalise_name<T: ToString>(field: &str, name: &mut String, parse: fn(&str) -> Result<T>) -> Result<()> {
    if name.trim().contains(char::is_whitespace) {
        let advice = "if these are several names, give each its own dash, or put commas between them";
        return Err(Error::Malformed(format!("{field}: the name {} has a space; {advice}", quoted(name))));
    }
    normalise_field(field, name, parse)
}

/// Normalises `expiresAt`, where the word `never` clears the time that the cloud has.
pub(crate) fn normalise_expiry(end: &mut Optional<String>) -> Result<()> {
    if end.trim().is_empty() || end.trim().eq_ignore_ascii_case("never") {
        end.clear();
        return Ok(());
    }
    normalise_field("expiresAt", end, Timestamp::parse)
}

/// Applies `normalise` to each of `texts`, then sorts them and removes duplicates.
pub(crate) fn normalise_set(texts: &mut Vec<String>, normalise: impl FnMut(&mut String) -> Result<()>) -> Result<()> {
    texts.iter_mut().try_for_each(normalise)?;
    texts.sort();
    texts.dedup();
    Ok(())
}

/// Deserialises a field that the file has. One that has no value is empty, and not absent.
pub(super) fn present<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    Ok(Some(Option::deserialize(deserializer)?.unwrap_or_default()))
}

/// Deserialises an integer, which may be in quotes.
pub fn number<'de, D: Deserializer<'de>, T: TryFrom<i64>>(deserializer: D) -> Result<T, D::Error> {
    Number::deserialize(deserializer)?.required("the number").map_err(serde::de::Error::custom)
}

/// Deserialises an integer that may be in quotes, or null.
pub(crate) fn optional_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i32>, D::Error> {
    Number::deserialize(deserializer)?.optional("the number").map_err(serde::de::Error::custom)
}

/// Sorts the keys of the cloud's `metadata` at every depth, so that listings and exports have a stable order. Absent
/// metadata is empty.
pub fn sorted(metadata: Option<Metadata>) -> Metadata {
    let mut metadata = metadata.unwrap_or_default();
    metadata.sort_keys();
    metadata.values_mut().for_each(Value::sort_all_objects);
    metadata
}

/// Returns a system's `claimedMetadata` for a plant file, from the metadata that lookups show and management's.
///
/// Metadata that no manager is known to have written is exported as claimed, so that applying the export does not turn
/// it into management's.
pub(crate) fn claimed_metadata<M: PartialEq>(shown: M, managed: &M) -> Option<M> {
    (shown != *managed).then_some(shown)
}

/// Returns the field `bridged` of a system: `false` if the file or the cloud says that another system holds its name.
/// A name that is taken stays so.
pub(crate) fn bridged(given: Option<bool>, old: Option<bool>) -> Option<bool> {
    (given == Some(false) || old == Some(false)).then_some(false)
}
