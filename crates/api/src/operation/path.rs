//! The variable segments of a request's path.

use fletch_model::record::Id;
use fletch_model::{Error, Result, quoted};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use schemars::{JsonSchema, json_schema};
use serde::de::value::Error as ValueError;
use serde::de::{DeserializeOwned, IntoDeserializer};

use super::{Endpoint, RawRequest, Request, RequestSchema, SchemaFn};
use crate::wire::{Number, Text};

/// The characters that a path segment has to percent-encode, which are all but the unreserved ones of RFC 3986.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The part of a request that is in the variable segments of its path: an [`Id`], a [`Text`], a [`Number`], or a pair
/// of those.
pub struct Path<T>(pub T);

/// A type that is written as one or more segments of a path.
pub trait PathVariables: Sized {
    /// Parses the next segments, which are already percent-decoded.
    fn read<'a>(segments: &mut impl Iterator<Item = &'a str>) -> Result<Self>;

    /// Returns the segments, before percent-encoding.
    fn write(&self) -> Vec<String>;

    /// Returns the schema of each segment.
    fn schemas() -> Vec<SchemaFn>;
}

impl<T: PathVariables> Request for Path<T> {
    fn read(raw: &RawRequest) -> Result<Self> {
        T::read(&mut raw.variables.iter().map(String::as_str)).map(Self)
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        raw.variables = self.0.write();
        Ok(())
    }

    fn describe(schema: &mut RequestSchema) {
        schema.variables = T::schemas();
    }
}

impl PathVariables for Text {
    fn read<'a>(segments: &mut impl Iterator<Item = &'a str>) -> Result<Self> {
        parse_next(segments)
    }

    fn write(&self) -> Vec<String> {
        self.verbatim().map(str::to_owned).into_iter().collect()
    }

    fn schemas() -> Vec<SchemaFn> {
        vec![Self::json_schema]
    }
}

impl PathVariables for Number {
    fn read<'a>(segments: &mut impl Iterator<Item = &'a str>) -> Result<Self> {
        parse_next(segments)
    }

    fn write(&self) -> Vec<String> {
        self.given().iter().map(i64::to_string).collect()
    }

    fn schemas() -> Vec<SchemaFn> {
        vec![Self::json_schema]
    }
}

impl<T> PathVariables for Id<T> {
    fn read<'a>(segments: &mut impl Iterator<Item = &'a str>) -> Result<Self> {
        Number::read(segments)?.required_id("the id in the path")
    }

    fn write(&self) -> Vec<String> {
        vec![self.to_string()]
    }

    fn schemas() -> Vec<SchemaFn> {
        vec![|_| json_schema!({ "type": "integer", "format": "int64", "minimum": 1 })]
    }
}

impl<A: PathVariables, B: PathVariables> PathVariables for (A, B) {
    fn read<'a>(segments: &mut impl Iterator<Item = &'a str>) -> Result<Self> {
        Ok((A::read(segments)?, B::read(segments)?))
    }

    fn write(&self) -> Vec<String> {
        [self.0.write(), self.1.write()].concat()
    }

    fn schemas() -> Vec<SchemaFn> {
        [A::schemas(), B::schemas()].concat()
    }
}

fn parse_next<'a, T: DeserializeOwned>(segments: &mut impl Iterator<Item = &'a str>) -> Result<T> {
    let segment = segments.next().ok_or_else(|| Error::missing("a segment of the path"))?;
    T::deserialize(segment.into_deserializer())
        .map_err(|error: ValueError| Error::Malformed(format!("the path: {error}")))
}

impl RawRequest<'_> {
    /// Returns the path and the query string with which this request is sent to `endpoint`.
    ///
    /// A variable that is missing, empty, `.` or `..` is refused, because the request would reach another route.
    pub fn target(&self, endpoint: &Endpoint) -> Result<String> {
        let mut target = endpoint.path();
        for (index, name) in endpoint.variables().enumerate() {
            let value = self.variables.get(index).map_or("", String::as_str);
            if matches!(value, "" | "." | "..") {
                return Err(Error::Malformed(format!("{name}: {} cannot be a segment of a path", quoted(value))));
            }
            target = target.replace(&format!("{{{name}}}"), &utf8_percent_encode(value, ENCODED).to_string());
        }
        if !self.query.is_empty() {
            target = format!("{target}?{}", self.query);
        }
        Ok(target)
    }
}
