//! The OpenAPI 3.1 document of a cloud, generated from the operations in the services' route tables.
//!
//! OpenAPI allows one operation for each method and path. Routes that share both, on several ports or in both
//! generations, are therefore merged into one operation.

mod callers;
mod examples;
mod operation;
mod parameters;
mod responses;
mod route;
mod schemas;

use std::collections::{BTreeMap, BTreeSet};

use fletch_model::core_systems::service::Service;
use serde_json::{Map, Value, json};

use self::route::Route;
use self::schemas::Schemas;

const INTRODUCTION: &str = "\
The Eclipse Arrowhead core systems, in the wire formats of Arrowhead 4.6 and 5.

The schema of a request gives each field's usual spelling. Numbers and flags may also come in quotes, `null` means \
absent, and unknown fields are ignored.

A field is marked as required if the operation refuses every request without it, under the default settings. Other \
fields can be needed in combination, such as one filter out of several; a 400 then names what is missing.

Every operation that a device calls has an example. In the examples a thermometer provides the service `temperature`, \
and a heater consumes it. Their keys and tokens are shortened or made up.

The ports are the standard ones, to which a cloud adds its `--port-offset`. Under `--insecure` it speaks plain HTTP.";

/// Generates the OpenAPI document for the public routes of all services.
pub fn document() -> Value {
    let routes = Route::all();
    let mut by_path = BTreeMap::<_, BTreeMap<_, Vec<&Route>>>::new();
    for route in &routes {
        let method = route.endpoint.method.to_string().to_lowercase();
        by_path.entry(route.endpoint.path()).or_default().entry(method).or_default().push(route);
    }

    let (mut paths, mut schemas) = (Map::new(), Schemas::default());
    for (path, by_method) in by_path {
        let operations = by_method.into_iter().map(|(method, routes)| (method, operation::of(&routes, &mut schemas)));
        paths.insert(path, operations.collect());
    }
    let tags: BTreeSet<_> = routes.iter().map(Route::tag).collect();
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Fletch", "version": env!("CARGO_PKG_VERSION"), "description": INTRODUCTION },
        "servers": [default_server()],
        "tags": tags.iter().map(|tag| json!({ "name": tag })).collect::<Value>(),
        "paths": paths,
        "components": { "schemas": schemas.into_components(), "securitySchemes": callers::security_schemes() },
    })
}

/// Describes the server for generators that ignore each operation's own. Their clients take the port as a variable.
fn default_server() -> Value {
    json!({
        "url": "https://{host}:{port}",
        "description": "Any core system. Each operation names its own port.",
        "variables": {
            "host": { "default": "127.0.0.1" },
            "port": { "default": Service::ServiceRegistry.standard_port().to_string() },
        },
    })
}

/// Removes duplicates from `items`, and keeps the order of their first occurrences.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
