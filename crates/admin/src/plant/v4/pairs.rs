//! 4.6 metadata, whose values are all text, and its conversions from responses and to requests.

use std::collections::BTreeMap;

use fletch_api::wire::{Object, Text};
use fletch_model::registry::Metadata;
use serde_json::Value;

/// 4.6 metadata, as a plant file has it.
pub type Pairs = BTreeMap<String, String>;

/// Converts the metadata in a response. Absent metadata is empty.
pub(crate) fn from_view(metadata: Option<Metadata>) -> Pairs {
    let text = |value| match value {
        Value::String(text) => text,
        other => other.to_string(),
    };
    metadata.into_iter().flatten().map(|(key, value)| (key, text(value))).collect()
}

/// Converts `pairs` to the metadata type that both generations share.
pub(crate) fn to_metadata(pairs: &Pairs) -> Metadata {
    pairs.iter().map(|(key, text)| (key.clone(), text.as_str().into())).collect()
}

/// Converts `pairs` for a request.
pub fn form(pairs: &Pairs) -> BTreeMap<String, Text> {
    pairs.iter().map(|(key, text)| (key.clone(), text.as_str().into())).collect()
}

/// Converts `pairs` for a request, in which empty metadata is absent.
pub(crate) fn optional_form(pairs: &Pairs) -> Object<BTreeMap<String, Text>> {
    Object((!pairs.is_empty()).then(|| form(pairs)))
}
