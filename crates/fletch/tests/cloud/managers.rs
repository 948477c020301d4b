//! Tests of who may call the management routes under each of Arrowhead 5's management policies.

use serde_json::json;

use crate::harness::Cloud;

const POLICIES: &str = "/consumerauthorization/authorization/mgmt";

#[test]
fn each_policy_admits_those_of_the_one_before_and_its_own() {
    let mut cloud = Cloud::start();
    let only = |name| json!({ "policyType": "WHITELIST", "policyList": [name] });
    let delegation = json!({
        "provider": "ConsumerAuthorization",
        "targetType": "SERVICE_DEF",
        "target": "authorizationTokenManagement",
        "defaultPolicy": only("Nobody"),
        "scopedPolicies": { "query-tokens": only("Auditor") },
    });
    cloud.system("Anna@operator").post(&format!("{POLICIES}/grant"), &json!({ "list": [delegation] })).expect(201);

    // An explicit whitelist replaces the default one, which contains TranslationManager.
    let callers = ["Anna@operator", "Janitor@system", "Auditor@system", "TranslationManager@system"];
    for (policy, statuses) in [
        ("sysop-only", [200, 403, 403, 403]),
        ("whitelist", [200, 200, 403, 403]),
        ("authorization", [200, 200, 200, 403]),
    ] {
        cloud.restart_with(&["--management-policy", policy, "--management-whitelist", "janitor"]);
        let query = |caller| cloud.system(caller).post(&format!("{POLICIES}/token/query"), &json!({})).status;
        assert_eq!(callers.map(query), statuses, "{policy}");
    }
    cloud.system("Auditor@system").delete(&format!("{POLICIES}/token/revoke")).assert_refused(403, "revoke-tokens");
}
