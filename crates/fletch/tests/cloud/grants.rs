//! Every route that grants access refuses a request that has a restriction which would otherwise be ignored.

use serde_json::json;

use crate::harness::{Cloud, rule_form};

const POLICIES: &str = "/consumerauthorization/authorization";
const ALL: &str = r#"{"policyType": "ALL"}"#;
const PANEL: &str = r#"{"policyType": "WHITELIST", "policyList": ["Panel"]}"#;

/// Returns the body of a grant as text, because a `Value` cannot repeat a key.
fn grant(terms: &str) -> String {
    format!(r#"{{"provider": "Valve", "targetType": "SERVICE_DEF", "target": "position", {terms}}}"#)
}

fn by_metadata(requirement: &str) -> String {
    format!(r#""defaultPolicy": {{"policyType": "SYS_METADATA", "policyMetadataRequirement": {requirement}}}"#)
}

#[test]
fn a_policy_with_a_misspelt_misplaced_or_repeated_restriction_is_refused_by_name() {
    let cloud = Cloud::start();
    let (valve, operator) = (cloud.system("Valve@system"), cloud.system("Anna@operator"));
    let scoped = |scopes: String| format!(r#""defaultPolicy": {ALL}, "scopedPolicies": {{{scopes}}}"#);
    let cases = [
        (format!(r#""defaultPolicy": {ALL}, "scopedPolicy": {{"set": {PANEL}}}"#), "`scopedPolicy`"),
        (format!(r#""defaultPolicy": {ALL}, "policyList": ["Panel"]"#), "`policyList`"),
        (format!(r#""defaultPolicy": {{"policyType": "ALL", "scopedPolicies": {{"set": {PANEL}}}}}"#), "`scopedPolicies`"),
        (r#""defaultPolicy": {"policyType": "ALL", "policyList": ["Panel"]}"#.into(), "policyList is allowed only"),
        (
            r#""defaultPolicy": {"policyType": "BLACKLIST", "policyList": ["Guest"], "policyMetadataRequirement": {"a": 1}}"#.into(),
            "policyMetadataRequirement is allowed only",
        ),
        (scoped(r#""set": {"policyType": "ALL", "policyList": ["Panel"]}"#.into()), "policyList is allowed only"),
        (format!(r#""defaultPolicy": {PANEL}, "defaultPolicy": {ALL}"#), "`defaultPolicy`"),
        (scoped(format!(r#""set": {PANEL}, "set": {ALL}"#)), "'set' is given twice"),
        (scoped(format!(r#""set": {PANEL}, "Set": {ALL}"#)), "'set' has two different policies"),
        (by_metadata(r#"{"hall": 1, "hall": 2}"#), "'hall' is given twice"),
        (by_metadata(r#"{"hall": {"op": "EQUALS", "op": "NOT_EQUALS", "value": 1}}"#), "'op' is given twice"),
        (by_metadata(r#"{"hall": {"op": "EQUALS", "value": 1, "kind": "panel"}}"#), "'kind' is not a field"),
        (by_metadata(r#"{"role": {"op": "NOT_IN", "value": "guest"}}"#), "would always hold"),
    ];
    for (terms, words) in cases {
        let list = format!(r#"{{"list": [{}]}}"#, grant(&terms));
        valve.send("POST", &format!("{POLICIES}/grant"), grant(&terms)).assert_refused(400, words);
        operator.send("POST", &format!("{POLICIES}/mgmt/grant"), &list).assert_refused(400, words);
        operator.send("PUT", &format!("{POLICIES}/mgmt/policies"), &list).assert_refused(400, words);
    }
    let open = grant(&format!(r#""defaultPolicy": {ALL}"#));
    let beside_the_list = format!(r#"{{"list": [{open}], "scopedPolicies": {{"set": {PANEL}}}}}"#);
    operator.send("POST", &format!("{POLICIES}/mgmt/grant"), beside_the_list).assert_refused(400, "`scopedPolicies`");
    let as_management = grant(&format!(r#""defaultPolicy": {ALL}, "level": "MGMT""#));
    valve.send("POST", &format!("{POLICIES}/grant"), as_management).assert_refused(400, "level");

    let question = json!({
        "provider": "Valve", "consumer": "Guest", "targetType": "SERVICE_DEF", "target": "position", "operation": "read",
    });
    for verb in ["admit", "exclude"] {
        operator.post(&format!("{POLICIES}/mgmt/{verb}"), &question).assert_refused(400, "`operation`");
    }
    // A verification grants nothing, so it ignores the unknown field.
    assert_eq!(valve.post(&format!("{POLICIES}/verify"), &question).expect(200), false);
}

#[test]
fn a_grant_may_have_empty_fields_of_other_types_and_name_any_provider() {
    let cloud = Cloud::start();
    let requirement = json!({ "hall": { "op": "NOT_IN", "value": [1, -2, 0.5, "3", true, null, { "a": [] }] } });
    let form = json!({
        "provider": "Other", "targetType": "SERVICE_DEF", "target": "position",
        "defaultPolicy": { "policyType": "ALL", "policyList": [], "policyMetadataRequirement": {} },
        "scopedPolicies": {
            "set": { "policyType": "SYS_METADATA", "policyList": null, "policyMetadataRequirement": requirement },
        },
    });
    let policy = cloud.system("Valve@system").post(&format!("{POLICIES}/grant"), &form).expect(201);
    assert_eq!(policy["provider"], "Valve");
    assert_eq!(policy["scopedPolicies"]["set"]["policyMetadataRequirement"], requirement);
}

#[test]
fn a_rule_with_a_restriction_that_it_cannot_have_is_refused_by_name() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    let mut rule = rule_form(&cloud.system("panel").joins(), &cloud.system("pump").provides("flow"));
    rule["validUntil"] = json!("2036-01-01T00:00:00Z");
    operator.post("/authorization/mgmt/intracloud", &rule).assert_refused(400, "`validUntil`");
    operator.post("/authorization/mgmt/intracloud/batch", &json!([rule])).assert_refused(400, "`validUntil`");
    assert_eq!(operator.list("/authorization/mgmt/intracloud").len(), 0);

    let for_one_consumer = json!({
        "cloudId": 2, "providerIdList": [1], "serviceDefinitionIdList": [1], "interfaceIdList": [1], "consumerId": 1,
    });
    operator.post("/authorization/mgmt/intercloud", &for_one_consumer).assert_refused(400, "`consumerId`");
}

#[test]
fn a_flexible_rule_with_a_restriction_that_would_be_dropped_is_refused_by_name() {
    let cloud = Cloud::with(&["--flexible-store"]);
    let cases = [
        (r#"{"name": "panel", "metadata": {"hall": "1"}}"#, "`name`"),
        (r#"{"systemName": "panel"}, "serviceInterface": "HTTP-SECURE-JSON""#, "`serviceInterface`"),
        (r#"{"metadata": {"hall": "1", "hall": "2"}}"#, "'hall' is given twice"),
        (r#"{"metadata": {"hall": "1", "role": null}}"#, "'role' is null"),
    ];
    for (consumer, words) in cases {
        let rest = r#""providerSystem": {"systemName": "pump"}, "serviceDefinitionName": "flow""#;
        let rules = format!(r#"[{{"consumerSystem": {consumer}, {rest}}}]"#);
        cloud.operator().send("POST", "/orchestrator/mgmt/store/flexible", &rules).assert_refused(400, words);
        cloud
            .system("plantdescriptionengine")
            .send("POST", "/orchestrator/store/flexible", &rules)
            .assert_refused(400, words);
    }
}

#[test]
fn a_blank_scope_does_not_admit_to_every_operation() {
    let cloud = Cloud::start();
    let form =
        json!({ "provider": "Oven", "consumer": "Lamp", "targetType": "SERVICE_DEF", "target": "bake", "scope": " " });
    let answer = cloud.system("Anna@operator").post("/consumerauthorization/authorization/mgmt/admit", &form);
    answer.assert_refused(400, "scope: it is blank");
}

#[test]
fn a_stored_condition_that_would_always_hold_admits_nobody() {
    let mut cloud = Cloud::start();
    let (oven, guest) = (cloud.system("Oven@system"), cloud.system("Guest@system"));
    let system = json!({ "name": "Guest", "addresses": ["127.0.0.1"], "metadata": { "role": "guest" } });
    cloud.system("Anna@operator").post("/serviceregistry/mgmt/systems", &json!({ "systems": [system] })).expect(201);
    let requirement = json!({ "role": { "op": "NOT_IN", "value": ["visitor"] } });
    oven.grants("bake", &json!({ "policyType": "SYS_METADATA", "policyMetadataRequirement": requirement }));
    guest.asks_for_token("Oven", "bake", "read").expect(201);

    cloud.site.database.execute(r#"UPDATE policies SET terms = replace(terms, '["visitor"]', '"guest"')"#);
    cloud.restart();
    guest.asks_for_token("Oven", "bake", "read").expect(403);
}
