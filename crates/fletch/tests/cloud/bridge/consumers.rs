//! Across the bridge, the provider's generation decides on access, and the consumer gets a token that the provider can
//! verify.

use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use super::provider::{call, new_boiler, old_boiler};
use super::{NONE, bridged_cloud, joined, joined_v4, listed, policy, pull, pull_with, set_policy};
use crate::harness::{Client, Cloud, INTERFACE, Inbox, Site, eventually};

const JWT: &str = "RSA_SHA512_JSON_WEB_TOKEN_AUTH";

fn call_old_boiler(consumer: &Client, result: &Value, scope: &str) -> u16 {
    let at = &result["interfaces"][0]["properties"];
    let token = &result["authorizationTokens"][JWT][scope]["token"];
    call(consumer, [&at["accessAddresses"][0], &at["accessPort"], &at["basePath"]], token)
}

fn call_new_boiler(consumer: &Client, offer: &Value) -> u16 {
    let at = [&offer["provider"]["address"], &offer["provider"]["port"], &offer["serviceUri"]];
    call(consumer, at, &offer["authorizationTokens"][INTERFACE])
}

#[test]
fn a_new_consumer_uses_an_old_provider_only_while_a_rule_allows_it() {
    let cloud = bridged_cloud();
    let entry = old_boiler(&cloud);
    let (panel, other) = (joined(&cloud, "NewPanel"), joined(&cloud, "NewKettle"));
    let everybody = json!({"list": [{
        "provider": "OldBoiler", "targetType": "SERVICE_DEF", "target": "steamPressure", "defaultPolicy": {"policyType": "ALL"},
    }]});
    cloud.system("Sysop@operator").post("/consumerauthorization/authorization/mgmt/grant", &everybody).expect(201);
    assert_eq!(pull(&panel, "steamPressure"), NONE, "a policy opened a 4.6 provider");

    let rule = cloud.operator().grant(&listed(&cloud, "new-panel")[0], &entry);
    assert_eq!(rule["consumerSystem"]["systemName"], "new-panel");
    let [result] = &pull(&panel, "steamPressure")[..] else { panic!("there should be one result") };
    assert_eq!(
        (&result["serviceInstanceId"], &result["interfaces"][0]["policy"]),
        (&json!("OldBoiler|steamPressure|2.0.0"), &json!(JWT))
    );
    assert_eq!(call_old_boiler(&panel, result, "steamPressure"), 200);
    assert_eq!(call_old_boiler(&other, result, "steamPressure"), 401);
    let by_operation = json!({"serviceRequirement": {"serviceDefinition": "steamPressure", "operations": ["read"]}});
    assert_eq!(call_old_boiler(&panel, &pull_with(&panel, &by_operation)[0], "read"), 200);

    for stranger in [other, cloud.system("NEWPANEL@system"), cloud.system("Unregistered@system")] {
        assert_eq!(pull(&stranger, "steamPressure"), NONE, "{}", stranger.name);
    }
    for namesake in ["new-panel", "newpanel"] {
        assert_eq!(joined_v4(&cloud, namesake).offers("steam-pressure"), NONE, "{namesake}");
    }
    assert_eq!(pull(&panel, "steamPressure").len(), 1);

    cloud.operator().revoke(&rule);
    assert_eq!(pull(&panel, "steamPressure"), NONE);
}

#[test]
fn a_token_names_the_consumer_as_its_certificate_spells_it_and_says_when_it_ends() {
    let cloud = Cloud::with(&["--bridge", "--token-lifetime", "1h"]);
    let (entry, panel) = (old_boiler(&cloud), joined(&cloud, "wall-panel"));
    cloud.operator().grant(&listed(&cloud, "wall-panel")[0], &entry);
    let in_an_hour = || Timestamp::now().seconds() + 3600;
    let (earliest, result, latest) = (in_an_hour(), pull(&panel, "steamPressure").remove(0), in_an_hour());
    assert_eq!(call_old_boiler(&panel, &result, "steamPressure"), 200);
    let end = result["authorizationTokens"][JWT]["steamPressure"]["expiresAt"].as_str().unwrap();
    assert!((earliest..=latest).contains(&Timestamp::parse(end).unwrap().seconds()), "{end}");
}

#[test]
fn an_old_consumer_uses_a_new_provider_only_while_its_policy_allows_it() {
    let cloud = bridged_cloud();
    let boiler = new_boiler(&cloud);
    let [panel, others @ ..] = ["old-panel", "old-kettle", "old_panel", "oldpanel"].map(|name| joined_v4(&cloud, name));
    assert_eq!(panel.offers("steam-flow"), NONE);

    set_policy(&boiler, policy("WHITELIST", &["OldPanel", "Oldpanel"]));
    let [offer] = &panel.offers("steam-flow")[..] else { panic!("there should be one offer") };
    assert_eq!((&offer["provider"]["systemName"], &offer["secure"]), (&json!("new-boiler"), &json!("TOKEN")));
    assert_eq!(call_new_boiler(&panel, offer), 200);
    assert_eq!(call_new_boiler(&others[0], offer), 401);
    others.iter().for_each(|other| assert_eq!(other.offers("steam-flow"), NONE, "{}", other.name));
    for reason in [
        "'old_panel' of Arrowhead 4.6 is not bridged: its name does not map back",
        "'oldpanel' of Arrowhead 4.6 is not bridged: the older 'old-panel'",
    ] {
        eventually(reason, || cloud.process.log().contains(reason));
    }

    set_policy(&boiler, Value::Null);
    assert_eq!(panel.offers("steam-flow"), NONE);
}

#[test]
fn every_kind_of_policy_sees_an_old_consumer_under_its_mapped_name() {
    let cloud = bridged_cloud();
    let (boiler, panel) = (new_boiler(&cloud), cloud.system("old-panel"));
    let mut form = panel.system_form();
    form["metadata"] = json!({"hall": "north"});
    cloud.operator().post("/serviceregistry/mgmt/systems", &form).expect(201);
    // An Arrowhead 5 system can also call the 4.6 routes, where this one is named `newkettle`.
    let kettle = joined_v4(&cloud, "NewKettle@system");

    let in_hall =
        |hall| json!({"defaultPolicy": {"policyType": "SYS_METADATA", "policyMetadataRequirement": {"hall": hall}}});
    let mut all_but_one_operation = policy("ALL", &[]);
    all_but_one_operation["scopedPolicies"] = json!({"shut-down": policy("WHITELIST", &["Anna"])["defaultPolicy"]});
    let cases = [
        (policy("ALL", &[]), [1, 1]),
        (policy("BLACKLIST", &["OldPanel"]), [0, 1]),
        (policy("BLACKLIST", &["NewKettle"]), [1, 0]),
        (in_hall("north"), [1, 0]),
        (in_hall("south"), [0, 0]),
        (all_but_one_operation, [0, 0]),
    ];
    for (policy, expected) in cases {
        set_policy(&boiler, policy.clone());
        assert_eq!([&panel, &kettle].map(|consumer| consumer.offers("steam-flow").len()), expected, "{policy}");
    }
}

#[test]
fn no_word_of_a_4_6_core_system_stands_in_for_a_policy() {
    let cloud = Cloud::with(&["--bridge", "--flexible-store"]);
    let (boiler, panel) = (new_boiler(&cloud), joined_v4(&cloud, "old-panel"));
    let rule = json!({"consumerSystem": {"systemName": "old-panel"}, "providerSystem": {"systemName": "new-boiler"}, "serviceDefinitionName": "steam-flow"});
    cloud.system("plantdescriptionengine").post("/orchestrator/store/flexible", &json!([rule])).expect(201);
    let ask = |caller: &Client, path: &str, flags: Value| {
        let mut form = panel.orchestration_form("steam-flow");
        (form["orchestrationFlags"], form["requesterCloud"]) = (flags, json!({"name": "north", "operator": "acme"}));
        caller.post(&format!("/orchestrator/{path}"), &form).expect(200)["response"].as_array().unwrap().len()
    };
    let offered = || {
        [
            ask(&panel, "orchestration", json!({})),
            ask(&cloud.system("choreographer"), "orchestration-by-proxy", json!({"overrideStore": true})),
            ask(&cloud.system("gatekeeper"), "orchestration", json!({"externalServiceRequest": true})),
        ]
    };
    assert_eq!(offered(), [0, 0, 0]);
    set_policy(&boiler, policy("ALL", &[]));
    assert_eq!(offered(), [1, 1, 0]);
}

#[test]
fn closing_the_bridge_stops_every_crossing_and_loses_nothing() {
    let mut cloud = bridged_cloud();
    let (entry, boiler) = (old_boiler(&cloud), new_boiler(&cloud));
    let (new_panel, old_panel) = (joined(&cloud, "NewPanel"), joined_v4(&cloud, "old-panel"));
    let consumer = listed(&cloud, "new-panel").remove(0);
    let rule = cloud.operator().grant(&consumer, &entry);
    set_policy(&boiler, policy("ALL", &[]));
    let offered = || [pull(&new_panel, "steamPressure").len(), old_panel.offers("steam-flow").len()];

    cloud.restart_with(&[]);
    assert_eq!(offered(), [0, 0]);
    assert_eq!(listed(&cloud, "new-panel"), NONE);
    assert_eq!(cloud.operator().list("/authorization/mgmt/intracloud"), [rule]);
    let another = json!({
        "consumerId": consumer["id"], "providerIds": [entry["provider"]["id"]], "serviceDefinitionIds": [1], "interfaceIds": [1],
    });
    cloud.operator().post("/authorization/mgmt/intracloud", &another).assert_refused(400, "does not exist");

    cloud.restart_with(&["--bridge"]);
    assert_eq!(offered(), [1, 1]);
}

#[test]
fn a_policy_opens_nothing_to_a_neighbours_consumer() {
    let (cloud, north) = (bridged_cloud(), Site::of("north", "acme").up(&[]));
    cloud.pair_with(&north);
    set_policy(&new_boiler(&cloud), policy("ALL", &[]));
    assert_eq!(joined_v4(&cloud, "old-panel").offers("steam-flow").len(), 1);

    let remote_consumer = north.system("old-panel");
    let mut form = remote_consumer.orchestration_form("steam-flow");
    form["orchestrationFlags"]["triggerInterCloud"] = json!(true);
    assert_eq!(remote_consumer.post("/orchestrator/orchestration", &form).expect(200)["response"], json!([]));
    assert!(!north.process.log().contains("no usable answer from the cloud"), "the neighbour was not asked");
}

#[test]
fn a_negated_condition_admits_an_old_consumer_only_if_it_can_apply_to_text() {
    let cloud = bridged_cloud();
    let (boiler, panel) = (new_boiler(&cloud), cloud.system("old-panel"));
    let mut form = panel.system_form();
    form["metadata"] = json!({"quarantined": "true", "zone": "3", "unrestrictedDiscovery": "true"});
    cloud.operator().post("/serviceregistry/mgmt/systems", &form).expect(201);
    let cases = [
        ("quarantined", "NOT_EQUALS", json!(true), 0),
        ("unrestrictedDiscovery", "NOT_EQUALS", json!("true"), 0),
        ("zone", "NOT_IN", json!([3, 4]), 0),
        ("zone", "NOT_IN", json!([3, "4"]), 0),
        ("zone", "NOT_CONTAINS", json!("3"), 0),
        ("zone", "NOT_CONTAINS_ANY", json!(["3"]), 0),
        ("zone", "NOT_IN", json!(["3"]), 0),
        ("zone", "NOT_IN", json!(["4"]), 1),
        ("quarantined", "NOT_EQUALS", json!("false"), 1),
    ];
    for (key, op, value, expected) in cases {
        let requirement = json!({key: {"op": op, "value": value}});
        let audience = json!({"policyType": "SYS_METADATA", "policyMetadataRequirement": requirement});
        set_policy(&boiler, json!({"defaultPolicy": audience}));
        assert_eq!(panel.offers("steam-flow").len(), expected, "{requirement}");
    }
}

#[test]
fn a_system_with_the_same_mapped_name_inherits_nothing_when_the_holder_restarts() {
    let cloud = bridged_cloud();
    set_policy(&new_boiler(&cloud), policy("WHITELIST", &["NewPanel"]));
    let earliest = joined_v4(&cloud, "old-panel");
    let (holder, namesake) = (joined(&cloud, "NewPanel"), joined_v4(&cloud, "new-panel"));
    let edit = |name: &str, fields: Value| {
        let path = format!("/serviceregistry/mgmt/systems/{}", listed(&cloud, name)[0]["id"]);
        cloud.operator().patch(&path, &fields).expect(200)
    };
    holder.delete("/serviceregistry/system-discovery/revoke").expect(200);
    edit("new-panel", json!({"metadata": {"hall": "north"}}));
    assert_eq!(namesake.offers("steam-flow"), NONE);

    joined(&cloud, "NewPanel");
    assert_eq!(namesake.offers("steam-flow"), NONE);
    assert_eq!(listed(&cloud, "new-panel").len(), 2, "the holder crosses again");

    edit(&earliest.name, json!({"systemName": "new-panel", "port": 9}));
    assert_eq!(listed(&cloud, "new-panel").len(), 3, "an older record took the name by being renamed");
}

#[test]
fn a_pushed_token_names_the_consumer_as_its_certificate_spells_it() {
    let (cloud, inbox) = (bridged_cloud(), Inbox::plain());
    let (entry, panel) = (old_boiler(&cloud), joined(&cloud, "wall-panel"));
    cloud.operator().grant(&listed(&cloud, "wall-panel")[0], &entry);
    let properties = json!({"address": "127.0.0.1", "port": inbox.port.to_string(), "method": "POST", "path": "/"});
    let form = json!({
        "orchestrationRequest": {"serviceRequirement": {"serviceDefinition": "steamPressure"}},
        "notifyInterface": {"protocol": "HTTP", "properties": properties},
    });
    assert_eq!(panel.post("/serviceorchestration/orchestration/subscribe?trigger=true", &form).status, 200);
    assert_eq!(call_old_boiler(&panel, &inbox.notices(1)[0].body()["results"][0], "steamPressure"), 200);
}
