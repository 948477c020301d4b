//! The checks that a template can apply to a property. Each check also normalises the value for storage.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{AddressParser, is_not, text_of};
use crate::address::AddressType;
use crate::names::OperationName;
use crate::registry::Metadata;
use crate::{Error, Result, quoted};

/// The parameter of `NOT_EMPTY_STRING_SET` that requires each string to be an operation name.
pub(crate) const OPERATION: &str = "OPERATION";
const HTTP_METHODS: [&str; 8] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE"];

/// A check that a template applies to the value of one property.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Validator {
    pub kind: ValidatorKind,
    /// The lower and upper bound for `MINMAX`, or optionally `OPERATION` for `NOT_EMPTY_STRING_SET`.
    pub parameters: Vec<String>,
}

/// The kinds of check on a property. Their names in upper case, such as `NOT_EMPTY_ADDRESS_LIST`, are both sent and
/// stored.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString, strum::VariantNames,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
pub enum ValidatorKind {
    /// A whole number from 1 to 65535.
    Port,
    /// A number between the two parameters, inclusive.
    Minmax,
    /// A non-empty list of IP addresses and host names.
    NotEmptyAddressList,
    /// A non-empty list of strings, which is stored sorted and without duplicates.
    NotEmptyStringSet,
    /// An object that gives an HTTP `method` and a `path` for each operation.
    HttpOperations,
}

impl Validator {
    /// Creates a validator. Fails for `MINMAX` unless the parameters are two numbers, the smaller one first.
    pub fn new(kind: ValidatorKind, parameters: Vec<String>) -> Result<Self> {
        let validator = Self { kind, parameters };
        if kind == ValidatorKind::Minmax {
            validator.bounds()?;
        }
        Ok(validator)
    }

    /// Validates `value`, and returns it in its stored form.
    pub fn normalised(&self, value: &Value, address: AddressParser) -> Result<Value> {
        match self.kind {
            ValidatorKind::Port => port(value),
            ValidatorKind::Minmax => number_within(value, &self.bounds()?),
            ValidatorKind::NotEmptyAddressList => {
                texts_of(value)?.map(|text| network_address(text?, address)).collect()
            }
            ValidatorKind::NotEmptyStringSet => self.set_of_text(value),
            ValidatorKind::HttpOperations => http_operations(value),
        }
    }

    fn bounds(&self) -> Result<RangeInclusive<f64>> {
        let numbers = self.parameters.iter().map(|text| text.parse().ok().filter(|number: &f64| number.is_finite()));
        match numbers.collect::<Vec<_>>()[..] {
            [Some(min), Some(max)] if min <= max => Ok(min..=max),
            _ => Err(Error::Malformed("MINMAX needs two numbers as its parameters, the smaller one first".into())),
        }
    }

    fn set_of_text(&self, value: &Value) -> Result<Value> {
        let of_operations = self.parameters.iter().any(|parameter| parameter.eq_ignore_ascii_case(OPERATION));
        let normalise =
            |text: &str| Ok(if of_operations { OperationName::from_v5(text)?.to_string() } else { text.into() });
        let set: BTreeSet<String> = texts_of(value)?.map(|text| normalise(text?)).collect::<Result<_>>()?;
        Ok(set.into_iter().collect())
    }
}

fn port(value: &Value) -> Result<Value> {
    let port = value.as_f64().filter(|number| number.fract() == 0.0 && (1.0..=65535.0).contains(number));
    port.map(|port| (port as u16).into())
        .ok_or_else(|| is_not(value, "a port, which is a whole number from 1 to 65535"))
}

fn number_within(value: &Value, bounds: &RangeInclusive<f64>) -> Result<Value> {
    if value.as_f64().is_some_and(|number| bounds.contains(&number)) {
        return Ok(value.clone());
    }
    Err(is_not(value, format_args!("a number from {} to {}", bounds.start(), bounds.end())))
}

fn texts_of(value: &Value) -> Result<impl Iterator<Item = Result<&str>>> {
    let list = value.as_array().filter(|list| !list.is_empty());
    Ok(list.ok_or_else(|| is_not(value, "a list with at least one item"))?.iter().map(text_of))
}

fn network_address(text: &str, parse: AddressParser) -> Result<Value> {
    match parse(text)? {
        address if address.kind() == AddressType::Mac => {
            Err(Error::Malformed(format!("{address} is a MAC address, which cannot be connected to")))
        }
        address => Ok(address.as_str().into()),
    }
}

fn http_operations(value: &Value) -> Result<Value> {
    let given = value.as_object().filter(|given| !given.is_empty());
    let mut operations = Metadata::new();
    for (name, call) in given.ok_or_else(|| is_not(value, "an object with a method and a path for each operation"))? {
        let name = OperationName::from_v5(name)?;
        let call = http_call(call).map_err(|error| error.within(name.as_str()))?;
        if operations.insert(name.to_string(), call).is_some() {
            return Err(Error::Malformed(format!("the operation '{name}' is given twice")));
        }
    }
    Ok(operations.into())
}

fn http_call(call: &Value) -> Result<Value> {
    let field = |name| text_of(call.get(name).ok_or_else(|| Error::missing(name))?).map_err(|error| error.within(name));
    let method = field("method")?.to_ascii_uppercase();
    let path = field("path")?;
    if !HTTP_METHODS.contains(&method.as_str()) {
        return Err(Error::Malformed(format!("method: {} is not one of {}", quoted(&method), HTTP_METHODS.join(", "))));
    }
    Ok(json!({ "method": method, "path": path }))
}
