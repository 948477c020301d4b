//! `fletch openapi`, against the tables of routes. `scripts/schema-test` holds the answers to its schemas.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::table;
use crate::harness::{Site, assert_contains};

#[test]
fn the_document_has_every_public_route_on_its_ports_and_no_other() {
    let document = document();
    let mut documented = BTreeSet::new();
    for (method, path, operation) in operations(&document) {
        documented.extend(ports(operation).iter().map(|port| format!("{port} {} {path}", method.to_uppercase())));
    }
    let public = table::all().filter(|line| !line.path.starts_with("/internal/"));
    let in_tables: BTreeSet<_> = public.map(|line| line.to_string()).collect();
    let (missing, spare): (Vec<_>, Vec<_>) =
        (in_tables.difference(&documented).collect(), documented.difference(&in_tables).collect());
    assert!(missing.is_empty() && spare.is_empty(), "not documented: {missing:#?}\nin no table: {spare:#?}");
}

#[test]
fn each_operation_has_its_own_id_a_summary_and_a_success() {
    let (document, mut ids) = (document(), BTreeSet::new());
    for (method, path, operation) in operations(&document) {
        assert!(ids.insert(operation["operationId"].as_str().unwrap()), "{method} {path} repeats an id");
        assert_ne!(operation["summary"], "", "{method} {path}");
        let mut statuses = operation["responses"].as_object().unwrap().keys();
        assert!(statuses.any(|status| status.starts_with('2')), "{method} {path} cannot succeed");
    }
}

#[test]
fn each_schema_says_something_and_has_a_name_of_its_own() {
    fn check(part: &Value, document: &Value) {
        if let Some(target) = part["$ref"].as_str() {
            assert!(document.pointer(&target[1..]).is_some(), "{target} leads nowhere");
        }
        let fields = parts(&part["properties"]).filter(|_| part["type"] == "object");
        let is_blank = |schema: &Value| *schema == json!({}) || *schema == true;
        assert!(!fields.chain(parts(&part["anyOf"])).any(is_blank), "a part of this admits anything: {part}");
        assert!(part["type"].is_null() || part.get("default").is_none(), "this has a default: {part}");
        parts(part).for_each(|part| check(part, document));
    }
    let document = document();
    check(&document, &document);
    for name in document["components"]["schemas"].as_object().unwrap().keys() {
        assert!(!name.ends_with(|last: char| last.is_ascii_digit()), "two types share the name of {name}");
    }
}

#[test]
fn a_field_of_an_answer_is_required_or_left_out_or_null_as_on_the_wire() {
    let document = document();
    let system = &document["components"]["schemas"]["v4.SystemView"];
    assert_eq!(system["required"], json!(["id", "createdAt", "updatedAt", "systemName", "address", "port"]));
    assert_eq!(system["properties"]["authenticationInfo"], json!({ "type": "string" }));
    let cloud = &document["components"]["schemas"]["v4.CloudView"];
    assert_eq!(cloud["properties"]["authenticationInfo"], json!({ "type": ["string", "null"] }));
}

#[test]
fn a_route_that_is_passed_on_has_the_schemas_of_the_service_behind() {
    let document = document();
    let operation = &document["paths"]["/authorization/token"]["post"];
    assert_eq!(ports(operation), ["8445", "8446"]);
    assert_eq!(schema_of(&operation["requestBody"])["required"], json!(["consumer", "providers", "service"]));
    assert_eq!(*schema_of(&operation["responses"]["200"]), reference("v4.TokenView"));
    assert_eq!(operation["x-callers"], json!(["orchestrator", "choreographer"]));
}

#[test]
fn a_route_of_both_generations_has_the_schemas_and_the_callers_of_both() {
    let document = document();
    let operation = &document["paths"]["/serviceregistry/mgmt/systems"]["post"];
    let forms = &schema_of(&operation["requestBody"])["anyOf"];
    assert_eq!(forms[0], reference("v4.SystemForm"));
    assert_eq!(forms[1]["required"], json!(["systems"]));
    assert_eq!(operation["tags"], json!(["Arrowhead 4.6: serviceregistry", "Arrowhead 5: ServiceRegistry"]));
    let description = operation["description"].as_str().unwrap();
    assert_contains(description, "in Arrowhead 4.6: `sysop`");
    assert_contains(description, "in Arrowhead 5: operators");
}

#[test]
fn operations_that_share_a_form_each_require_their_own_fields() {
    let document = document();
    let schemas = &document["components"]["schemas"];
    let body = |path: &str, method: &str| schema_of(&document["paths"][path][method]["requestBody"]);
    assert_eq!(*body("/serviceregistry/mgmt/{id}", "put"), reference("v4.EntryForm"));
    assert_eq!(schemas["v4.EntryForm"]["required"], json!(["serviceDefinition", "providerSystem", "interfaces"]));
    let patch = body("/serviceregistry/mgmt/{id}", "patch");
    assert!(patch["required"].is_null() && patch["properties"]["providerSystem"]["required"].is_null(), "{patch}");

    assert_eq!(schemas["v5.LoginForm"]["required"], json!(["systemName", "credentials"]));
    let change = body("/authentication/identity/change", "post");
    assert_eq!(change["required"], json!(["systemName", "credentials", "newCredentials"]));
    let systems = body("/serviceregistry/mgmt/systems", "put");
    assert_eq!(systems["properties"]["systems"]["items"]["required"], json!(["name"]));
}

#[test]
fn query_parameters_are_spelt_and_required_as_clients_send_them() {
    let document = document();
    let parameters = parts(&document["paths"]["/serviceregistry/unregister"]["delete"]["parameters"]);
    let required: Value = parameters.map(|each| (each["name"].as_str().unwrap(), each["required"].clone())).collect();
    let expected =
        json!({ "system_name": true, "address": true, "port": true, "service_definition": true, "service_uri": false });
    assert_eq!(required, expected);
}

#[test]
fn every_operation_that_a_device_calls_has_an_example() {
    let document = document();
    let for_devices: Vec<_> = operations(&document).filter(|(_, _, operation)| is_for_devices(operation)).collect();
    assert!(!for_devices.is_empty());
    for (method, path, operation) in for_devices {
        for parameter in parts(&operation["parameters"]) {
            assert!(!parameter["example"].is_null(), "{method} {path} has no example of {}", parameter["name"]);
        }
        let responses = operation["responses"].as_object().unwrap().iter();
        let successes = responses.filter(|(status, _)| status.starts_with('2')).map(|(_, response)| response);
        for media_type in successes.chain([&operation["requestBody"]]).flat_map(|message| parts(&message["content"])) {
            let core_systems = parts(&operation["tags"]).count();
            assert_eq!(parts(&media_type["examples"]).count(), core_systems, "the examples of {method} {path}");
        }
    }
}

/// Whether an operation admits any system of the cloud, or everybody.
pub fn is_for_devices(operation: &Value) -> bool {
    let description = operation["description"].as_str().unwrap();
    description.contains("any system of this cloud") || description.contains("everybody")
}

pub fn document() -> Value {
    serde_json::from_str(&Site::empty().fletch(&["openapi"]).succeeded()).unwrap()
}

/// Each with its method and its path.
pub fn operations(document: &Value) -> impl Iterator<Item = (&String, &String, &Value)> {
    let paths = document["paths"].as_object().unwrap().iter();
    paths.flat_map(|(path, item)| item.as_object().unwrap().iter().map(move |(method, each)| (method, path, each)))
}

pub fn ports(operation: &Value) -> Vec<&str> {
    parts(&operation["servers"]).map(|server| server["url"].as_str().unwrap().rsplit_once(':').unwrap().1).collect()
}

/// The items of a list, or the values of an object.
fn parts(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(|object| object.values()))
}

fn schema_of(body: &Value) -> &Value {
    &body["content"]["application/json"]["schema"]
}

fn reference(name: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}
