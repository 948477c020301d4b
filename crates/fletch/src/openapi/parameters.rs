//! The parameters in a route's path and in its query string.

use serde_json::{Value, json};

use super::route::Route;
use super::schemas::Schemas;

/// Builds the OpenAPI parameters of `route`: first those of the path, then those of the query string.
pub fn of(route: &Route, schemas: &mut Schemas) -> Vec<Value> {
    let mut parameters = Vec::new();
    for (name, variable) in route.endpoint.variables().zip(&route.request.variables) {
        let schema = schemas.of_request(route.generation(), *variable);
        parameters.push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
    }
    for form in &route.request.queries {
        let form = schemas.of_request(route.generation(), *form);
        for (name, schema) in form["properties"].as_object().into_iter().flatten() {
            let is_required = form["required"].as_array().is_some_and(|required| required.contains(&json!(name)));
            parameters.push(json!({ "name": name, "in": "query", "required": is_required, "schema": schema }));
        }
    }
    for name in &route.request.lists {
        let schema = json!({ "type": "array", "items": { "type": "string" }, "minItems": 1 });
        parameters.push(json!({ "name": name, "in": "query", "required": true, "schema": schema }));
    }
    for parameter in &mut parameters {
        if let Some(example) = parameter["name"].as_str().and_then(|name| route.example.parameters.get(name)) {
            parameter["example"] = example.clone();
        }
    }
    parameters
}
