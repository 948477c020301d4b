//! What no trace can show of the event handler.
//!
//! A subscriber's events arrive in order. So that one never arrives is shown by a later one, which does.

mod delivery;
mod permission;
mod selection;

use fletch_model::service::Service;

use crate::harness::{Cloud, eventually};

const PUBLISH: &str = "/eventhandler/publish";
const SUBSCRIPTIONS: &str = "/eventhandler/mgmt/subscriptions";

#[track_caller]
fn await_count(cloud: &Cloud, outcome: &str, count: usize) {
    let line = format!("fletch_event_deliveries_total{{outcome=\"{outcome}\"}} {count}\n");
    let metrics = cloud.health(Service::EventHandler);
    eventually(&format!("the metrics said {line}"), || metrics.get("/metrics").text.contains(&line));
}

fn numbers(numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
    numbers.into_iter().map(|number| number.to_string()).collect()
}
