//! The cost of regular expressions is limited, so that one system's policy or lookup does not slow down other systems.

use std::thread;

use serde_json::{Value, json};

use crate::harness::{Answer, Client, Cloud, assert_contains, eventually, policy_form};

const GRANT: &str = "/consumerauthorization/authorization/grant";

/// A pattern that matches any run of `x` and compiles to nearly the maximum size.
const COSTLY: &str = "(?:x?){300}x*";

fn matching(key: &str, pattern: &str) -> Value {
    json!({ key: { "op": "REGEXP", "value": pattern } })
}

fn by_metadata(requirement: &Value) -> Value {
    json!({ "policyType": "SYS_METADATA", "policyMetadataRequirement": requirement })
}

/// Registers a system through management, with a note of `letters` letters in its metadata.
fn with_note(cloud: &Cloud, name: &str, letters: usize) -> Client {
    let form = json!({ "name": name, "addresses": ["127.0.0.1"], "metadata": { "note": "x".repeat(letters) } });
    cloud.system("Sysop@operator").post("/serviceregistry/mgmt/systems", &json!({ "systems": [form] })).expect(201);
    cloud.system(&format!("{name}@system"))
}

#[test]
fn a_policy_that_would_take_long_admits_nobody_and_is_not_matched() {
    let cloud = Cloud::start();
    for (name, pattern) in [("Greedy", COSTLY), ("Modest", "x*")] {
        let provider = with_note(&cloud, name, 1);
        provider.provides_v5("air");
        provider.grants("air", &by_metadata(&matching("note", pattern)));
    }

    assert_eq!(with_note(&cloud, "Brief", 20).pulled("air"), ["Greedy", "Modest"]);
    assert_eq!(with_note(&cloud, "Wordy", 4000).pulled("air"), ["Modest"]);
    assert_contains(&cloud.site.fletch(&["why", "Wordy", "air"]).succeeded(), "too long to match");

    // The `fletch revoke` below copies the provider's policy into a management policy.
    let mut both = policy_form("heat", &json!({ "policyType": "ALL" }));
    both["scopedPolicies"] = json!({ "set": by_metadata(&matching("note", COSTLY)) });
    let greedy = cloud.system("Greedy@system");
    greedy.provides_v5("heat");
    greedy.post(GRANT, &both).expect(201);
    cloud.site.fletch(&["revoke", "Brief", "Greedy", "heat", "--operation", "read"]).succeeded();
    assert_eq!(cloud.system("Wordy@system").pulled("heat"), [""; 0]);
}

#[test]
fn a_provider_has_a_quota_of_regular_expressions() {
    let cloud = Cloud::start();
    let sixteen = (0..16).map(|number| (format!("key{number}"), json!({ "op": "REGEXP", "value": "x*" })));
    let audience = by_metadata(&Value::Object(sixteen.collect()));
    let greedy = cloud.system("Greedy@system");
    (0..32).for_each(|number| greedy.grants(&format!("air{number}"), &audience));

    greedy.post(GRANT, &policy_form("heat", &audience)).assert_refused(400, "regular expressions in one provider's");
    cloud.system("Modest@system").grants("heat", &audience);
}

#[test]
fn a_systems_costly_lookups_are_queued_and_the_excess_is_refused() {
    let cloud = Cloud::start();
    with_note(&cloud, "Wordy", 1000);
    let form = json!({ "metadataRequirementList": [matching("note", COSTLY)] });
    let look_up = |name: &str| cloud.system(name).post("/serviceregistry/system-discovery/lookup", &form);
    let is_refused = |answer: &&Answer| answer.status != 200;

    eventually("a lookup was refused", || {
        let (greedy, modest) = thread::scope(|scope| {
            let greedy = [(); 24].map(|()| scope.spawn(|| look_up("Greedy@system")));
            let modest = look_up("Modest@system");
            (greedy.map(|lookup| lookup.join().unwrap()), modest)
        });
        assert_eq!(modest.expect(200)["count"], 1);
        greedy.iter().filter(is_refused).for_each(|answer| assert_contains(&answer.text, "are waiting already"));
        greedy.iter().any(|answer| is_refused(&answer))
    });
}
