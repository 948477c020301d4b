//! A member keeps one record, and its rights, wherever it registers.

use fletch_model::names::Generation::{V4, V5};
use serde_json::json;

use super::devices::Device;
use super::{cloud_of, fletch, member};
use crate::harness::{assert_contains, eventually};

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
}

#[test]
fn one_key_that_alternates_between_two_addresses_is_shown_and_one_that_has_moved_is_not() {
    let cloud = cloud_of(&[], "name\nold-sensor\nnew-sensor\n");
    for (name, generation) in [("old-sensor", V4), ("new-sensor", V5)] {
        let [original, clone] = [(); 2].map(|()| Device::new(&cloud, name, generation));
        original.registers(&json!({}));
        clone.registers(&json!({}));
        eventually("the registrations were noted", || member(&cloud, name)["registersItself"] == true);
        assert!(member(&cloud, name)["alternatesBetween"].is_null());

        original.registers(&json!({}));
        let mut addresses = [&original, &clone].map(|device| device.address.ip().to_string());
        addresses.sort();
        eventually("the clone was shown", || member(&cloud, name)["alternatesBetween"] == json!(addresses));
        assert_contains(&fletch(&cloud, &format!("inventory list {name}")).succeeded(), "one key alternates between");
    }
}
