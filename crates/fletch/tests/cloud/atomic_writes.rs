//! A management write either takes effect completely, or is refused with an error that names the invalid part.

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, INTERFACE};

const STORE: &str = "/orchestrator/mgmt/store";

/// Creates a record of the cloud `north.acme`, and returns its id.
fn enter_neighbour(operator: &Client) -> Value {
    let neighbour = json!([{"name": "north", "operator": "acme"}]);
    operator.post("/gatekeeper/mgmt/clouds", &neighbour).expect(201)["data"][0]["id"].take()
}

fn store_entry(consumer: &Value, provider: &str, priority: i32) -> Value {
    json!({
        "consumerSystemId": consumer["id"],
        "serviceDefinitionName": "flow",
        "serviceInterfaceName": INTERFACE,
        "providerSystem": {"systemName": provider, "address": "127.0.0.1", "port": 1},
        "priority": priority,
    })
}

fn with(mut form: Value, field: &str, value: Value) -> Value {
    form[field] = value;
    form
}

/// Returns the names of the providers in the store, in order of priority.
fn listed_providers(operator: &Client) -> Vec<Value> {
    let entries = operator.list(&format!("{STORE}?sort_field=priority"));
    entries.iter().map(|entry| entry["providerSystem"]["systemName"].clone()).collect()
}

#[test]
fn a_rule_is_written_with_all_its_interfaces_or_not_at_all() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    let (panel, entry) = (cloud.system("panel").joins(), cloud.system("pump").provides("flow"));
    let (pump, flow, first) =
        (&entry["provider"]["id"], &entry["serviceDefinition"]["id"], &entry["interfaces"][0]["id"]);
    let xml = json!({"interfaceName": "HTTP-SECURE-XML"});
    let second = &operator.post("/serviceregistry/mgmt/interfaces", &xml).expect(201)["id"];
    let local = json!({"consumerId": panel["id"], "providerIds": [pump], "serviceDefinitionIds": [flow]});
    let foreign =
        json!({"cloudId": enter_neighbour(&operator), "providerIdList": [pump], "serviceDefinitionIdList": [flow]});

    for (path, form, field) in [
        ("/authorization/mgmt/intracloud", local, "interfaceIds"),
        ("/authorization/mgmt/intercloud", foreign, "interfaceIdList"),
    ] {
        let grant = |interfaces: Value| operator.post(path, &with(form.clone(), field, interfaces));
        grant(json!([first, 999])).assert_refused(400, "the interface with id 999 does not exist");
        grant(json!([first, null])).assert_refused(400, &format!("{field}[1]"));
        grant(json!([0, first])).assert_refused(400, &format!("{field}[0]"));
        assert!(operator.list(path).is_empty());

        assert_eq!(grant(json!([first])).expect(201)["count"], 1);
        assert_eq!(grant(json!([first])).expect(201)["count"], 0);
        let widened = grant(json!([second])).expect(201)["data"].take();
        assert_eq!(widened, json!(operator.list(path)));
        let ids: Vec<_> = widened[0]["interfaces"].as_array().unwrap().iter().map(|each| &each["id"]).collect();
        assert_eq!(ids, [first, second]);
    }
}

#[test]
fn one_faulty_store_entry_refuses_the_list_and_leaves_nothing_behind() {
    let cloud = Cloud::start();
    let (operator, panel) = (cloud.operator(), cloud.system("panel").joins());
    cloud.system("pump").provides("flow");
    enter_neighbour(&operator);
    let good = store_entry(&panel, "pump", 1);
    let foreign = with(good.clone(), "cloud", json!({"name": "north", "operator": "acme"}));
    let foreign = with(foreign, "serviceDefinitionName", "weather".into());
    let definitions = operator.list("/serviceregistry/mgmt/services");

    for (field, value, words) in [
        ("consumerSystemId", json!(999), "the system with id 999"),
        ("serviceDefinitionName", json!("flwo"), "the service definition 'flwo'"),
        ("serviceInterfaceName", json!("HTTP-SECURE-XML"), "the interface 'HTTP-SECURE-XML'"),
        ("serviceInterfaceName", json!("JSON"), "serviceInterfaceName"),
        ("providerSystem", cloud.system("pmup").system_form(), "the system 'pmup'"),
        ("cloud", json!({"name": "south", "operator": "acme"}), "the cloud south"),
        ("priority", json!(0), "priority"),
    ] {
        for first in [&good, &foreign] {
            let answer = operator.post(STORE, &json!([first, with(good.clone(), field, value.clone())]));
            answer.assert_refused(400, &format!("the list[1]: {words}"));
        }
    }
    operator.post(STORE, &json!([good, store_entry(&panel, "pump", 2)])).assert_refused(400, "another priority");
    assert!(operator.list(STORE).is_empty());
    assert_eq!(operator.list("/serviceregistry/mgmt/services"), definitions);
}

#[test]
fn a_store_entry_gets_the_priority_and_attributes_that_were_last_written() {
    let cloud = Cloud::start();
    let (operator, panel) = (cloud.operator(), cloud.system("panel").joins());
    for name in ["one", "two", "three"] {
        cloud.system(name).provides("flow");
    }
    let entry = |provider, priority| store_entry(&panel, provider, priority);
    let list = json!([entry("three", 3), entry("two", 2), entry("one", 1), entry("one", 1)]);
    assert_eq!(operator.post(STORE, &list).expect(200)["count"], 3);
    assert_eq!(operator.post(STORE, &list).expect(200)["count"], 0);
    assert_eq!(listed_providers(&operator), ["one", "two", "three"]);

    let noted = with(entry("three", 1), "attribute", json!({"note": "spare"}));
    assert_eq!(operator.post(STORE, &json!([noted])).expect(200)["data"][0]["priority"], 1);
    assert_eq!(listed_providers(&operator), ["three", "one", "two"]);
    let moved = operator.post(STORE, &json!([entry("three", 2)])).expect(200);
    assert_eq!(moved["data"][0]["attribute"], json!({"note": "spare"}));
    assert_eq!(listed_providers(&operator), ["one", "three", "two"]);

    for (provider, priority) in [("one", 10), ("three", 20), ("one", 10)] {
        operator.post(STORE, &json!([entry(provider, priority)])).expect(200);
    }
    assert_eq!(listed_providers(&operator), ["two", "one", "three"], "a repeat moves nothing");
}
