//! The states of members, and the probes of their offers.

use fletch_model::core_systems::service::Service;
use fletch_model::names::Generation::V4;

use super::devices::Device;
use super::{fletch, import, member};
use crate::harness::{Cloud, assert_contains, eventually};

/// Starts a cloud that probes often, in which `panel` may use `temperature` of `sensor`.
fn probed_plant() -> (Cloud, Device, Device) {
    let cloud = Cloud::with(&["--health-every", "100ms"]);
    import(&cloud, "name\npanel\nsensor\n").succeeded();
    fletch(&cloud, "allow panel sensor temperature").succeeded();
    let [panel, sensor] = ["panel", "sensor"].map(|name| Device::new(&cloud, name, V4));
    (cloud, panel, sensor)
}

#[track_caller]
fn wait_for_state(cloud: &Cloud, name: &str, state: &str) {
    eventually(&format!("{name} was {state}"), || member(cloud, name)["state"] == state);
}

#[test]
fn a_member_is_new_then_up_then_down_and_its_offer_is_withheld_but_kept() {
    let (mut cloud, mut panel, mut sensor) = probed_plant();
    assert_eq!(member(&cloud, "sensor")["state"], "new");
    assert!(member(&cloud, "sensor")["lastHeard"].is_null());

    sensor.offers("temperature");
    wait_for_state(&cloud, "sensor", "up");
    assert!(member(&cloud, "sensor")["lastHeard"].is_string());
    assert_eq!(panel.finds("temperature"), [sensor.address]);

    panel.switch_off();
    sensor.switch_off();
    wait_for_state(&cloud, "sensor", "down");
    wait_for_state(&cloud, "panel", "up");
    assert_eq!(panel.finds("temperature"), []);
    assert_contains(&fletch(&cloud, "why panel temperature").output, "probes");
    assert_eq!(cloud.operator().list("/serviceregistry/mgmt/servicedef/temperature").len(), 1);

    cloud.restart();
    assert_eq!(panel.finds("temperature"), []);
    sensor.take_new_address();
    sensor.offers("temperature");
    assert_eq!(panel.finds("temperature"), [sensor.address]);

    sensor.switch_off();
    eventually("the new address was down", || panel.finds("temperature").is_empty());
    cloud.restart_with(&["--health-every", "never"]);
    eventually("the outage ended with the probes", || panel.finds("temperature") == [sensor.address]);

    cloud.revoke_certificates_of("sensor");
    assert_eq!(member(&cloud, "sensor")["state"], "revoked");
}

#[test]
fn another_replica_probes_once_the_first_has_died() {
    let (cloud, _, mut sensor) = probed_plant();
    sensor.offers("temperature");
    sensor.switch_off();
    wait_for_state(&cloud, "sensor", "down");
    let _second = cloud.replica(Service::ServiceRegistry, "127.0.0.2");

    // A process that is stopped is not started again, and keeps its lease until that ends.
    cloud.signal(Service::ServiceRegistry, crate::harness::Signal::STOP);
    sensor.switch_on();
    wait_for_state(&cloud, "sensor", "up");
}
