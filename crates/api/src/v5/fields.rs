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
use uuid::Uuid;

use crate::wire::{List, Number, Object, Text, each};

/// The maximum number of alternatives in one filter, and of addresses of one device or system.
const MAX_VALUES: usize = 1000;
/// The maximum size of one metadata object as JSON, in bytes. Each condition of a lookup may have to read all of it.
const MAX_METADATA_SIZE: usize = 2 << 20;

impl Text {
    /// Parses the text as the field `version`. An absent version is the default version.
    pub fn version(&self) -> Result<Version> {
        Ok(self.optional("version", Version::from_v5)?.unwrap_or_default())
    }
}

impl List<Text> {
    /// Parses every value. A null or blank value is refused, because dropping it from a filter would widen the filter.
    pub fn values<T>(&self, field: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        self.0.iter().map(|value| value.optional(field, &parse)?.ok_or_else(|| blank_value(field))).collect()
    }

    /// Parses every value as [`values`](Self::values) does, and also fails if the list is empty.
    pub(crate) fn some_values<T>(&self, field: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        self.required(field)?;
        self.values(field, parse)
    }

    /// Parses every value as [`values`](Self::values) does, and also fails if there are more than 1,000. Use it for a
    /// list that many records will be compared with.
    pub(crate) fn bounded_values<T, All: FromIterator<T>>(
        &self,
        field: &str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<All> {
        self.require_bounded(field)?;
        self.values(field, parse).map(All::from_iter)
    }

    /// Parses every value as the name of a variant of `T`. Fails on a null or blank value, or on more than 1,000
    /// values.
    pub(crate) fn choices<T: FromStr + VariantNames>(&self, field: &str) -> Result<Vec<T>> {
        self.require_bounded(field)?;
        self.0.iter().map(|value| value.choice(field)?.ok_or_else(|| blank_value(field))).collect()
    }
}

impl<T> List<T> {
    pub(super) fn require_bounded(&self, field: &str) -> Result<()> {
        if self.0.len() > MAX_VALUES {
            return Err(Error::Malformed(format!("{field} contains more than {MAX_VALUES} values")));
        }
        Ok(())
    }
}

fn blank_value(field: &str) -> Error {
    Error::Malformed(format!("{field} contains a null or blank value"))
}

impl Number {
    /// Converts the number to `T`, unless it is absent. Fails if it is below 1 or out of range.
    pub(crate) fn positive<T: TryFrom<i64>>(self, field: &str) -> Result<Option<T>> {
        match self.given() {
            Some(number @ ..=0) => Err(Error::Malformed(format!("{field}: {number} is not above 0"))),
            _ => self.optional(field),
        }
    }
}

impl<F> List<Object<F>> {
    /// Converts the objects of a bulk request with `read`. Fails if the list is empty.
    pub fn batch<T>(&self, field: &str, read: impl FnMut(&F) -> Result<T>) -> Result<Vec<T>> {
        each(field, self.required(field)?, read)
    }
}

/// Refuses a batch in which two items have the same `key`. Keys are compared without regard to letter case.
pub fn require_distinct<T, K: Display>(field: &str, items: &[T], key: impl Fn(&T) -> K) -> Result<()> {
    let mut seen = HashSet::new();
    match items.iter().map(|item| key(item).to_string()).find(|key| !seen.insert(key.to_ascii_lowercase())) {
        Some(duplicate) => Err(Error::Malformed(format!("{field} contains {} twice", quoted(&duplicate)))),
        None => Ok(()),
    }
}

impl List<Object<Metadata>> {
    /// Parses each object of the list as a requirement on metadata or on properties.
    pub fn requirements(&self, field: &str) -> Result<Vec<Requirement>> {
        Requirement::list(each(field, &self.0, |written| Ok(written.clone()))?).map_err(|error| error.within(field))
    }
}

impl Object<Metadata> {
    /// Reads metadata, or an interface's properties, of at most 2 MiB. No key at any depth may contain a dot, because
    /// requirements read a dot as a path separator.
    pub fn validated(&self, field: &str) -> Result<Option<Metadata>> {
        self.optional(field, |metadata| match dotted_key(metadata) {
            Some(key) => Err(Error::Malformed(format!("the key {} contains a dot", quoted(key)))),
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

/// Parses the id of a job, a subscription or a store rule.
pub fn parse_uuid(text: &str) -> Result<Uuid> {
    text.parse().map_err(|_| Error::Malformed(format!("{} is not a UUID", quoted(text))))
}
