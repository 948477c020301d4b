//! Tests of what a system can and cannot change by registering and unregistering, in both generations.

mod metadata;
mod overwriting;
mod returning;

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Client, Cloud};

const SYSTEMS: &str = "/serviceregistry/mgmt/systems";

/// Registers an Arrowhead 5 system with this metadata, which may be null.
#[track_caller]
fn register_v5(system: &Client, metadata: &Value) -> Value {
    let form = json!({"addresses": ["127.0.0.1"], "metadata": metadata});
    system.post("/serviceregistry/system-discovery/register", &form).expect(201)
}

#[track_caller]
fn revoke_v5(system: &Client) {
    system.delete("/serviceregistry/system-discovery/revoke").expect(200);
}

#[track_caller]
fn unregister(system: &Client) {
    let path = format!("/serviceregistry/unregister-system?system_name={}&address=127.0.0.1&port=1", system.name);
    system.delete(&path).expect(200);
}

/// Runs `fletch` with the words of `command`, and returns what it printed.
#[track_caller]
fn fletch(cloud: &Cloud, command: &str) -> String {
    cloud.site.fletch(&Vec::from_iter(command.split(' '))).succeeded()
}

#[track_caller]
fn apply(cloud: &Cloud, plant: &str) {
    fs::write(cloud.site.path("plant.yaml"), plant).unwrap();
    fletch(cloud, "apply plant.yaml");
}
