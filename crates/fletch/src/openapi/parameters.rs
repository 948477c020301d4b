//! The parameters in a route's path and in its query string.

use fletch_server::signature::{Shape, Variables};
use serde_json::{Map, Value, json};

use super::route::Route;
use super::schemas::Schemas;

/// Builds the OpenAPI parameters of `route`: first those of the path, then those of the query string.
pub fn of(route: &Route, schemas: &mut Schemas) -> Vec<Value> {
    let mut fields_of = |form: Shape| match schemas.of_request(route.generation(), form)["properties"].take() {
        Value::Object(fields) => fields,
        _ => Map::new(),
    };
    let mut parameters = Vec::new();
    for name in route.variables() {
        let schema = match route.signature.variables {
            Variables::Text => json!({ "type": "string" }),
            Variables::Id => json!({ "type": "integer", "format": "int64", "minimum": 1 }),
            Variables::FieldsOf(form) => fields_of(form)[name].take(),
        };
        parameters.push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
    }
    // A form that also serves as a body can have object fields. A query string cannot express those, so skip them.
    let fields = route.signature.queries.iter().flat_map(|form| fields_of(*form));
    for (name, schema) in fields.filter(|(_, schema)| schema["type"] != "object") {
        parameters.push(json!({ "name": name, "in": "query", "schema": schema }));
    }
    for name in &route.signature.lists {
        let schema = json!({ "type": "array", "items": { "type": "string" }, "minItems": 1 });
        parameters.push(json!({ "name": name, "in": "query", "required": true, "schema": schema }));
    }
    parameters
}
