//! Tests of the event handler that the conformance traces do not cover.
//!
//! A subscriber's events arrive in order. A test therefore shows that an event is never delivered by waiting for a
//! later one.

mod delivery;
mod durability;
mod limits;
mod permission;
mod queued;
mod refusals;
mod restarts;
mod selection;

use fletch_model::core_systems::service::Service;

use crate::harness::{Cloud, eventually};

const PUBLISH: &str = "/eventhandler/publish";
const QUEUES: &str = "/eventhandler/mgmt/queues";
const SUBSCRIPTIONS: &str = "/eventhandler/mgmt/subscriptions";

fn count(cloud: &Cloud, outcome: &str) -> usize {
    let series = format!("fletch_event_deliveries_total{{outcome=\"{outcome}\"}} ");
    let metrics = cloud.health(Service::EventHandler).get("/metrics").text;
    metrics.lines().find_map(|line| line.strip_prefix(&series)).map_or(0, |count| count.parse().unwrap())
}

#[track_caller]
fn await_at_least(cloud: &Cloud, outcome: &str, least: usize) {
    eventually(&format!("the metrics counted {least} as {outcome}"), || count(cloud, outcome) >= least);
}

#[track_caller]
fn await_count(cloud: &Cloud, outcome: &str, expected: usize) {
    await_at_least(cloud, outcome, expected);
    assert_eq!(count(cloud, outcome), expected, "the count of {outcome}");
}

#[track_caller]
fn await_empty_queues(cloud: &Cloud) {
    let operator = cloud.operator();
    eventually("all queues were empty", || operator.list(QUEUES).iter().all(|queue| queue["waiting"] == 0));
}

fn numbers(numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
    numbers.into_iter().map(|number| number.to_string()).collect()
}
