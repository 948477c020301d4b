//! The cloud keeps the checks of a plant file, and refuses a change that would break one.

use std::fs;

use serde_json::json;

use super::{cloud_of, fletch, import};
use crate::harness::{assert_contains, listing};

const CHECKS: &str = "format: 2
permits:
- {consumers: kind=panel, providers: kind=sensor, services: [temperature], same: [zone]}
checks:
- {consumers: hall=1, providers: hall=2, service: temperature, expect: refused}
- {consumers: near-panel, providers: near-sensor, service: temperature, expect: allowed}
";

#[test]
fn a_change_that_would_break_a_check_is_refused_whole_but_a_revoke_never_is() {
    let members = "name,hall,zone,kind\nnear-panel,1,a,panel\nnear-sensor,1,a,sensor\nfar-sensor,2,b,sensor\n";
    let cloud = cloud_of(&[], members);
    fs::write(cloud.site.path("checks.yaml"), CHECKS).unwrap();
    fletch(&cloud, "apply checks.yaml").succeeded();
    let before = fletch(&cloud, "export").succeeded();

    let wider = "format: 2\npermits:\n- {consumers: kind=panel, providers: kind=sensor, services: [temperature]}\n";
    fs::write(cloud.site.path("wider.yaml"), wider).unwrap();
    for refusal in [
        fletch(&cloud, "allow kind=panel kind=sensor temperature"),
        fletch(&cloud, "allow near-panel far-sensor temperature --for 1h"),
        fletch(&cloud, "inventory label far-sensor zone=a"),
        fletch(&cloud, "inventory label near-sensor zone=c"),
        fletch(&cloud, "inventory add new-panel hall=1 zone=b kind=panel"),
        fletch(&cloud, "apply wider.yaml"),
        import(&cloud, "name,hall,zone,kind\nharmless,3,c,drive\nnear-panel,1,b,panel\n"),
    ] {
        assert!(!refusal.status.success(), "{}", refusal.output);
        assert_contains(&refusal.output, "check");
    }
    assert_eq!(fletch(&cloud, "export").succeeded(), before);

    assert_contains(&fletch(&cloud, "revoke kind=panel kind=sensor temperature --same zone").succeeded(), "check");
    fletch(&cloud, "inventory label far-sensor vendor=acme").succeeded();
}

#[test]
fn a_check_that_has_grown_past_its_limit_blocks_no_change_of_one_member() {
    let rows = |kind: &'static str, count| (0..count).map(move |number| format!("{kind}{number},{kind}\n"));
    let cloud =
        cloud_of(&[], &format!("name,kind\n{}", String::from_iter(rows("panel", 1010).chain(rows("sensor", 100)))));
    let check =
        "format: 2\nchecks:\n- {consumers: kind=panel, providers: kind=sensor, service: air, expect: refused}\n";
    fs::write(cloud.site.path("checks.yaml"), check).unwrap();
    fletch(&cloud, "apply checks.yaml").succeeded();
    let policy = |number| {
        let audience = listing("WHITELIST", &["Nobody"]);
        json!({ "provider": format!("Sensor{number}"), "targetType": "SERVICE_DEF", "target": "air", "defaultPolicy": audience })
    };
    let policies = json!({ "list": Vec::from_iter((0..100).map(policy)) });
    cloud.system("Sysop@operator").post("/consumerauthorization/authorization/mgmt/grant", &policies).expect(201);

    fletch(&cloud, "inventory label panel1 hall=2").succeeded();
    fletch(&cloud, "inventory add late-panel kind=panel").succeeded();
    assert_contains(&fletch(&cloud, "allow panel1 sensor1 air").output, "fails for 1 pair");
}
