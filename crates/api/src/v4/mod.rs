//! The wire types of Arrowhead 4.6. A `…Form` is what a client sends, and a `…View` is what it gets back.
//!
//! Forms ignore unknown fields, except for the forms that grant a right, which refuse them. Views leave absent fields
//! out, unless the reference implementation returns `null` for them. A view also parses the answer of the reference
//! implementation.

pub mod authorization;
mod batch;
pub mod card;
pub mod certificates;
pub mod cloud_rules;
pub mod clouds;
pub mod discovery;
pub mod entry;
pub mod event;
pub mod flexible;
pub mod grouped;
pub mod listing;
pub mod logs;
pub mod negotiation;
pub mod negotiation_result;
pub mod operations;
pub mod orchestration;
pub mod quality;
pub mod query;
pub mod reservation;
pub mod sessions;
pub mod settings;
pub mod store;
pub mod system;
pub mod token;
pub mod token_lifetime;

use std::collections::BTreeMap;

use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::wire::{Date, Object, Text};

/// Metadata in the form of 4.6: an object whose values are all text.
pub type Pairs = Object<BTreeMap<String, Text>>;

impl Pairs {
    /// Converts `metadata` for a request. A value that is not text is written as JSON.
    pub(crate) fn from_metadata(metadata: &Metadata) -> Self {
        let text = |value: &Value| match value {
            Value::Null => Text::default(),
            Value::String(text) => text.as_str().into(),
            other => other.to_string().into(),
        };
        Self(Some(metadata.iter().map(|(key, value)| (key.clone(), text(value))).collect()))
    }

    /// Returns the pairs as they were sent, without those whose value is `null`.
    pub fn metadata(&self) -> Option<Metadata> {
        let pair = |(key, value): (&String, &Text)| Some((key.clone(), value.verbatim()?.into()));
        self.0.as_ref().map(|pairs| pairs.iter().filter_map(pair).collect())
    }
}

/// The id and the dates that every record has in an answer.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct RecordFields {
    pub id: i64,
    pub created_at: Date,
    pub updated_at: Date,
}

impl<T> From<&Record<T>> for RecordFields {
    fn from(record: &Record<T>) -> Self {
        Self { id: record.id.number(), created_at: Date(record.created_at), updated_at: Date(record.updated_at) }
    }
}

/// Reads a field of a view that the sender may write as `null` when it is empty.
fn null_as_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(deserializer: D) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// Parses a part of a neighbour's answer as the request type `T`, so that it passes the same checks as a client's
/// request.
fn as_form<T: DeserializeOwned>(part: &impl Serialize) -> Result<T> {
    serde_json::to_value(part).and_then(serde_json::from_value).map_err(|error| Error::Malformed(error.to_string()))
}
