//! Parsing request bodies and query strings into wire types. An error names the field at fault, and never repeats more
//! than a line of the input.

use std::borrow::Cow;

use fletch_model::limits::require_at_most;
use fletch_model::{Error, Result, quoted, text};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde::de::value::{Error as ValueError, StrDeserializer};

use super::digits;
use super::{List, Object, Text};

/// The maximum size of a request body, in bytes.
pub const MAX_BODY_SIZE: usize = 4 << 20;

/// The limits on a JSON body. They are checked before the body is parsed, and so bound the memory that parsing takes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The size in bytes.
    pub bytes: usize,
    /// How deeply lists and objects may be nested.
    pub depth: usize,
    /// How many items and fields all lists and objects may have together.
    values: usize,
}

impl Limits {
    /// The limits on a request that any system may send.
    pub const REQUEST: Self = Self { bytes: MAX_BODY_SIZE, depth: 64, values: 150_000 };
    /// The limits on one record of a plant file. They leave room for whatever any release has stored.
    pub const ONE_RECORD: Self = Self { bytes: 10 << 20, depth: 72, values: 4 << 20 };
    /// The limits on a body with several records of a plant file, of which one may be at its own limits.
    pub const STORED_RECORDS: Self = Self { bytes: 24 << 20, depth: 80, values: 12 << 20 };

    /// Parses a body like [`read_body`], within these limits.
    pub fn read<T: DeserializeOwned>(self, bytes: &[u8]) -> Result<T> {
        require_at_most(self.bytes, bytes.len(), "bytes")?;
        let text = decode(bytes)?;
        let json = text.trim();
        if json.is_empty() {
            return Err(Error::Malformed("the request has no body".into()));
        }
        digits::with_numbers(&self.scan(json)?, || parse(json))
    }

    /// Checks the depth and the number of values. Serde cannot, because it skips unknown fields at any depth.
    /// Returns the numbers that are floats to serde, as they are written.
    fn scan(self, json: &str) -> Result<Vec<&str>> {
        let is_in_number = |byte: &u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
        let mut floats = Vec::new();
        let mut number_end = 0;
        let mut depth = 0_usize;
        let mut values = 0;
        let mut in_string = false;
        let mut escaped = false;
        for (index, byte) in json.bytes().enumerate() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' => escaped = in_string,
                b'"' => in_string = !in_string,
                _ if in_string => {}
                b'[' | b'{' if depth == self.depth => {
                    return Err(Error::Malformed(format!("the body is nested deeper than {depth} levels")));
                }
                b'[' | b'{' | b',' if values == self.values => {
                    return Err(Error::Malformed(format!("the body has more than {values} items and fields")));
                }
                b'[' | b'{' => {
                    depth += 1;
                    values += 1;
                }
                b',' => values += 1,
                b'0'..=b'9' | b'-' if index >= number_end && floats.len() <= values => {
                    number_end = index + json.as_bytes()[index..].iter().take_while(|byte| is_in_number(byte)).count();
                    floats.extend(Some(&json[index..number_end]).filter(|number| digits::is_float(number)));
                }
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        Ok(floats)
    }
}

/// Parses a JSON body in UTF-8, or in the UTF-16 that PowerShell saves. A byte-order mark is ignored. An empty body is
/// refused, and so is one past the [limits](Limits::REQUEST).
pub fn read_body<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    Limits::REQUEST.read(bytes)
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    // Tracking the path of each field costs time, so only a body that has failed is parsed again with tracking.
    serde_json::from_str(json).map_err(|error| {
        let traced = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(json));
        match traced {
            Err(traced) if error.is_data() => error_at(traced.path(), &error),
            _ => Error::Malformed(format!("the body is not valid JSON: {error}")),
        }
    })
}

/// Parses a body that is a JSON object and may be left out. An empty body or `null` gives the default value.
pub fn read_optional_body<T: DeserializeOwned + Default>(bytes: &[u8]) -> Result<T> {
    let given = if decode(bytes)?.trim().is_empty() { None } else { read_body::<Object<T>>(bytes)?.0 };
    Ok(given.unwrap_or_default())
}

/// Parses a query string, which is the part of a URL after the `?`.
pub fn read_query<T: DeserializeOwned>(query: &str) -> Result<T> {
    let pairs = serde_urlencoded::Deserializer::new(form_urlencoded::parse(query.as_bytes()));
    serde_path_to_error::deserialize(pairs).map_err(|error| error_at(error.path(), error.inner()))
}

/// Returns the values of a query parameter that may be repeated or hold several values separated by commas. For
/// example, `ids=1,2&ids=3` has three values.
pub fn read_list_parameter(query: &str, name: &str) -> Result<List<Text>> {
    let lists: Vec<_> = form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| key == name).collect();
    let read = |value: &str| Text::deserialize(StrDeserializer::<ValueError>::new(value));
    let values = lists.iter().flat_map(|(_, list)| list.split(',')).map(read).collect::<Result<_, _>>();
    values.map(List).map_err(|error| Error::Malformed(format!("{name}: {error}")))
}

fn error_at(path: &serde_path_to_error::Path, error: &impl std::fmt::Display) -> Error {
    let location = if path.iter().next().is_some() { quoted(&path.to_string()) } else { "the request".into() };
    let reason: String = error.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
    Error::Malformed(format!("{location}: {reason}"))
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    text::decode(bytes).ok_or_else(|| Error::Malformed("the body is not text in UTF-8".into()))
}
