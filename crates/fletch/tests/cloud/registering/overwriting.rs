//! A repeated registration keeps the stored fields that it omits, and a device belongs to the system that created it.

use serde_json::{Value, json};

use super::SYSTEMS;
use crate::harness::Cloud;

#[test]
fn a_registration_keeps_the_key_and_metadata_that_it_leaves_out() {
    let cloud = Cloud::start();
    let (operator, pump) = (cloud.operator(), cloud.system("pump"));
    let path = format!("{SYSTEMS}/{}", pump.provides("flow")["provider"]["id"]);
    let before = operator.patch(&path, &json!({"metadata": {"hall": "7"}})).expect(200);
    let bare = |service| {
        let mut form = pump.entry_form(service);
        (form["secure"], form["providerSystem"]["authenticationInfo"]) = ("CERTIFICATE".into(), Value::Null);
        form
    };

    pump.post("/serviceregistry/register", &bare("level")).expect(201);
    let entry = operator.post("/serviceregistry/mgmt", &bare("heat")).expect(201);
    operator.put(&format!("/serviceregistry/mgmt/{}", entry["id"]), &bare("cold")).expect(200);
    assert_eq!(operator.get(&path).expect(200), before);

    let mut emptied = bare("noise");
    (emptied["providerSystem"]["authenticationInfo"], emptied["providerSystem"]["metadata"]) = ("".into(), json!({}));
    let provider = &pump.post("/serviceregistry/register", &emptied).expect(201)["provider"];
    assert_eq!((&provider["authenticationInfo"], &provider["metadata"]), (&json!(""), &json!({})));
}

#[test]
fn an_arrowhead_5_registration_without_metadata_keeps_the_stored_metadata() {
    let cloud = Cloud::start();
    let form = json!({"name": "Valve", "addresses": ["127.0.0.1"], "metadata": {"hall": 7}});
    cloud.system("Sysop@operator").post(SYSTEMS, &json!({"systems": [form]})).expect(201);
    let bare = json!({"addresses": ["127.0.0.1"]});
    let again = cloud.system("Valve@system").post("/serviceregistry/system-discovery/register", &bare).expect(200);
    assert_eq!(again["metadata"], form["metadata"]);
}

#[test]
fn only_its_creator_or_a_manager_removes_a_device() {
    const DISCOVERY: &str = "/serviceregistry/device-discovery";
    const DEVICES: &str = "/serviceregistry/mgmt/devices";
    let cloud = Cloud::start();
    let [operator, fitter, guest] = ["Sysop@operator", "Fitter@system", "Guest@system"].map(|name| cloud.system(name));
    let device = |name: &str| json!({"name": name, "addresses": ["192.0.2.1"]});
    operator.post(DEVICES, &json!({"devices": [device("PLC")]})).expect(201);
    for name in ["FAN", "LAMP"] {
        fitter.post(&format!("{DISCOVERY}/register"), &device(name)).expect(201);
    }

    for name in ["PLC", "FAN"] {
        // Repeating a registration does not make the device the caller's.
        guest.post(&format!("{DISCOVERY}/register"), &device(name)).expect(200);
        guest.delete(&format!("{DISCOVERY}/revoke/{name}")).assert_refused(403, "only its creator");
    }
    operator.put(DEVICES, &json!({"devices": [{"name": "FAN", "addresses": ["192.0.2.2"]}]})).expect(200);
    fitter.delete(&format!("{DISCOVERY}/revoke/FAN")).expect(200);
    operator.delete(&format!("{DISCOVERY}/revoke/LAMP")).expect(200);
    operator.delete(&format!("{DEVICES}?names=PLC")).expect(200);
    assert_eq!(guest.post(&format!("{DISCOVERY}/lookup"), &json!({})).expect(200)["count"], 0);
}
