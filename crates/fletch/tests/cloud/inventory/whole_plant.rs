//! A plant of 6 halls with 50 devices each, in both generations, from one CSV file and two permits.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use fletch_model::core_systems::service::Service;
use fletch_model::names::Generation::{V4, V5};
use serde_json::json;

use super::devices::Device;
use super::{fletch, import, member};
use crate::harness::{Cloud, assert_contains, eventually};

const HALLS: [u8; 6] = [1, 2, 3, 4, 5, 6];
/// The kinds of device, how many of each a hall has, and the service that they provide.
const KINDS: [(&str, usize, &str); 3] = [("panel", 4, ""), ("sensor", 30, "temperature"), ("drive", 16, "speed")];

struct Plant {
    cloud: Cloud,
    devices: BTreeMap<String, Device>,
}

impl Plant {
    /// Imports the members and writes the permits before any device exists, and then lets the devices register.
    fn commission() -> Self {
        let cloud = Cloud::with(&["--bridge", "--members-only", "--health-every", "500ms"]);
        let rows = Vec::from_iter(HALLS.into_iter().flat_map(|hall| {
            KINDS.into_iter().flat_map(move |(kind, count, service)| {
                (1..=count).map(move |number| (format!("h{hall}-{kind}{number:02}"), hall, kind, service, number))
            })
        }));
        let csv = rows.iter().map(|(name, hall, kind, service, _)| format!("{name};{hall};{kind};{service}\n"));
        assert_contains(
            &import(&cloud, &format!("Name;Hall;Kind;Provides\n{}", String::from_iter(csv))).succeeded(),
            "300",
        );
        let permit = |words| fletch(&cloud, &format!("allow kind=panel {words} --same hall")).succeeded();
        assert_contains(&permit("kind=sensor temperature"), "admits 720 pairs");
        assert_contains(&permit("kind=drive speed"), "admits 384 pairs");

        let start = |(name, _, _, service, number): (String, _, _, &str, usize)| {
            let device = Device::new(&cloud, &name, [V4, V5][number % 2]);
            if !service.is_empty() {
                device.offers(service);
            }
            (name, device)
        };
        Self { devices: rows.into_iter().map(start).collect(), cloud }
    }

    /// Returns the present addresses of the devices whose names start with `prefix`, in sorted order.
    fn addresses(&self, prefix: &str) -> Vec<SocketAddr> {
        let chosen = self.devices.iter().filter(|(name, _)| name.starts_with(prefix));
        let mut addresses = Vec::from_iter(chosen.map(|(_, device)| device.address));
        addresses.sort();
        addresses
    }

    #[track_caller]
    fn assert_served_by_hall(&self, panel: &str, hall: u8) {
        assert_eq!(self.devices[panel].finds("temperature"), self.addresses(&format!("h{hall}-sensor")), "{panel}");
        assert_eq!(self.devices[panel].finds("speed"), self.addresses(&format!("h{hall}-drive")), "{panel}");
    }

    #[track_caller]
    fn assert_each_panel_is_served_by_its_hall(&self) {
        for (hall, number) in HALLS.into_iter().flat_map(|hall| (1..=4).map(move |number| (hall, number))) {
            self.assert_served_by_hall(&format!("h{hall}-panel{number:02}"), hall);
        }
    }

    fn device(&mut self, name: &str) -> &mut Device {
        self.devices.get_mut(name).unwrap()
    }
}

#[test]
fn a_plant_runs_from_one_spreadsheet_and_two_permits() {
    let mut plant = Plant::commission();
    plant.assert_each_panel_is_served_by_its_hall();
    assert_eq!(plant.devices["h1-sensor01"].finds("speed"), []);

    devices_move(&mut plant);
    providers_die_and_return(&mut plant);
    metadata_gains_nothing(&plant);
    panels_are_relabelled(&plant);
    a_contractors_time_ends(&plant);

    plant.cloud.restart();
    plant.assert_each_panel_is_served_by_its_hall();
}

fn devices_move(plant: &mut Plant) {
    for name in ["h1-sensor01", "h1-sensor02"] {
        plant.device(name).take_new_address();
        plant.device(name).offers("temperature");
    }
    for name in ["h1-panel01", "h1-panel02"] {
        plant.device(name).registers(&json!({}));
        plant.device(name).take_new_address();
        plant.device(name).registers(&json!({ "firmware": "2" }));
        plant.assert_served_by_hall(name, 1);
    }
}

fn providers_die_and_return(plant: &mut Plant) {
    let (dying, panels) = (["h2-drive01", "h2-drive02"], ["h2-panel01", "h2-panel02"]);
    let count = |plant: &Plant, state: &str| {
        plant.cloud.health(Service::ServiceRegistry).metric(&format!("fletch_members{{state=\"{state}\"}}"))
    };
    dying.iter().for_each(|name| plant.device(name).switch_off());
    eventually("both were down", || count(plant, "down") == 2);
    let mut living = plant.addresses("h2-drive");
    living.retain(|address| dying.iter().all(|name| plant.devices[*name].address != *address));
    for (panel, drive) in panels.into_iter().zip(dying) {
        assert_eq!(plant.devices[panel].finds("speed"), living);
        assert_eq!(member(&plant.cloud, drive)["state"], "down");
    }

    dying.iter().for_each(|name| plant.device(name).switch_on());
    eventually("all were up", || count(plant, "up") == 300);
    panels.iter().for_each(|panel| plant.assert_served_by_hall(panel, 2));
}

fn metadata_gains_nothing(plant: &Plant) {
    for name in ["h3-sensor01", "h3-sensor02"] {
        plant.devices[name].registers(&json!({ "kind": "panel", "hall": "3" }));
        assert_eq!(plant.devices[name].finds("speed"), []);
    }
    for name in ["h3-panel01", "h3-panel02"] {
        plant.devices[name].registers(&json!({ "hall": "4" }));
        plant.assert_served_by_hall(name, 3);
    }
}

fn panels_are_relabelled(plant: &Plant) {
    for (name, hall) in [("h4-panel01", 5), ("h4-panel02", 5), ("h4-panel01", 4), ("h4-panel02", 4)] {
        fletch(&plant.cloud, &format!("inventory label {name} hall={hall}")).succeeded();
        plant.assert_served_by_hall(name, hall);
    }
}

fn a_contractors_time_ends(plant: &Plant) {
    let laptops = [("laptop-a", V4), ("laptop-b", V5)].map(|(name, generation)| {
        fletch(&plant.cloud, &format!("inventory add {name} kind=contractor")).succeeded();
        Device::new(&plant.cloud, name, generation)
    });
    let permit = |time| fletch(&plant.cloud, &format!("allow kind=contractor hall=6 speed --for {time}")).succeeded();

    permit("8h");
    laptops.iter().for_each(|laptop| assert_eq!(laptop.finds("speed"), plant.addresses("h6-drive")));
    permit("1s");
    eventually("the permit ended", || laptops.iter().all(|laptop| laptop.finds("speed").is_empty()));
}
