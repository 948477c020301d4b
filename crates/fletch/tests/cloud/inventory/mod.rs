//! Tests of the inventory: members, their roles and health, permits and checks.

mod checks;
mod devices;
mod health;
mod members;
mod moving;
mod permits;
mod plant_files;
mod roles;
mod spreadsheets;
mod whole_plant;

use std::fs;

use serde_json::Value;

use crate::harness::{Cloud, Finished};

const NONE: [&str; 0] = [];

/// Starts a cloud that makes no probes, with these flags and the members of `csv`.
fn cloud_of(flags: &[&str], csv: &str) -> Cloud {
    let cloud = Cloud::with(&[&["--health-every", "never"], flags].concat());
    import(&cloud, csv).succeeded();
    cloud
}

fn import(cloud: &Cloud, csv: &str) -> Finished {
    fs::write(cloud.site.path("members.csv"), csv).unwrap();
    fletch(cloud, "inventory import members.csv")
}

/// Runs a command whose arguments have no spaces.
fn fletch(cloud: &Cloud, command: &str) -> Finished {
    cloud.site.fletch(&Vec::from_iter(command.split(' ')))
}

/// Returns the member `name` as the inventory lists it.
#[track_caller]
fn member(cloud: &Cloud, name: &str) -> Value {
    cloud.operator().get(&format!("/authorization/mgmt/inventory/members?selector={name}")).expect(200)["members"][0]
        .take()
}
