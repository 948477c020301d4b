//! No check succeeds for a revoked consumer, and a token becomes invalid when its permission ends.

use serde_json::{Value, json};

use super::{AUTHORIZATION, Plant, access, everybody, gets_sealed_token, is_authorized};
use crate::harness::{Answer, Client, Cloud, assert_contains, listing, policy_form};
use crate::orchestration::NOBODY;

const OWN_POLICY: &str = "/consumerauthorization/authorization/revoke/PR%7CLOCAL%7CValve%7CSERVICE_DEF%7Cposition";

/// Generates a token for the panel as a manager. `query` can request an unbound token.
fn order_token(manager: &Client, query: &str) -> Answer {
    let mut order = access("Panel", "Valve");
    (order["tokenVariant"], order["scope"]) = (json!("USAGE_LIMITED_TOKEN_AUTH"), json!("ordered"));
    manager.post(&format!("{AUTHORIZATION}/mgmt/token/generate{query}"), &json!({ "list": [order] }))
}

fn has_token(answer: &Answer) -> bool {
    answer.status == 201 && answer.expect(201)["entries"][0]["token"].is_string()
}

/// Returns the names of the checks on the panel that the cloud answers with yes.
fn passing_checks(plant: &Plant, token: &Value) -> Vec<&'static str> {
    let Plant { operator, valve, record, entry, cloud, .. } = plant;
    let (orchestrator, asked) = (cloud.system("orchestrator"), access("Panel", "Valve"));
    let checked = operator.post(&format!("{AUTHORIZATION}/mgmt/check"), &json!({ "list": [asked] })).expect(200);
    let subscription = json!({ "consumer": record, "publishers": [entry["provider"]] });
    let heard = cloud.system("eventhandler").post("/authorization/subscription/check", &subscription).expect(200);
    let by_proxy = cloud
        .system("choreographer")
        .post("/orchestrator/orchestration-by-proxy", &plant.panel.orchestration_form("position"));
    let answers = [
        ("4.6 check", is_authorized(&orchestrator, record, entry)),
        ("subscription check", heard["publishers"] != json!([])),
        ("4.6 token", gets_sealed_token(&orchestrator, record, &entry["provider"])),
        ("orchestration by proxy", by_proxy.text.contains("valve")),
        ("check", checked["entries"][0]["granted"] == true),
        ("verify", valve.post(&format!("{AUTHORIZATION}/verify"), &asked).expect(200) == true),
        ("its token", valve.accepts(token)),
        ("ordered token", has_token(&order_token(operator, ""))),
        ("unbound token", has_token(&order_token(&cloud.system("TranslationManager@system"), "?unbound=true"))),
        ("4.6 why", plant.try_run("why panel position").status.success()),
        ("why", plant.try_run("why Panel position").status.success()),
    ];
    answers.into_iter().filter_map(|(question, is_yes)| is_yes.then_some(question)).collect()
}

#[test]
fn every_check_says_no_and_nobody_gets_a_token_for_it() {
    let plant = Plant::start();
    let token = plant.panel.asks_for_token("Valve", "position", "read").expect(201);
    let before = passing_checks(&plant, &token);
    assert_eq!(before.len(), 11, "{before:?}");

    plant.run("cert revoke Panel");
    assert_eq!(passing_checks(&plant, &token), NOBODY);
    for consumer in ["panel", "Panel"] {
        assert_contains(&plant.try_run(&format!("why {consumer} position")).output, "is revoked");
    }

    plant.cloud.with_new_key("panel");
    let after = passing_checks(&plant, &token);
    assert!(after.len() == 10 && !after.contains(&"its token"), "{after:?}");
}

#[test]
fn a_token_ends_with_its_permission_whichever_way_that_goes() {
    let Plant { operator, valve, panel, .. } = &Plant::start();
    let manage = |audience: &Value| {
        let mut policy = policy_form("position", audience);
        policy["provider"] = json!("Valve");
        operator.put(&format!("{AUTHORIZATION}/mgmt/policies"), &json!({ "list": [policy] })).expect(200);
    };
    let move_to = |hall: &str| {
        let system = json!({ "name": "Panel", "addresses": ["127.0.0.1"], "metadata": { "hall": hall } });
        operator.put("/serviceregistry/mgmt/systems", &json!({ "systems": [system] })).expect(200);
    };
    let assert_ends = |way: &str, take_away: &dyn Fn()| {
        let token = panel.asks_for_token("Valve", "position", "read").expect(201);
        assert!(valve.accepts(&token), "before {way}");
        take_away();
        assert!(!valve.accepts(&token), "after {way}");
    };

    assert_ends("the provider revoked its policy", &|| drop(valve.delete(OWN_POLICY).expect(200)));
    valve.grants("position", &everybody());
    assert_ends("management overrode that policy", &|| manage(&listing("BLACKLIST", &["Panel"])));
    manage(&everybody());
    let exclude = format!("{AUTHORIZATION}/mgmt/exclude");
    assert_ends("it was excluded", &|| drop(operator.post(&exclude, &access("Panel", "Valve")).expect(200)));
    manage(&json!({ "policyType": "SYS_METADATA", "policyMetadataRequirement": { "hall": "north" } }));
    move_to("north");
    assert_ends("its metadata changed", &|| move_to("south"));
    move_to("north");
    assert_ends("it was unregistered", &|| {
        drop(operator.delete("/serviceregistry/mgmt/systems?names=Panel").expect(200))
    });
}

#[test]
fn a_later_grant_does_not_revive_a_token() {
    let Plant { valve, panel, .. } = &Plant::start();
    let token = panel.asks_for_token("Valve", "position", "read").expect(201);

    valve.delete(OWN_POLICY).expect(200);
    valve.grants("position", &everybody());
    assert!(!valve.accepts(&token));
}

#[test]
fn a_delegates_token_ends_with_the_delegation() {
    let Plant { operator, valve, cloud, .. } = &Plant::start();
    let delegate_to = |deputy| {
        let mut policy = policy_form("authorizationTokenManagement", &listing("WHITELIST", &[deputy]));
        policy["provider"] = json!("ConsumerAuthorization");
        operator.put(&format!("{AUTHORIZATION}/mgmt/policies"), &json!({ "list": [policy] })).expect(200);
    };
    delegate_to("Deputy");
    let token = order_token(&cloud.system("Deputy@system"), "").expect(201)["entries"][0].take();
    assert!(valve.accepts(&token));

    delegate_to("Nobody");
    assert!(!valve.accepts(&token));
}

#[test]
fn a_token_that_names_this_cloud_ends_with_its_consumer() {
    let plant = Plant::start();
    let mut order = access("Panel", "Valve");
    (order["tokenVariant"], order["consumerCloud"]) = (json!("TIME_LIMITED_TOKEN_AUTH"), json!("Plant|Local"));
    let (manager, path) =
        (plant.cloud.system("TranslationManager@system"), format!("{AUTHORIZATION}/mgmt/token/generate?unbound=true"));
    let token = manager.post(&path, &json!({ "list": [order] })).expect(201)["entries"][0].take();
    assert!(plant.valve.accepts(&token));

    plant.run("cert revoke panel");
    plant.cloud.with_new_key("panel");
    assert!(!plant.valve.accepts(&token));
}

#[test]
fn an_unbound_token_needs_no_permission_but_ends_with_a_revocation() {
    let plant = Plant::start();
    plant.valve.delete(OWN_POLICY).expect(200);
    let manager = plant.cloud.system("TranslationManager@system");
    let token = order_token(&manager, "?unbound=true").expect(201)["entries"][0].take();
    assert!(plant.valve.accepts(&token));

    plant.run("cert revoke panel");
    assert!(!plant.valve.accepts(&token));
}

#[test]
fn a_token_ends_with_the_key_that_asked_for_it() {
    let plant = Plant::start();
    let stolen = plant.panel.asks_for_token("Valve", "position", "read").expect(201);
    let current = plant.cloud.with_new_key("panel").asks_for_token("Valve", "position", "watch").expect(201);

    plant.run("cert revoke panel --earlier");
    assert_eq!([&stolen, &current].map(|token| plant.valve.accepts(token)), [false, true]);
}

#[test]
fn the_earlier_keys_include_those_of_other_spellings() {
    let cloud = Cloud::start();
    let [lost, current] = ["wall-panel", "WallPanel"].map(|name| {
        cloud.site.fletch(&["cert", "issue", name, "--force"]).succeeded();
        cloud.with_files_of(name)
    });

    cloud.site.fletch(&["cert", "revoke", "WallPanel", "--earlier"]).succeeded();
    lost.get("/serviceregistry/echo").assert_refused(401, "is revoked");
    current.get("/serviceregistry/echo").expect(200);
}
