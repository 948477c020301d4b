//! The OpenAPI operation for the routes that share a method and a path.

use fletch_api::operation::Endpoint;
use heck::ToLowerCamelCase;
use serde_json::{Value, json};

use super::route::Route;
use super::schemas::{Schemas, any_of};
use super::{callers, distinct, examples, parameters, responses};

const IN_BOTH_GENERATIONS: &str = "Both generations have this route. The fields of the body select the generation. \
                                   If they fit both, the caller's credential selects it.";

/// Builds one operation from `routes`, which share a method and a path and must not be empty.
pub fn of(routes: &[&Route], schemas: &mut Schemas) -> Value {
    let mut operation = json!({
        "operationId": id(&routes[0].endpoint),
        "summary": distinct(routes.iter().map(|route| route.description.summary)).join(" / "),
        "description": description(routes),
        "tags": distinct(routes.iter().map(|route| route.tag())),
        "servers": distinct(routes.iter().map(|route| server(route))),
        "security": distinct(routes.iter().flat_map(|route| callers::security(route))),
        "parameters": distinct(routes.iter().flat_map(|route| parameters::of(route, schemas))),
        "responses": responses::of(routes, schemas),
    });
    if let Some(body) = request_body(routes, schemas) {
        operation["requestBody"] = body;
    }
    if let Some(names) = routes.iter().map(|route| callers::names(route)).collect::<Option<Vec<_>>>() {
        operation["x-callers"] = json!(distinct(names.concat()));
    }
    operation
}

/// Derives an `operationId`. For example, `GET /gatekeeper/mgmt/clouds/{id}` gives `getGatekeeperMgmtCloudsById`.
fn id(endpoint: &Endpoint) -> String {
    format!("{} {}", endpoint.method, endpoint.path().replace('{', "by-")).to_lower_camel_case()
}

fn description(routes: &[&Route]) -> String {
    let is_in_both = routes.iter().any(|route| route.generation() != routes[0].generation());
    let who = |route: &&Route| {
        let scope = if is_in_both { format!(" in {}", route.generation()) } else { String::new() };
        format!("Who may call it{scope}: {}.", callers::in_words(route))
    };
    let mut paragraphs = distinct(routes.iter().map(who));
    paragraphs.extend(is_in_both.then(|| IN_BOTH_GENERATIONS.to_owned()));
    paragraphs.join("\n\n")
}

fn server(route: &Route) -> Value {
    json!({
        "url": format!("https://{{host}}:{}", route.port()),
        "description": route.server(),
        "variables": { "host": { "default": "127.0.0.1" } },
    })
}

fn request_body(routes: &[&Route], schemas: &mut Schemas) -> Option<Value> {
    let bodies = || routes.iter().filter_map(|route| Some((route, route.request.body.as_ref()?)));
    let schema = any_of(
        bodies()
            .map(|(route, body)| schemas.of_body(route.generation(), body.schema, route.description.required_fields)),
    )?;
    let mut media_type = json!({ "schema": schema });
    for route in routes {
        examples::add(&mut media_type, route, route.example.body.as_ref());
    }
    let is_required = bodies().all(|(_, body)| body.is_required);
    Some(json!({ "required": is_required, "content": { "application/json": media_type } }))
}
