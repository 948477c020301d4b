//! Commands and plant files give a right to the system that is named, and to no other of a similar name.

use serde_json::json;

use crate::harness::{Cloud, assert_contains};

#[test]
fn a_revoke_with_the_words_of_the_allow_ends_it_whatever_has_registered_since() {
    let cloud = Cloud::with(&["--bridge"]);
    let (panel, valve) = (cloud.issued("panel"), cloud.issued("valve"));
    cloud.system("pump").provides("flow");
    [&panel, &valve].into_iter().for_each(|device| device.joins_v5());
    valve.provides_v5("position");
    cloud.ok("allow panel pump flow");
    cloud.ok("allow panel valve position");
    let served = || [panel.pulled("flow").len(), panel.pulled("position").len()];
    assert_eq!(served(), [1, 1]);

    panel.joins();
    valve.provides("position");
    let mut moved = panel.system_form();
    moved["port"] = 2.into();
    panel.post("/serviceregistry/register-system", &moved).expect(201);
    cloud.ok("revoke panel pump flow");
    cloud.ok("revoke panel valve position");
    assert_eq!(served(), [0, 0]);
}

#[test]
fn a_right_that_cannot_work_is_refused() {
    let cloud = Cloud::with_plant();
    cloud.issued("panel");
    cloud.apply("format: 2\narrowhead5:\n  systems: [{name: WallPanel, addresses: [192.0.2.1]}]", "");
    cloud.assert_misuse(
        "allow panel Oven bakeTime",
        "runs without --bridge. For a consumer of Arrowhead 5, write Panel",
    );
    cloud.assert_misuse("allow Display pump flow-rate", "runs without --bridge");
    cloud.assert_misuse("allow wallpanel Oven bakeTime", "did you mean WallPanel?");
    cloud.revoke_certificates_of("panel");
    cloud.assert_misuse("allow panel pump flow-rate", "is revoked");
    assert_contains(&cloud.ok("allow Kettle Oven bakeTime"), "no system Kettle is registered");
}

#[test]
fn an_export_keeps_who_holds_a_bridged_name_and_whose_rule_it_is() {
    let cloud = Cloud::with(&["--bridge"]);
    // In each pair, the first to register holds the name. The bridge shows an Arrowhead 5 system with the port 0.
    cloud.system("WallPanel@system").joins_v5();
    for name in ["wall-panel", "door-panel"] {
        let system = json!({ "systemName": name, "address": "127.0.0.1", "port": 0 });
        cloud.system(name).post("/serviceregistry/register-system", &system).expect(201);
    }
    cloud.system("DoorPanel@system").joins_v5();
    cloud.system("pump").provides("flow-rate");
    let meter = cloud.system("Meter@system");
    meter.joins_v5();
    meter.provides_v5("flowRate");
    cloud.ok("allow WallPanel pump flow-rate");
    cloud.assert_misuse("allow wall-panel Meter flowRate", "cannot cross the bridge");
    cloud.assert_misuse("allow DoorPanel pump flow-rate", "cannot cross the bridge");

    let export = cloud.ok("export");
    assert_eq!(export.matches("bridged: false").count(), 3, "{export}");
    let copy = cloud.with_same_certificates(&["--bridge"]);
    copy.apply(&export, "");
    assert_eq!(copy.ok("export"), export);
    assert_eq!(copy.system("WallPanel@system").pulled("flowRate"), ["Pump"]);
    copy.assert_fails("why wall-panel flow-rate", "no rule lets wall-panel");
}
