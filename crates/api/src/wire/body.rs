//! Parsing request bodies and query strings into wire types. An error names the field at fault, and never repeats more
//! than a line of the input.

use std::borrow::Cow;

use fletch_model::{Error, Result, quoted, text};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde::de::value::{Error as ValueError, StrDeserializer};

use super::{List, Object, Text};

/// The maximum size of a request body, in bytes.
pub const MAX_BODY_SIZE: usize = 4 << 20;
const MAX_DEPTH: usize = 64;

/// Parses a JSON body in UTF-8, or in the UTF-16 that PowerShell saves. A byte-order mark is ignored. An empty body is
/// refused, and so is one that is nested deeper than 64 levels.
pub fn read_body<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let text = decode(bytes)?;
    let json = text.trim();
    if json.is_empty() {
        return Err(Error::Malformed("the request has no body".into()));
    }
    if nests_too_deep(json) {
        return Err(Error::Malformed(format!("the body is nested deeper than {MAX_DEPTH} levels")));
    }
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

/// Whether the JSON is nested too deeply. This counts brackets itself, because serde skips unknown fields at any depth.
fn nests_too_deep(json: &str) -> bool {
    if json.bytes().filter(|byte| matches!(byte, b'[' | b'{')).count() <= MAX_DEPTH {
        return false;
    }
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut escaped = false;
    json.bytes().any(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > MAX_DEPTH
    })
}
