//! Tests of 4.6 orchestration that the conformance traces do not cover: replicas, restarts, time, and providers that
//! listen.

mod matchmaking;
mod quality;
mod reservations;
mod stores;
mod token_lifetime;

use serde_json::{Value, json};

use crate::harness::Client;

const ORCHESTRATION: &str = "/orchestrator/orchestration";
pub const NOBODY: [&str; 0] = [];

#[track_caller]
pub fn results(consumer: &Client, form: &Value) -> Vec<Value> {
    consumer.post(ORCHESTRATION, form).expect(200)["response"].as_array().unwrap().clone()
}

/// Returns the names of the providers in the response to `form`, in the response's order.
#[track_caller]
pub fn offered(consumer: &Client, form: &Value) -> Vec<String> {
    let name = |result: &Value| result["provider"]["systemName"].as_str().unwrap().to_owned();
    results(consumer, form).iter().map(name).collect()
}

pub fn exclusively(mut form: Value, seconds: u32) -> Value {
    form["orchestrationFlags"]["enableQoS"] = json!(true);
    form["orchestrationFlags"]["matchmaking"] = json!(true);
    form["commands"] = json!({ "qosExclusivity": seconds.to_string() });
    form
}
