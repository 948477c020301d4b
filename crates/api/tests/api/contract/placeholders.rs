//! Replacing the placeholders of a trace with plausible values. `scripts/conformance/README.md` lists them.

use std::sync::LazyLock;

use regex_lite::{Captures, Regex};
use serde_json::{Map, Value, json};

const DATE: &str = "2036-05-06T07:08:09Z";
const UUID: &str = "019cad90-0000-7000-8000-000000000001";
const NUMBER: i64 = 7;

/// A placeholder that has no other placeholder inside it.
static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\$\{([^${}]+)\}").unwrap());

/// Replaces the placeholders in `text`.
pub fn fill_text(text: &str) -> String {
    let text = text.replace("${run}", "700000000");
    let filled = PLACEHOLDER.replace_all(&text, |found: &Captures| match &found[1] {
        name if is_number(name.trim_end_matches(":string")) => NUMBER.to_string(),
        name if name == "time" || name.starts_with("now") => DATE.to_owned(),
        name if name.starts_with("str") => UUID.to_owned(),
        _ => "text".to_owned(),
    });
    filled.into_owned()
}

/// Replaces the placeholders in `value`. Where a trace leaves a value or some fields open, `schema` supplies them.
pub fn fill(value: &Value, schema: &Value) -> Value {
    match value {
        Value::String(text) if text == "${any}" => simplest(schema),
        Value::String(text) => match text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}')) {
            Some(name) if is_number(name) => json!(NUMBER),
            _ => fill_text(text).into(),
        },
        Value::Array(items) => items.iter().map(|item| fill(item, &schema["items"])).collect(),
        Value::Object(fields) if fields.contains_key("$oneOf") => fill(&value["$oneOf"][0], schema),
        // A trace shows a token as its provider would open it, whereas the answer holds it as text.
        Value::Object(fields)
            if ["$encryptedFor", "$signature", "$base64"].iter().any(|key| fields.contains_key(*key)) =>
        {
            json!("token")
        }
        Value::Object(fields) => {
            let mut filled = if fields.contains_key("...") { simplest_object(schema) } else { Map::new() };
            for (name, field) in fields.iter().filter(|(name, _)| *name != "...") {
                filled.insert(fill_text(name), fill(field, &schema["properties"][name]));
            }
            filled.into()
        }
        _ => value.clone(),
    }
}

fn is_number(name: &str) -> bool {
    matches!(name.trim_end_matches(|last: char| last.is_ascii_digit()), "id" | "number" | "listener" | "closed")
}

/// Returns the simplest value that fits `schema`.
fn simplest(schema: &Value) -> Value {
    match (schema["type"].as_str(), schema["format"].as_str()) {
        (Some("string"), Some("date-time")) => json!(DATE),
        (Some("string"), Some("uuid")) => json!(UUID),
        // A version is the only text whose syntax an answer's type checks, so one serves for all other text too.
        (Some("string"), _) => schema["enum"].get(0).cloned().unwrap_or(json!("1.0.0")),
        (Some("integer"), _) => json!(NUMBER),
        (Some("boolean"), _) => json!(false),
        (Some("array"), _) => json!([]),
        (Some("object"), _) => simplest_object(schema).into(),
        _ => Value::Null,
    }
}

fn simplest_object(schema: &Value) -> Map<String, Value> {
    let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    required.map(|name| (name.to_owned(), simplest(&schema["properties"][name]))).collect()
}
