//! Reading, checking and normalising single fields of plant entries.

use fletch_api::wire::{List, Number, Text};
use fletch_model::registry::Metadata;
use fletch_model::{Result, quoted};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// Replaces `text` with the normalised spelling that `parse` gives it. An error names `field`.
pub(crate) fn normalise_field<T: ToString>(
    field: &str,
    text: &mut String,
    parse: impl FnOnce(&str) -> Result<T>,
) -> Result<()> {
    *text = parse(text).map_err(|error| error.within(field))?.to_string();
    Ok(())
}

/// Normalises each of `texts` like [`normalise_field`], then sorts them and removes duplicates.
pub(crate) fn normalise_set<T: ToString>(
    field: &str,
    texts: &mut Vec<String>,
    parse: fn(&str) -> Result<T>,
) -> Result<()> {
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
pub(crate) fn optional_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i32>, D::Error> {
    Number::deserialize(deserializer)?.optional("the number").map_err(serde::de::Error::custom)
}

/// Refuses a text with a NUL character, as the cloud would when it parses the request. `field` is the path of the text
/// in that request.
pub(crate) fn check_text(field: &str, text: &str) -> Result<()> {
    Text::parse(text).map(drop).map_err(|error| error.within(&quoted(field)))
}

/// Refuses a list that is too long, as the cloud would when it parses the request. `field` is the path of the list in
/// that request.
pub fn check_length<T>(field: &str, list: &List<T>) -> Result<()> {
    list.check_length().map_err(|error| error.within(&quoted(field)))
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
