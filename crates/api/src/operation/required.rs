//! The required fields of a request's body, for a form that serves operations with different needs.

use schemars::{Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::SchemaFn;
use crate::wire::schema::{inlined, without_required};

/// The fields of a request's body without which an operation always refuses.
#[derive(Clone, Copy)]
pub enum RequiredFields {
    /// The fields that the form marks as required, and the fields at these paths.
    FormAnd(&'static [&'static str]),
    /// No field, whatever the form marks.
    None,
}

impl RequiredFields {
    /// Returns the schema of `form` with these fields as its required ones. Only an unchanged schema is a reference to
    /// the form's named schema in `generator`.
    pub fn applied_to(self, form: SchemaFn, generator: &mut SchemaGenerator) -> Schema {
        match self {
            Self::FormAnd([]) => form(generator),
            Self::FormAnd(paths) => {
                let mut schema = inlined(form);
                for path in paths {
                    require(schema.pointer_mut("").expect("the empty pointer names the whole schema"), path);
                }
                schema
            }
            Self::None => without_required(form),
        }
    }
}

/// Marks every field along `path` as required. Where the path meets a list, it continues in the list's items.
fn require(mut schema: &mut Value, path: &str) {
    for field in path.split('.') {
        if schema.get("items").is_some() {
            schema = &mut schema["items"];
        }
        let mut required = schema["required"].as_array().cloned().unwrap_or_default();
        if !required.contains(&json!(field)) {
            required.push(json!(field));
        }
        schema["required"] = required.into();
        schema = &mut schema["properties"][field];
    }
}
