//! Each generation finds the other's records, and cannot change them.

use serde_json::{Value, json};

use super::provider::{new_boiler, old_boiler};
use super::{NONE, bridged_cloud, joined, listed};
use crate::harness::{Client, INTERFACE};

const MANAGEMENT: &str = "/serviceregistry/mgmt";

fn look_up(caller: &Client, filter: Value) -> Vec<Value> {
    let found = caller.post("/serviceregistry/service-discovery/lookup", &filter).expect(200);
    found["entries"].as_array().unwrap().iter().map(|entry| entry["instanceId"].clone()).collect()
}

#[test]
fn old_records_are_found_by_new_filters_and_stay_4_6s() {
    let cloud = bridged_cloud();
    let (entry, operator) = (old_boiler(&cloud), cloud.system("Sysop@operator"));
    let id = "OldBoiler|steamPressure|2.0.0";
    let by_service = json!({"serviceDefinitionNames": ["steamPressure"]});
    let by_provider = |version| json!({"providerNames": ["OldBoiler"], "versions": [version], "interfaceTemplateNames": ["generic_https"]});
    for filter in [by_service.clone(), by_provider("2"), json!({"instanceIds": [id]})] {
        assert_eq!(look_up(&operator, filter), [id]);
    }
    assert_eq!(look_up(&operator, by_provider("1")), NONE);
    assert_eq!(look_up(&cloud.system("Reader@system"), by_service), NONE, "discovery is restricted");
    assert_eq!(look_up(&operator, json!({"providerNames": ["Orchestrator", "Authorization"]})), NONE);
    let systems =
        operator.post(&format!("{MANAGEMENT}/systems/query"), &json!({"systemNames": ["OldBoiler"]})).expect(200);
    assert_eq!(systems["entries"][0]["name"], "OldBoiler");

    let (namesake, in_path) = (cloud.system("OldBoiler@system"), id.replace('|', "%7C"));
    assert_eq!(namesake.delete(&format!("/serviceregistry/service-discovery/revoke/{in_path}")).status, 204);
    assert_eq!(namesake.delete("/serviceregistry/system-discovery/revoke").status, 204);
    for what in [
        "systems?names=OldBoiler",
        "service-definitions?names=steamPressure",
        &format!("service-instances?serviceInstances={in_path}"),
    ] {
        operator.delete(&format!("{MANAGEMENT}/{what}")).expect(200);
    }
    let update = json!({"systems": [{"name": "OldBoiler", "addresses": ["192.0.2.1"]}]});
    operator.put(&format!("{MANAGEMENT}/systems"), &update).assert_refused(400, "does not exist");
    assert_eq!(operator.get(&format!("{MANAGEMENT}/{}", entry["id"])).expect(200), entry);
}

#[test]
fn new_records_are_found_by_old_queries_and_stay_arrowhead_5s() {
    let cloud = bridged_cloud();
    let (_, operator) = (new_boiler(&cloud), cloud.operator());
    let query = |interface| {
        let form = json!({
            "serviceDefinitionRequirement": "steam-flow", "interfaceRequirements": [interface], "versionRequirement": 1,
            "securityRequirements": ["TOKEN"], "metadataRequirements": {"allowExclusivity": "600"},
        });
        cloud.system("orchestrator").post("/serviceregistry/query", &form).expect(200)["serviceQueryData"].take()
    };
    let entries = operator.list(&format!("{MANAGEMENT}/servicedef/steam-flow"));
    let [entry] = &entries[..] else { panic!("there should be one entry") };
    assert_eq!((query(INTERFACE), query("HTTP-INSECURE-JSON")), (json!([entry]), json!([])));
    assert!(operator.list(MANAGEMENT).contains(entry));
    assert!(operator.list(&format!("{MANAGEMENT}/services")).contains(&entry["serviceDefinition"]));
    assert_eq!(listed(&cloud, "service-registry"), NONE);

    let ids =
        [("", &entry["id"]), ("/systems", &entry["provider"]["id"]), ("/services", &entry["serviceDefinition"]["id"])];
    for path in ids.map(|(kind, id)| format!("{MANAGEMENT}{kind}/{id}")) {
        let before = operator.get(&path).expect(200);
        operator.patch(&path, &json!({"port": 1, "serviceDefinition": "other"})).assert_refused(400, "does not exist");
        operator.delete(&path).assert_refused(400, "does not exist");
        assert_eq!(operator.get(&path).expect(200), before);
    }
}

#[test]
fn a_device_that_moves_crosses_once_it_registers_after_its_old_record_is_gone() {
    let cloud = bridged_cloud();
    let old = cloud.system("old-boiler").joins();
    let early = joined(&cloud, "OldBoiler");
    assert_eq!(listed(&cloud, "old-boiler"), std::slice::from_ref(&old));

    cloud.operator().delete(&format!("{MANAGEMENT}/systems/{}", old["id"])).expect(200);
    assert!(listed(&cloud, "old-boiler").is_empty());
    early.delete("/serviceregistry/system-discovery/revoke").expect(200);
    joined(&cloud, "OldBoiler");
    let [new] = &listed(&cloud, "old-boiler")[..] else { panic!("there should be one system") };
    assert_ne!(new["id"], old["id"]);
}
