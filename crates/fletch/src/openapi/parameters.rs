//! The parameters in a route's path and in its query string.

use serde_json::{Map, Value, json};

use super::route::Route;
use super::schemas::Schemas;

/// Builds the OpenAPI parameters of `route`: first those of the path, then those of the query string.
pub fn of(route: &Route, schemas: &mut Schemas) -> Vec<Value> {
    let mut parameters = Vec::new();
    for (name, variable) in route.endpoint.variables().zip(&route.request.variables) {
        let schema = schemas.of_request(route.generation(), *variable);
        parameters.push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
    }
    let mut fields_of = |form| match schemas.of_request(route.generation(), form)["properties"].take() {
        Value::Object(fields) => fields,
        _ => Map::new(),
    };
    // A form that also serves as a body can have object fields. A query string cannot express those, so skip them.
    let fields = route.request.queries.iter().flat_map(|form| fields_of(*form));
    for (name, schema) in fields.filter(|(_, schema)| schema["type"] != "object") {
        parameters.push(json!({ "name": name, "in": "query", "schema": schema }));
    }
    for name in &route.request.lists {
        let schema = json!({ "type": "array", "items": { "type": "string" }, "minItems": 1 });
        parameters.push(json!({ "name": name, "in": "query", "required": true, "schema": schema }));
    }
    parameters
}
