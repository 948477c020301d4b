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
    let mut schema = settings.into_generator().into_root_schema_for::<File>();
    // A pairing has the fields of the API, which takes no port in quotes.
    if let Some(port) = schema.pointer_mut("/definitions/ContactFields/properties/port/type") {
        *port = "integer".into();
    }
    schema
}

/// A file may have a number or a boolean where text is expected, as in `hall: 2`, and a number in quotes.
fn accept_other_scalars(schema: &mut Schema) {
    if schema.get("enum").is_some() || schema.get("const").is_some() || schema.get("format") == Some(&"uuid".into()) {
        return;
    }
    schema.remove("format");
    let Some(given) = schema.get_mut("type") else { return };
    let mut types = given.as_array().cloned().unwrap_or_else(|| vec![given.clone()]);
    if types.contains(&"string".into()) && !types.contains(&"array".into()) {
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

#[cfg(test)]
mod tests {
    use serde_json::{Map, json};

    use super::*;
    use crate::plant::yaml;

    /// Values for one part of the schema. The first of the `valid` ones is the simplest.
    #[derive(Default)]
    struct Samples {
        valid: Vec<Value>,
        /// Values that lack a required field, or have an unknown one.
        invalid: Vec<Value>,
    }

    impl Samples {
        fn add(&mut self, inner: Self, wrap: impl Fn(Value) -> Value) {
            self.valid.extend(inner.valid.into_iter().map(&wrap));
            self.invalid.extend(inner.invalid.into_iter().map(&wrap));
        }
    }

    fn listed(value: &Value) -> Vec<Value> {
        value.as_array().cloned().unwrap_or_else(|| Vec::from_iter((!value.is_null()).then(|| value.clone())))
    }

    /// Returns a value for each field, type and alternative that `part` of the schema `root` allows.
    fn samples(root: &Value, part: &Value) -> Samples {
        if let Some(reference) = part["$ref"].as_str() {
            return samples(root, root.pointer(&reference[1..]).unwrap());
        }
        let mut all = Samples { valid: [listed(&part["const"]), listed(&part["enum"])].concat(), invalid: Vec::new() };
        for alternative in ["allOf", "anyOf", "oneOf"].iter().flat_map(|key| listed(&part[key])) {
            all.add(samples(root, &alternative), |value| value);
        }
        if !all.valid.is_empty() {
            return all;
        }
        for kind in listed(&part["type"]) {
            match kind.as_str().unwrap() {
                "array" => all.add(samples(root, &part["items"]), |item| json!([item])),
                "object" if part["properties"].is_object() => all.add(records(root, part), |record| record),
                "object" => all.add(samples(root, &part["additionalProperties"]), |value| json!({ "key": value })),
                "string" if listed(&part["type"]).contains(&json!("integer")) => all.valid.push(json!("1")),
                "string" if part["format"] == "uuid" => all.valid.push(json!(uuid::Uuid::nil().to_string())),
                "string" => all.valid.push(json!("text")),
                "boolean" => all.valid.push(json!(true)),
                "null" => all.valid.push(Value::Null),
                _ => all.valid.push(json!(1)),
            }
        }
        all.valid.extend(all.valid.is_empty().then(|| json!("anything")));
        all
    }

    fn records(root: &Value, part: &Value) -> Samples {
        let required = Vec::from_iter(listed(&part["required"]).iter().map(|name| name.as_str().unwrap().to_owned()));
        let simplest = |name: &String| (name.clone(), samples(root, &part["properties"][name]).valid.remove(0));
        let base = Map::from_iter(required.iter().map(simplest));
        let with = |name: &str, value| Value::from_iter(base.clone().into_iter().chain([(name.to_owned(), value)]));
        let without = |name: &String| Value::from_iter(base.clone().into_iter().filter(|(key, _)| key != name));
        let invalid = required.iter().map(without).chain([with("unknown", json!(1))]).collect();
        let mut all = Samples { valid: vec![base.clone().into()], invalid };
        for (name, field) in part["properties"].as_object().unwrap() {
            all.add(samples(root, field), |value| with(name, value));
        }
        all
    }

    #[test]
    fn the_parser_takes_every_field_and_type_of_the_schema_and_needs_the_same_fields() {
        let schema = schema().to_value();
        let Samples { valid, invalid } = samples(&schema, &schema);
        assert!(valid.iter().any(|file| file.pointer("/arrowhead4/neighbours/0/pairing/gateway/port").is_some()));
        let fault = |file: &Value| Some(format!("{file}: {}", yaml::parse::<File>(&file.to_string()).err()?));
        assert_eq!(Vec::from_iter(valid.iter().filter_map(fault)).join("\n"), "");
        let accepted = invalid.iter().filter(|file| fault(file).is_none());
        assert_eq!(Vec::from_iter(accepted.map(Value::to_string)).join("\n"), "");
    }
}
