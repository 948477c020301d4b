//! The lenient field types of requests.
//!
//! Every field may be absent. `null` counts as absent, and so does `""`, except in a [`Text`]. Numbers and flags may be
//! quoted, and text may be an unquoted number or boolean.
//!
//! A client writes an absent field as `null` in a body, and leaves it out of a query string.
//!
//! A method's `field` argument is the name of the field in error messages.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use fletch_model::limits::require_at_most;
use fletch_model::record::Id;
use fletch_model::{Error, Result, parse_choice, quoted};
use serde::de::value::{Error as ValueError, MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{self, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use strum::VariantNames;

use super::digits;

/// An optional text field of a request. A number or a boolean is read as the text that it is written as.
/// NUL characters are refused.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Text(Option<String>);

impl Text {
    /// Returns the text exactly as it was sent, even if it is empty.
    pub fn verbatim(&self) -> Option<&str> {
        self.0.as_deref()
    }

    /// Returns the trimmed text, or `None` if it is absent or blank.
    pub fn given(&self) -> Option<&str> {
        self.verbatim().map(str::trim).filter(|text| !text.is_empty())
    }

    /// Parses the trimmed text, unless it is absent or blank. An error names `field`.
    pub fn optional<T>(&self, field: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        self.given().map(parse).transpose().map_err(|error| error.within(field))
    }

    /// Parses the trimmed text, and fails if it is absent or blank. An error names `field`.
    pub fn required<T>(&self, field: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        self.optional(field, parse)?.ok_or_else(|| Error::missing(field))
    }

    /// Parses the text as the name of a variant of `T`, unless it is absent or blank.
    pub fn choice<T: FromStr + VariantNames>(&self, field: &str) -> Result<Option<T>> {
        self.optional(field, parse_choice)
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self(Some(text))
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl<T: Into<Self>> From<Option<T>> for Text {
    fn from(text: Option<T>) -> Self {
        text.map_or_else(Self::default, Into::into)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer
            .deserialize_any(Scalar("text without NUL characters", |text| {
                // PostgreSQL cannot store NUL characters.
                (!text.contains('\0')).then(|| Some(text.to_owned()))
            }))
            .map(Self)
    }
}

/// An optional whole number in a request. `7`, `"7"` and `7.0` are all accepted.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Number(Option<i64>);

impl Number {
    /// Parses `text` like a quoted number in a request.
    pub fn parse(text: &str) -> Result<Self> {
        parse_scalar(text)
    }

    /// Returns the number, or `None` if it is absent.
    pub fn given(self) -> Option<i64> {
        self.0
    }

    /// Converts the number to `T`, unless it is absent. Fails if it is out of range.
    pub fn optional<T: TryFrom<i64>>(self, field: &str) -> Result<Option<T>> {
        let convert =
            |number| T::try_from(number).map_err(|_| Error::Malformed(format!("{field}: {number} is out of range")));
        self.0.map(convert).transpose()
    }

    /// Converts the number to `T`. Fails if it is absent or out of range.
    pub fn required<T: TryFrom<i64>>(self, field: &str) -> Result<T> {
        self.optional(field)?.ok_or_else(|| Error::missing(field))
    }

    /// Returns the number as an id, or `None` if it is absent or below 1.
    pub(crate) fn as_id<T>(self) -> Option<Id<T>> {
        self.0.filter(|number| *number > 0).map(Id::new)
    }

    /// Returns the number as an id. Fails if it is absent or below 1.
    pub(crate) fn required_id<T>(self, field: &str) -> Result<Id<T>> {
        let number: i64 = self.required(field)?;
        self.as_id().ok_or_else(|| Error::Malformed(format!("{field}: {number} is not an id; ids count from 1")))
    }
}

impl From<i64> for Number {
    fn from(number: i64) -> Self {
        Self(Some(number))
    }
}

impl From<Option<i64>> for Number {
    fn from(number: Option<i64>) -> Self {
        Self(number)
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer
            .deserialize_any(Scalar("a whole number", |text| match text.trim() {
                "" => Some(None),
                digits => digits.strip_suffix(".0").unwrap_or(digits).parse().ok().map(Some),
            }))
            .map(Self)
    }
}

/// An optional boolean in a request. `true`, `false`, `1` and `0` are accepted, also in quotes and in any letter case.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Flag(Option<bool>);

impl Flag {
    /// Returns the value, or `None` if it is absent.
    pub fn given(self) -> Option<bool> {
        self.0
    }

    /// Whether the flag is true. An absent flag counts as false.
    pub fn is_set(self) -> bool {
        self.0 == Some(true)
    }
}

impl From<bool> for Flag {
    fn from(flag: bool) -> Self {
        Self(Some(flag))
    }
}

impl<'de> Deserialize<'de> for Flag {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer
            .deserialize_any(Scalar("true or false", |text| match text.trim().to_ascii_lowercase().as_str() {
                "" => Some(None),
                "true" | "1" => Some(Some(true)),
                "false" | "0" => Some(Some(false)),
                _ => None,
            }))
            .map(Self)
    }
}

const MAX_LIST_LENGTH: usize = 100_000;

/// A list in a request, with at most 100,000 items. An absent list is empty.
#[derive(Debug, Clone, Serialize)]
pub struct List<T>(pub Vec<T>);

impl<T> List<T> {
    /// Returns the items. Fails if the list is absent or empty.
    pub fn required(&self, field: &str) -> Result<&[T]> {
        if self.0.is_empty() {
            return Err(Error::Malformed(format!("{field} is missing or empty")));
        }
        Ok(&self.0)
    }
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T, Item: Into<T>> FromIterator<Item> for List<T> {
    fn from_iter<I: IntoIterator<Item = Item>>(items: I) -> Self {
        Self(items.into_iter().map(Into::into).collect())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let list = Self(deserializer.deserialize_any(Nested(Shape::List, PhantomData))?.unwrap_or_default());
        require_at_most(MAX_LIST_LENGTH, list.0.len(), "items in one list").map_err(de::Error::custom)?;
        Ok(list)
    }
}

/// An optional JSON object in a request. Any other value is refused, whereas serde alone would also fill a struct from
/// a list.
#[derive(Debug, Clone, Serialize)]
pub struct Object<T>(pub Option<T>);

impl<T> Object<T> {
    /// Converts the object with `read`, unless it is absent. An error names `field`.
    pub fn optional<U>(&self, field: &str, read: impl FnOnce(&T) -> Result<U>) -> Result<Option<U>> {
        self.0.as_ref().map(read).transpose().map_err(|error| error.within(field))
    }

    /// Converts the object with `read`, and fails if it is absent. An error names `field`.
    pub fn required<U>(&self, field: &str, read: impl FnOnce(&T) -> Result<U>) -> Result<U> {
        self.optional(field, read)?.ok_or_else(|| Error::missing(field))
    }
}

impl<T> Default for Object<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> From<T> for Object<T> {
    fn from(object: T) -> Self {
        Self(Some(object))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Nested(Shape::Object, PhantomData)).map(Self)
    }
}

/// Converts every object of a list with `read`. A `null` item is refused. An error names the item's position, such as
/// `providers[2]`.
pub fn each<T, U>(field: &str, objects: &[Object<T>], mut read: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    let read_one = |(index, object): (usize, &Object<T>)| match &object.0 {
        Some(object) => read(object).map_err(|error| error.within(&format!("{field}[{index}]"))),
        None => Err(Error::missing(&format!("{field}[{index}]"))),
    };
    objects.iter().enumerate().map(read_one).collect()
}

fn parse_scalar<T: de::DeserializeOwned>(text: &str) -> Result<T> {
    T::deserialize(StrDeserializer::<ValueError>::new(text)).map_err(|error| Error::Malformed(error.to_string()))
}

/// A visitor that reads any JSON scalar as text. The first field describes the expected value for error messages. The
/// second parses the text, and returns `None` to refuse it or `Some(None)` if it counts as absent.
struct Scalar<T>(&'static str, fn(&str) -> Option<Option<T>>);

impl<T> Visitor<'_> for Scalar<T> {
    type Value = Option<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        self.1(text).ok_or_else(|| E::custom(format_args!("{} is not {}", quoted(text), self.0)))
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Self::Value, E> {
        self.visit_str(if flag { "true" } else { "false" })
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        let ambiguous =
            || E::custom(format_args!("the body writes {number:?} in several ways: put this one in quotes"));
        self.visit_str(&digits::as_written(number).ok_or_else(ambiguous)?)
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(None)
    }
}

#[derive(PartialEq)]
enum Shape {
    List,
    Object,
}

/// A visitor that accepts only a list or only an object. `null` and `""` count as absent.
struct Nested<T>(Shape, PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Nested<T> {
    type Value = Option<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0 == Shape::List { "a list" } else { "an object" })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        match self.0 {
            Shape::List => T::deserialize(SeqAccessDeserializer::new(items)).map(Some),
            Shape::Object => Err(de::Error::invalid_type(Unexpected::Other("a list"), &self)),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, pairs: A) -> Result<Self::Value, A::Error> {
        match self.0 {
            Shape::Object => T::deserialize(MapAccessDeserializer::new(pairs)).map(Some),
            Shape::List => Err(de::Error::invalid_type(Unexpected::Other("an object"), &self)),
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        if text.is_empty() { Ok(None) } else { Err(E::invalid_type(Unexpected::Other("text"), &self)) }
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(None)
    }
}
