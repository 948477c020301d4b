//! Tests of the fixed and the flexible orchestration store, and of the orchestration steps that Fletch also applies to
//! them.

use serde_json::{Value, json};

use super::{NOBODY, ORCHESTRATION, exclusively, offered};
use crate::harness::{Client, Cloud, INTERFACE};

const STORE: &str = "/orchestrator/mgmt/store";
const FLEXIBLE: &str = "/orchestrator/mgmt/store/flexible";

fn from_the_store(consumer: &Client) -> Value {
    let mut form = consumer.orchestration_form("press");
    form["orchestrationFlags"] = json!({});
    form["requestedService"]["interfaceRequirements"] = json!([INTERFACE]);
    form
}

fn store_entry(consumer: &Value, entry: &Value, priority: u32) -> Value {
    json!({
        "consumerSystemId": consumer["id"], "providerSystem": entry["provider"], "priority": priority,
        "serviceDefinitionName": "press", "serviceInterfaceName": INTERFACE, "attribute": { "why": "nearest" },
    })
}

/// Registers a consumer that may use all of `entries` and has them in its store in that order.
fn listing(cloud: &Cloud, name: &str, entries: &[Value]) -> Client {
    let (operator, consumer) = (cloud.operator(), cloud.system(name));
    let record = consumer.joins();
    for (priority, entry) in (1..).zip(entries) {
        operator.grant(&record, entry);
        operator.post(STORE, &json!([store_entry(&record, entry, priority)])).expect(200);
    }
    consumer
}

/// Registers two providers and returns their entries in reverse order, so that the registry's order cannot pass a test.
fn main_and_spare(cloud: &Cloud) -> [Value; 2] {
    let spare = cloud.system("spare").provides("press");
    [cloud.system("main").provides("press"), spare]
}

#[test]
fn both_stores_survive_a_crash_and_a_change_of_the_flag() {
    let mut cloud = Cloud::start();
    let (operator, panel) = (cloud.operator(), listing(&cloud, "panel", &main_and_spare(&cloud)));
    let entries = operator.list(STORE);
    let rule = json!([{
        "consumerSystem": { "systemName": "panel" }, "providerSystem": { "systemName": "spare" },
        "serviceDefinitionName": "press", "serviceInterfaceName": INTERFACE, "serviceMetadata": {}, "priority": 7,
    }]);
    operator.post(FLEXIBLE, &rule).expect(400);

    cloud.restart_with(&["--flexible-store"]);
    assert_eq!(offered(&panel, &from_the_store(&panel)), NOBODY);
    panel.get(&format!("{ORCHESTRATION}/{}", entries[0]["consumerSystem"]["id"])).expect(400);
    let mut rules = operator.post(FLEXIBLE, &rule).expect(201);
    assert_eq!(offered(&panel, &from_the_store(&panel)), ["spare"]);

    cloud.restart_with(&[]);
    assert_eq!((entries.len(), operator.list(STORE)), (2, entries));
    rules["data"][0]["withheld"] = "unused".into();
    assert_eq!(operator.get(FLEXIBLE).expect(200), rules);
    assert_eq!(offered(&panel, &from_the_store(&panel)), ["main"]);
}

#[test]
fn preferences_and_reservations_lead_on_to_the_next_priority() {
    let cloud = Cloud::start();
    let entries = main_and_spare(&cloud);
    let [first, second, third] = ["first", "second", "third"].map(|name| listing(&cloud, name, &entries));

    for (flag, provider) in [("metadataSearch", "main"), ("onlyPreferred", "spare"), ("matchmaking", "spare")] {
        let mut form = from_the_store(&first);
        form["preferredProviders"] = json!([{ "providerSystem": entries[1]["provider"] }]);
        form["orchestrationFlags"][flag] = json!(true);
        assert_eq!(offered(&first, &form), [provider], "{flag}");
    }

    assert_eq!(offered(&first, &exclusively(from_the_store(&first), 600)), ["main"]);
    assert_eq!(offered(&third, &from_the_store(&third)), ["spare"]);
    assert_eq!(offered(&third, &json!({ "requesterSystem": third.system_form() })), NOBODY);
    assert_eq!(offered(&second, &exclusively(from_the_store(&second), 600)), ["spare"]);
    assert_eq!(offered(&third, &from_the_store(&third)), NOBODY);
}

#[test]
fn an_entry_goes_with_its_provider_and_leaves_its_priority_free() {
    let cloud = Cloud::start();
    let entries = main_and_spare(&cloud);
    let (operator, panel) = (cloud.operator(), listing(&cloud, "panel", &entries));

    operator.delete(&format!("/serviceregistry/mgmt/systems/{}", entries[0]["provider"]["id"])).expect(200);

    let [left] = operator.list(STORE).try_into().unwrap();
    assert_eq!(left["priority"], 2);
    assert_eq!(offered(&panel, &json!({ "requesterSystem": panel.system_form() })), NOBODY);
    let successor = store_entry(&left["consumerSystem"], &cloud.system("new").provides("press"), 1);
    assert_eq!(operator.post(STORE, &json!([successor])).expect(200)["data"][0]["priority"], 1);
}

#[test]
fn a_cloud_without_neighbours_has_no_inter_cloud_results_and_knows_no_preferred_cloud() {
    let cloud = Cloud::start();
    let panel = listing(&cloud, "panel", &[cloud.system("main").provides("press")]);
    let far =
        json!([{ "providerSystem": panel.system_form(), "providerCloud": { "name": "mill", "operator": "acme" } }]);
    let asking = |service: &str, flag: &str, preferred: &Value| {
        let mut form = panel.orchestration_form(service);
        form["orchestrationFlags"][flag] = json!(true);
        form["preferredProviders"] = preferred.clone();
        form
    };

    assert_eq!(offered(&panel, &asking("press", "triggerInterCloud", &Value::Null)), NOBODY);
    assert_eq!(offered(&panel, &asking("press", "enableInterCloud", &far)), ["main"]);
    for form in [asking("press", "triggerInterCloud", &far), asking("steam", "enableInterCloud", &far)] {
        assert_eq!(panel.post(ORCHESTRATION, &form).expect(400)["exceptionType"], "INVALID_PARAMETER");
    }
}
