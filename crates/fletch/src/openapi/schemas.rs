//! The named schemas of the OpenAPI document.
//!
//! The generations use the same names for different types, so each name has a prefix, as in `v4.SystemView`.

use std::collections::BTreeMap;

use fletch_api::operation::{RequiredFields, SchemaFn};
use fletch_model::names::Generation;
use schemars::generate::{Contract, SchemaSettings};
use schemars::{Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::distinct;

/// Generates JSON schemas, and collects the named ones for the document's `components`.
///
/// A request may omit fields that a response always has, so each generation has one generator for requests and one for
/// responses.
#[derive(Default)]
pub struct Schemas(BTreeMap<(Generation, Contract), SchemaGenerator>);

impl Schemas {
    /// Returns the schema of `form` as a client sends it.
    pub fn of_request(&mut self, generation: Generation, form: SchemaFn) -> Value {
        self.generate(generation, Contract::Deserialize, form)
    }

    /// Returns the schema of `form` as the body of an operation that needs the `required` fields.
    pub fn of_body(&mut self, generation: Generation, form: SchemaFn, required: RequiredFields) -> Value {
        self.generate(generation, Contract::Deserialize, |generator| required.applied_to(form, generator))
    }

    /// Returns the schema of `view` as a service sends it.
    pub fn of_answer(&mut self, generation: Generation, view: SchemaFn) -> Value {
        self.generate(generation, Contract::Serialize, view)
    }

    /// Returns all named schemas, by their prefixed names.
    ///
    /// Panics if a request type and a response type of one generation have the same name.
    pub fn into_components(self) -> BTreeMap<String, Value> {
        let mut components = BTreeMap::new();
        for ((generation, _), mut generator) in self.0 {
            for (name, schema) in generator.take_definitions(false) {
                let full_name = prefixed(generation, &name);
                let mut schema = finished(schema, generation);
                components.extend(extract_variants(&full_name, &mut schema));
                let other = components.insert(full_name, schema);
                assert!(other.is_none(), "a form and a view of {generation} are both named {name}");
            }
        }
        components
    }

    fn generate(
        &mut self,
        generation: Generation,
        contract: Contract,
        schema: impl FnOnce(&mut SchemaGenerator) -> Schema,
    ) -> Value {
        let settings = SchemaSettings::draft2020_12().with(|settings| settings.contract = contract.clone());
        let generator = self.0.entry((generation, contract)).or_insert_with(|| settings.into_generator());
        finished(schema(generator).to_value(), generation)
    }
}

/// Combines `schemas` with `anyOf`, without duplicates. A single schema is returned as it is, and none gives `None`.
pub fn any_of(schemas: impl IntoIterator<Item = Value>) -> Option<Value> {
    let mut schemas = distinct(schemas);
    if schemas.len() > 1 { Some(json!({ "anyOf": schemas })) } else { schemas.pop() }
}

fn prefixed(generation: Generation, name: &str) -> String {
    format!("v{}.{name}", generation.number())
}

/// Replaces each object among the alternatives of the schema `name` with a reference, and returns those objects under
/// names of their own. Client generators fail on a nested object in an alternative that has no name.
fn extract_variants(name: &str, schema: &mut Value) -> Vec<(String, Value)> {
    let fields = schema.as_object_mut().into_iter().flatten();
    let alternatives = fields.filter(|(key, _)| ["anyOf", "oneOf"].contains(&key.as_str()));
    let variants = alternatives.filter_map(|(_, list)| list.as_array_mut()).flatten();
    let extract = |(variant, letter): (&mut Value, char)| {
        let name = format!("{name}Variant{letter}");
        let reference = json!({ "$ref": format!("#/components/schemas/{name}") });
        (name, std::mem::replace(variant, reference))
    };
    variants.filter(|variant| variant.get("properties").is_some()).zip('A'..='Z').map(extract).collect()
}

/// Rewrites the `$ref`s of a derived schema to point at the document's components, and tightens its optional fields.
fn finished(schema: Value, generation: Generation) -> Value {
    let finish = |part| finished(part, generation);
    match schema {
        Value::Array(parts) => parts.into_iter().map(finish).collect(),
        Value::Object(parts) => {
            let mut schema: Map<_, _> = parts.into_iter().map(|(key, part)| (key, finish(part))).collect();
            if let Some(Value::String(target)) = schema.get_mut("$ref") {
                *target =
                    format!("#/components/schemas/{}", prefixed(generation, target.trim_start_matches("#/$defs/")));
            }
            lift_flattened_option(&mut schema);
            forbid_null_where_optional(&mut schema);
            remove_defaults(&mut schema);
            // Both schemas allow any item, but client generators know only the second.
            if schema.get("items") == Some(&json!(true)) {
                schema["items"] = json!({});
            }
            schema.into()
        }
        scalar => scalar,
    }
}

/// Turns the fields of a flattened `Option` into optional properties.
///
/// schemars derives "these fields, or anything" for such an `Option`, which constrains nothing.
fn lift_flattened_option(schema: &mut Map<String, Value>) {
    if let Some([some, none]) = schema.get("anyOf").and_then(Value::as_array).map(Vec::as_slice)
        && *none == json!({})
        && let Value::Object(fields) = some["properties"].clone()
        && let Some(Value::Object(properties)) = schema.get_mut("properties")
    {
        properties.extend(fields);
        schema.remove("anyOf");
    }
}

/// Removes `null` from the types of the properties that are not required.
///
/// schemars derives every `Option` as nullable, even where a response omits the field instead.
fn forbid_null_where_optional(schema: &mut Map<String, Value>) {
    let required = schema.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    let properties = schema.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten();
    for (_, field) in properties.filter(|(name, _)| !required.iter().any(|one| one == *name)) {
        let Some(field) = field.as_object_mut() else { continue };
        if let Some([kind, null]) = field.get("type").and_then(Value::as_array).map(Vec::as_slice)
            && null == "null"
        {
            field["type"] = kind.clone();
        }
        if let Some([Value::Object(some), null]) = field.get("anyOf").and_then(Value::as_array).map(Vec::as_slice)
            && null["type"] == "null"
        {
            field.extend(some.clone());
            field.remove("anyOf");
        }
    }
}

/// Removes the `default` of each property.
///
/// schemars derives a default from the value that an absent field is read as, such as `null`. That is not the value
/// that the operation then uses.
fn remove_defaults(schema: &mut Map<String, Value>) {
    let properties = schema.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten();
    for field in properties.filter_map(|(_, field)| field.as_object_mut()) {
        field.shift_remove("default");
    }
}
