//! The wire types of Arrowhead 4.6. A `…Form` is what a client sends, and a `…View` is what it gets back.
//!
//! Forms ignore unknown fields, except for the forms that grant a right, which refuse them. Views leave absent fields
//! out, unless the reference implementation returns `null` for them.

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
use schemars::JsonSchema;
use serde::Serialize;

use crate::wire::{Date, Object, Text};

/// Metadata in the form of 4.6: an object whose values are all text.
pub type Pairs = Object<BTreeMap<String, Text>>;

impl Pairs {
    /// Returns the pairs as they were sent, without those whose value is `null`.
    pub fn metadata(&self) -> Option<Metadata> {
        let pair = |(key, value): (&String, &Text)| Some((key.clone(), value.verbatim()?.into()));
        self.0.as_ref().map(|pairs| pairs.iter().filter_map(pair).collect())
    }
}

/// The id and the dates that every record has in an answer.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct Stamps {
    id: i64,
    created_at: Date,
    updated_at: Date,
}

impl<T> From<&Record<T>> for Stamps {
    fn from(record: &Record<T>) -> Self {
        Self { id: record.id.number(), created_at: Date(record.created_at), updated_at: Date(record.updated_at) }
    }
}
