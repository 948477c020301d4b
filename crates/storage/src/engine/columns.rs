//! Reading back the values that are stored as plain numbers and text.

use std::str::FromStr;

use fletch_model::names::Generation;
use fletch_model::registry::instance_id::InstanceId;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{Result, StoreError};

pub fn generation(number: i32) -> Result<Generation> {
    let known = [Generation::V4, Generation::V5].into_iter().find(|generation| generation.number() == number);
    known.ok_or_else(|| StoreError::Unreadable(format!("the generation {number}")))
}

pub fn parse<T: FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| StoreError::Unreadable(fletch_model::quoted(text)))
}

pub fn instance_id(text: &str) -> Result<InstanceId> {
    InstanceId::from_v5(text).map_err(|_| StoreError::Unreadable(fletch_model::quoted(text)))
}

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("the model's maps have text keys")
}

pub fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| StoreError::Unreadable(format!("JSON with {error}")))
}

/// The JSON for a column that is null while the value is the default one.
pub fn to_json_or_null<T: Serialize + Default + PartialEq>(value: &T) -> Option<String> {
    (*value != T::default()).then(|| to_json(value))
}

pub fn from_json_or_null<T: DeserializeOwned + Default>(text: Option<String>) -> Result<T> {
    text.map_or_else(|| Ok(T::default()), |text| from_json(&text))
}
