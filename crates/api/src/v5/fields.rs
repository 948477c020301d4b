//! The fields that Arrowhead 5's forms have in common: filters, batches, metadata and requirements.

use std::collections::HashSet;
use std::fmt::Display;
use std::str::FromStr;

use fletch_model::limits::{json_size, require_at_most};
use fletch_model::registry::requirement::Requirement;
use fletch_model::registry::{Metadata, Version};
use fletch_model::{Error, Result, quoted};
use serde_json::Value;
use strum::VariantNames;

use crate::wire::{List, Number, Object, Text, each};

/// Of the alternatives in one filter, and of the addresses of one machine.
const MAX_VALUES: usize = 1000;
/// Each condition of a lookup may have to read all of it.
const MAX_METADATA_SIZE: usize = 2 << 20;

impl Text {
    pub fn version(&self) -> Result<Version> {
        Ok(self.optional("version", Version::from_v5)?.unwrap_or_default())
    }
}

impl List<Text> {
    /// Reads every value. A null or blank one is a fault: dropped from a filter, it would widen it.
    pub fn values<T>(&self, field: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        self.0.iter().map(|value| value.optional(field, &parse)?.ok_or_else(|| blank_value(field))).collect()
    }

    /// The same, for a list that must not be empty.
    pub fn some_values<T>(&self, field: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        self.required(field)?;
        self.values(field, parse)
    }

    /// The same, for a list that many records will be compared with.
    pub fn few_values<T, All: FromIterator<T>>(&self, field: &str, parse: impl Fn(&str) -> Result<T>) -> Result<All> {
        self.require_few(field)?;
        self.values(field, parse).map(All::from_iter)
    }

    /// The same, for names of an enumeration.
    pub fn choices<T: FromStr + VariantNames>(&self, field: &str) -> Result<Vec<T>> {
        self.require_few(field)?;
        self.0.iter().map(|value| value.choice(field)?.ok_or_else(|| blank_value(field))).collect()
    }
}

impl<T> List<T> {
    pub(super) fn require_few(&self, field: &str) -> Result<()> {
        if self.0.len() > MAX_VALUES {
            return Err(Error::Malformed(format!("{field} holds more than {MAX_VALUES} values")));
        }
        Ok(())
    }
}

fn blank_value(field: &str) -> Error {
    Error::Malformed(format!("{field} holds a null or blank value"))
}

impl Number {
    /// The number, which must be above 0 and fit `T`.
    pub fn positive<T: TryFrom<i64>>(self, field: &str) -> Result<Option<T>> {
        match self.given() {
            Some(number @ ..=0) => Err(Error::Malformed(format!("{field}: {number} is not above 0"))),
            _ => self.optional(field),
        }
    }
}

impl<F> List<Object<F>> {
    /// Reads the objects of a bulk request, of which there must be some.
    pub fn batch<T>(&self, field: &str, read: impl FnMut(&F) -> Result<T>) -> Result<Vec<T>> {
        each(field, self.required(field)?, read)
    }
}

/// Refuses a batch in which two items have one `key`. Keys that differ only in letter case are one.
pub fn require_distinct<T, K: Display>(field: &str, items: &[T], key: impl Fn(&T) -> K) -> Result<()> {
    let mut seen = HashSet::new();
    match items.iter().map(|item| key(item).to_string()).find(|key| !seen.insert(key.to_ascii_lowercase())) {
        Some(twice) => Err(Error::Malformed(format!("{field} holds {} twice", quoted(&twice)))),
        None => Ok(()),
    }
}

impl List<Object<Metadata>> {
    pub fn requirements(&self, field: &str) -> Result<Vec<Requirement>> {
        Requirement::list(each(field, &self.0, |written| Ok(written.clone()))?).map_err(|error| error.within(field))
    }
}

impl Object<Metadata> {
    /// Metadata, or an interface's properties. No key may hold a dot, since requirements read that as a path.
    pub fn undotted(&self, field: &str) -> Result<Option<Metadata>> {
        self.optional(field, |metadata| match dotted_key(metadata) {
            Some(key) => Err(Error::Malformed(format!("the key {} holds a dot", quoted(key)))),
            None => require_at_most(MAX_METADATA_SIZE, json_size(metadata), "bytes").map(|()| metadata.clone()),
        })
    }
}

fn dotted_key(object: &Metadata) -> Option<&str> {
    fn within(value: &Value) -> Option<&str> {
        match value {
            Value::Object(object) => dotted_key(object),
            Value::Array(items) => items.iter().find_map(within),
            _ => None,
        }
    }
    object.iter().find_map(|(key, value)| if key.contains('.') { Some(key.as_str()) } else { within(value) })
}
