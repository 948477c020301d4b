//! Who may call a route: in words for readers, and as OpenAPI security requirements for tools.

use fletch_api::operation::Access;
use fletch_model::names::Generation;
use serde_json::{Value, json};

use super::route::Route;

/// Describes who may call `route`, as a phrase such as "the core systems".
pub fn in_words(route: &Route) -> String {
    let is_for_all = matches!(route.endpoint.access, Access::Public | Access::Anyone | Access::AnyoneOrLoginLookup(_));
    let viewers = if route.endpoint.admits_viewers && !is_for_all { "; and the inventory's viewers" } else { "" };
    admitted_by_access(route) + viewers
}

fn admitted_by_access(route: &Route) -> String {
    match route.endpoint.access {
        Access::Public => "everybody, with no identity".into(),
        Access::Anyone => "any system of this cloud".into(),
        Access::AnyoneOrLoginLookup(_) => {
            "any system of this cloud and, under `--identity-tokens`, an unidentified caller that asks only where to log in".into()
        }
        Access::CoreSystems => "the core systems".into(),
        Access::Only(names) => format!("`{}`", names.join("`, `")),
        Access::Manager => "operators, and the systems that `--management-policy` admits".into(),
        Access::OperatorOnly => "operators".into(),
        Access::Neighbours => "the gatekeepers of paired clouds".into(),
    }
}

/// Returns the names of the systems that may call `route`, if it is restricted to a fixed list.
pub fn names(route: &Route) -> Option<&'static [&'static str]> {
    if let Access::Only(names) = route.endpoint.access { Some(names) } else { None }
}

/// Returns the OpenAPI security requirements of `route`, of which a caller has to meet one.
///
/// The empty requirement means that no identity is needed.
pub fn security(route: &Route) -> Vec<Value> {
    match (route.endpoint.access, route.generation()) {
        (Access::Public, _) => vec![json!({})],
        (_, Generation::V4) => vec![json!({ "certificate": [] })],
        (_, Generation::V5) => vec![json!({ "certificate": [] }), json!({ "bearer": [] })],
    }
}

/// Returns the definitions of the `certificate` and `bearer` schemes, to which [`security`] refers.
pub fn security_schemes() -> Value {
    json!({
        "certificate": { "type": "mutualTLS", "description": "The certificate's common name identifies the caller." },
        "bearer": {
            "type": "http",
            "scheme": "bearer",
            "description": "`IDENTITY-TOKEN//<token>` under `--identity-tokens`, \
                            or else `SYSTEM//<name>` under `--insecure`.",
        },
    })
}
