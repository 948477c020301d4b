//! Tests of which provider matchmaking chooses for a consumer that asks for only one.

use serde_json::{Value, json};

use super::offered;
use crate::harness::{Client, Cloud, INTERFACE};

/// The number of repetitions, which is high enough to reveal a random choice.
const DRAWS: usize = 20;

fn matchmaking(consumer: &Client) -> Value {
    let mut form = consumer.orchestration_form("flow");
    form["orchestrationFlags"]["matchmaking"] = json!(true);
    form
}

#[test]
fn an_expired_entry_is_chosen_only_when_no_valid_one_is_left() {
    let cloud = Cloud::start();
    let (operator, panel, old) = (cloud.operator(), cloud.system("panel"), cloud.system("old"));
    let consumer = panel.joins();
    let mut registration = old.entry_form("flow");
    registration["endOfValidity"] = json!("2020-01-01T00:00:00Z");
    let expired = old.post("/serviceregistry/register", &registration).expect(201);
    let valid = cloud.system("new").provides("flow");
    let [_, rule_for_the_valid] = [(1, &expired), (2, &valid)].map(|(priority, entry)| {
        let stored = json!([{
            "consumerSystemId": consumer["id"], "providerSystem": entry["provider"], "priority": priority,
            "serviceDefinitionName": "flow", "serviceInterfaceName": INTERFACE,
        }]);
        operator.post("/orchestrator/mgmt/store", &stored).expect(200);
        operator.grant(&consumer, entry)
    });
    let mut preferring = matchmaking(&panel);
    preferring["preferredProviders"] = json!([{ "providerSystem": expired["provider"] }]);
    let mut from_the_store = panel.orchestration_form("flow");
    from_the_store["orchestrationFlags"] = json!({});
    from_the_store["requestedService"]["interfaceRequirements"] = json!([INTERFACE]);
    let forms = [matchmaking(&panel), preferring, from_the_store];

    assert_eq!(panel.orchestrate("flow"), ["new", "old"]);
    for form in &forms {
        (0..DRAWS).for_each(|_| assert_eq!(offered(&panel, form), ["new"], "{form}"));
    }
    let why = operator.post("/orchestrator/mgmt/why", &forms[0]).expect(200);
    assert!(why.to_string().contains("it has expired"), "{why}");

    operator.revoke(&rule_for_the_valid);
    for form in &forms {
        assert_eq!(offered(&panel, form), ["old"], "{form}");
    }
}

#[test]
fn a_preference_that_names_the_own_cloud_counts_as_a_local_one() {
    let cloud = Cloud::start();
    let panel = cloud.system("panel");
    let consumer = panel.joins();
    let entries = ["pump1", "pump2", "pump3"].map(|name| cloud.system(name).provides("flow"));
    for entry in &entries {
        cloud.operator().grant(&consumer, entry);
    }
    let own_cloud = json!({ "name": "Plant", "operator": "local" });

    for flag in ["matchmaking", "onlyPreferred", "enableInterCloud"] {
        let mut form = matchmaking(&panel);
        form["orchestrationFlags"][flag] = json!(true);
        form["preferredProviders"] = json!([{ "providerSystem": entries[1]["provider"], "providerCloud": own_cloud }]);
        (0..DRAWS).for_each(|_| assert_eq!(offered(&panel, &form), ["pump2"], "{flag}"));
    }
}
