//! A member keeps one record, and its rights, wherever it registers.

use fletch_model::names::Generation::{V4, V5};
use serde_json::json;

use super::devices::Device;
use super::{cloud_of, fletch, member};
use crate::harness::{Cloud, assert_contains, eventually};

#[test]
fn a_member_that_moves_keeps_its_id_and_its_rules() {
    let cloud = cloud_of(&[], "name\npanel\nsensor\n");
    let [mut panel, mut sensor] = ["panel", "sensor"].map(|name| Device::new(&cloud, name, V4));
    let record = panel.registers(&json!({}));
    sensor.offers("temperature");
    cloud.operator().grant(&record, &cloud.operator().list("/serviceregistry/mgmt/servicedef/temperature")[0]);

    panel.take_new_address();
    sensor.take_new_address();
    assert_eq!(panel.registers(&json!({ "firmware": "2" }))["id"], record["id"]);
    sensor.offers("temperature");

    assert_eq!(panel.finds("temperature"), [sensor.address]);
    let systems = cloud.operator().list("/serviceregistry/mgmt/systems");
    assert_eq!(systems.iter().filter(|system| system["systemName"] == "sensor").count(), 1);

    registering_as_a_consumer_does_not_redirect_the_offers(&panel, &sensor);
    the_translator_cannot_move_a_member(&cloud, &panel, &sensor);
}

fn registering_as_a_consumer_does_not_redirect_the_offers(panel: &Device, sensor: &Device) {
    let form = json!({ "systemName": "sensor", "address": sensor.address.ip(), "port": 0 });
    let record = sensor.client.post("/serviceregistry/register-system", &form).expect(201);
    assert_eq!(record["port"], sensor.address.port());
    assert_eq!(panel.finds("temperature"), [sensor.address]);
}

fn the_translator_cannot_move_a_member(cloud: &Cloud, panel: &Device, sensor: &Device) {
    let translator = cloud.system("translator");
    let register = |port: u16, key: Option<&str>| {
        let mut form = translator.entry_form("humidity");
        form["secure"] = "CERTIFICATE".into();
        form["providerSystem"] =
            json!({ "systemName": "sensor", "address": sensor.address.ip(), "port": port, "authenticationInfo": key });
        translator.post("/serviceregistry/register", &form)
    };
    for (port, key) in [(1, None), (sensor.address.port(), Some("another key"))] {
        register(port, key).assert_refused(401, "'sensor' is a member");
    }
    register(sensor.address.port(), None).expect(201);
    assert_eq!(panel.finds("temperature"), [sensor.address]);
}

#[test]
fn of_the_records_from_before_its_membership_only_the_present_one_is_offered() {
    let cloud = cloud_of(&[], "name\npanel\n");
    let (panel, mut sensor) = (Device::new(&cloud, "panel", V4), Device::new(&cloud, "sensor", V4));
    for _ in 0..2 {
        sensor.offers("temperature");
        sensor.take_new_address();
    }
    fletch(&cloud, "inventory add sensor").succeeded();
    fletch(&cloud, "allow panel sensor temperature").succeeded();

    sensor.offers("temperature");
    assert_eq!(panel.finds("temperature"), [sensor.address]);

    for (name, moves_again) in [("pump", true), ("valve", false)] {
        the_record_that_has_the_rules_is_kept(&cloud, &panel, name, moves_again);
    }
}

fn the_record_that_has_the_rules_is_kept(cloud: &Cloud, panel: &Device, name: &str, moves_again: bool) {
    let mut device = Device::new(cloud, name, V4);
    let [ruled, other] = ["flow", "level"].map(|service| format!("{name}-{service}"));
    device.offers(&ruled);
    let entries = |service: &str| cloud.operator().list(&format!("/serviceregistry/mgmt/servicedef/{service}"));
    let entry = entries(&ruled).remove(0);
    cloud.operator().grant(&panel.registers(&json!({})), &entry);
    device.take_new_address();
    device.offers(&ruled);
    device.offers(&other);
    fletch(cloud, &format!("inventory add {name}")).succeeded();

    if moves_again {
        device.take_new_address();
    }
    assert_eq!(device.registers(&json!({}))["id"], entry["provider"]["id"]);
    assert_eq!(panel.finds(&ruled), [device.address]);
    if !moves_again {
        assert_eq!(entries(&other)[0]["provider"]["id"], entry["provider"]["id"]);
    }
}

#[test]
fn one_key_that_alternates_between_two_addresses_is_shown_and_one_that_has_moved_is_not() {
    let cloud = cloud_of(&[], "name\nold-sensor\nnew-sensor\n");
    for (name, generation) in [("old-sensor", V4), ("new-sensor", V5)] {
        let [original, clone] = [(); 2].map(|()| Device::new(&cloud, name, generation));
        original.registers(&json!({}));
        assert_eq!(member(&cloud, name)["registersItself"], true);
        clone.registers(&json!({}));
        assert!(member(&cloud, name)["alternatesBetween"].is_null());

        original.registers(&json!({}));
        let mut addresses = [&original, &clone].map(|device| device.address.ip().to_string());
        addresses.sort();
        eventually("the clone was shown", || member(&cloud, name)["alternatesBetween"] == json!(addresses));
        assert_contains(&fletch(&cloud, &format!("inventory list {name}")).succeeded(), "one key alternates between");
    }
}
