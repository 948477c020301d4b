//! Conversions between the model's values and columns of plain numbers or text. A stored value that cannot be converted
//! gives [`StoreError::Unreadable`].

use std::str::FromStr;

use fletch_model::names::Generation;
use fletch_model::registry::instance_id::InstanceId;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{Result, StoreError};

/// Reads an Arrowhead generation from its stored number.
pub fn generation(number: i32) -> Result<Generation> {
    let known = [Generation::V4, Generation::V5].into_iter().find(|generation| generation.number() == number);
    known.ok_or_else(|| StoreError::Unreadable(format!("the generation {number}")))
}

/// Parses a text column with the type's [`FromStr`] implementation.
pub fn parse<T: FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| StoreError::Unreadable(fletch_model::quoted(text)))
}

/// Parses a text column that holds an Arrowhead 5 service instance id.
pub fn instance_id(text: &str) -> Result<InstanceId> {
    InstanceId::from_v5(text).map_err(|_| StoreError::Unreadable(fletch_model::quoted(text)))
}

/// Serialises a value for a JSON column. Panics if JSON cannot represent the value, such as a map with struct keys.
pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("the model's maps have text keys")
}

/// Parses a JSON column.
pub(crate) fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| StoreError::Unreadable(format!("JSON with {error}")))
}

/// Serialises a value for a nullable JSON column. The type's default value is stored as null.
pub(crate) fn to_json_or_null<T: Serialize + Default + PartialEq>(value: &T) -> Option<String> {
    (*value != T::default()).then(|| to_json(value))
}

/// Parses a nullable JSON column. Null is read as the type's default value.
pub(crate) fn from_json_or_null<T: DeserializeOwned + Default>(text: Option<String>) -> Result<T> {
    text.map_or_else(|| Ok(T::default()), |text| from_json(&text))
}
