//! The JSON Schema of the plant file, with which an editor completes and checks one.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Value;

use super::fields::Optional;
use super::file::File;
use super::{Entry, Section};

/// Returns the schema of the plant file, in draft 7, which editors know best.
pub fn schema() -> Schema {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(accept_other_scalars));
    settings.into_generator().into_root_schema_for::<File>()
}

/// A file may have a number or a boolean where text is expected, as in `hall: 2`, and a number in quotes.
fn accept_other_scalars(schema: &mut Schema) {
    if schema.get("enum").is_some() || schema.get("const").is_some() {
        return;
    }
    schema.remove("format");
    let Some(given) = schema.get_mut("type") else { return };
    let mut types = given.as_array().cloned().unwrap_or_else(|| vec![given.clone()]);
    if types.contains(&"string".into()) {
        types.extend(["number", "boolean"].map(Value::from));
    } else if types.contains(&"integer".into()) {
        types.push("string".into());
    } else {
        return;
    }
    *given = types.into();
}

impl<T: JsonSchema> JsonSchema for Optional<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        Option::<T>::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Option::<T>::json_schema(generator)
    }
}

impl<E: Entry + JsonSchema> JsonSchema for Section<E> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        Option::<Vec<E>>::schema_name()
    }

    fn schema_id() -> Cow<'static, str> {
        Option::<Vec<E>>::schema_id()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Option::<Vec<E>>::json_schema(generator)
    }
}
