//! Tests between clouds that have different root certificates. `plant.local` has the providers, and `north.acme` the
//! consumers.

mod orchestration;
mod pairing;
mod servers;
mod trust;
mod tunnels;

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, Site};

/// Starts and pairs the providers' cloud and the consumers' cloud, and returns them in that order.
pub fn pair(plant_flags: &[&str], north_flags: &[&str]) -> (Cloud, Cloud) {
    let (plant, north) = (Cloud::with(plant_flags), Site::of("north", "acme").up(north_flags));
    plant.pair_with(&north);
    (plant, north)
}

/// Returns an orchestration request that falls back to other clouds if the local cloud has no provider.
pub fn inter_cloud_form(consumer: &Client, service: &str) -> Value {
    let mut form = consumer.orchestration_form(service);
    form["orchestrationFlags"]["enableInterCloud"] = json!(true);
    form
}

/// Adds preferred providers to `form`. Each is a system, its cloud's name and its cloud's operator.
fn preferring(mut form: Value, providers: &[(&Value, &str, &str)]) -> Value {
    let preference = |(system, name, operator): &(&Value, &str, &str)| json!({ "providerSystem": system, "providerCloud": { "name": name, "operator": operator } });
    form["preferredProviders"] = providers.iter().map(preference).collect();
    form
}
