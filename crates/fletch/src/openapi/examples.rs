//! The examples of request and response bodies.

use serde_json::{Value, json};

use super::route::Route;

/// Adds `body` to the examples of an OpenAPI media type object, if the route has such a body.
///
/// An example is named after its core system, because one operation can join the routes of several core systems.
pub fn add(media_type: &mut Value, route: &Route, body: Option<&Value>) {
    if let Some(body) = body {
        media_type["examples"][route.core_system()] = json!({ "value": body });
    }
}
