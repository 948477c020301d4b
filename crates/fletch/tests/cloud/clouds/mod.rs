//! Between clouds that share no root: `plant.local` has the providers, and `north.acme` the consumers.

mod orchestration;
mod pairing;
mod servers;
mod trust;
mod tunnels;

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, Site};

/// The providers' cloud and the consumers', each with its flags, and paired.
pub fn pair(plant_flags: &[&str], north_flags: &[&str]) -> (Cloud, Cloud) {
    let (plant, north) = (Cloud::with(plant_flags), Site::of("north", "acme").up(north_flags));
    plant.pair_with(&north);
    (plant, north)
}

/// Asks other clouds if the own one has nothing.
pub fn abroad(consumer: &Client, service: &str) -> Value {
    let mut form = consumer.orchestration_form(service);
    form["orchestrationFlags"]["enableInterCloud"] = json!(true);
    form
}

/// Prefers these providers, each of a cloud with its name and operator.
fn preferring(mut form: Value, providers: &[(&Value, &str, &str)]) -> Value {
    let preference = |(system, name, operator): &(&Value, &str, &str)| json!({ "providerSystem": system, "providerCloud": { "name": name, "operator": operator } });
    form["preferredProviders"] = providers.iter().map(preference).collect();
    form
}
