//! The named schemas. The generations use the same names for different things, so each has a prefix: `v4.SystemView`.

use std::collections::BTreeMap;

use fletch_model::names::Generation;
use fletch_server::signature::Shape;
use schemars::SchemaGenerator;
use schemars::generate::{Contract, SchemaSettings};
use serde_json::{Map, Value, json};

use super::distinct;

/// A request may leave out the fields that an answer always has, so each has its own generator.
#[derive(Default)]
pub struct Schemas(BTreeMap<(Generation, Contract), SchemaGenerator>);

impl Schemas {
    pub fn of_request(&mut self, generation: Generation, form: Shape) -> Value {
        self.generate(generation, Contract::Deserialize, form)
    }

    pub fn of_answer(&mut self, generation: Generation, view: Shape) -> Value {
        self.generate(generation, Contract::Serialize, view)
    }

    pub fn into_components(self) -> BTreeMap<String, Value> {
        let mut components = BTreeMap::new();
        for ((generation, _), mut generator) in self.0 {
            for (name, schema) in generator.take_definitions(false) {
                let other = components.insert(prefixed(generation, &name), finished(schema, generation));
                assert!(other.is_none(), "a form and a view of {generation} are both named {name}");
            }
        }
        components
    }

    fn generate(&mut self, generation: Generation, contract: Contract, shape: Shape) -> Value {
        let settings = SchemaSettings::draft2020_12().with(|settings| settings.contract = contract.clone());
        let generator = self.0.entry((generation, contract)).or_insert_with(|| settings.into_generator());
        finished(shape(generator).to_value(), generation)
    }
}

/// The schema that admits what any of these does, if there are any.
pub fn any_of(schemas: impl IntoIterator<Item = Value>) -> Option<Value> {
    let mut schemas = distinct(schemas);
    if schemas.len() > 1 { Some(json!({ "anyOf": schemas })) } else { schemas.pop() }
}

fn prefixed(generation: Generation, name: &str) -> String {
    format!("v{}.{name}", generation.number())
}

/// Points a derived schema at the components, and makes it as tight as the type is.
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
            schema.into()
        }
        scalar => scalar,
    }
}

/// A flattened `Option` is derived as "these fields, or anything", which says nothing. They are optional fields.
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

/// An `Option` is derived as nullable, even where a view leaves the field out instead.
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
