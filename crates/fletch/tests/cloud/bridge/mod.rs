//! Tests of `--bridge`, which lets the systems of one generation use the services of the other.

mod consumers;
mod listings;
mod locks;
mod provider;

use serde_json::{Value, json};

use crate::harness::{Client, Cloud};

const NONE: [Value; 0] = [];

fn bridged_cloud() -> Cloud {
    Cloud::with(&["--bridge"])
}

/// Registers an Arrowhead 5 system, and returns its client.
fn joined(cloud: &Cloud, name: &str) -> Client {
    let system = cloud.system(&format!("{name}@system"));
    system.post("/serviceregistry/system-discovery/register", &json!({"addresses": ["127.0.0.1"]})).expect(201);
    system
}

/// Registers a 4.6 system, and returns its client.
fn joined_v4(cloud: &Cloud, name: &str) -> Client {
    let system = cloud.system(name);
    system.joins();
    system
}

/// Returns the records that the 4.6 operator finds under a name.
fn listed(cloud: &Cloud, name: &str) -> Vec<Value> {
    let mut systems = cloud.operator().list("/serviceregistry/mgmt/systems");
    systems.retain(|system| system["systemName"] == name);
    systems
}

#[track_caller]
fn pull_with(consumer: &Client, request: &Value) -> Vec<Value> {
    consumer.post("/serviceorchestration/orchestration/pull", request).expect(200)["results"]
        .as_array()
        .unwrap()
        .clone()
}

#[track_caller]
fn pull(consumer: &Client, service: &str) -> Vec<Value> {
    pull_with(consumer, &json!({"serviceRequirement": {"serviceDefinition": service}}))
}

/// Replaces the provider's policy on `steamFlow`. A null value removes the policy.
#[track_caller]
fn set_policy(provider: &Client, policy: Value) {
    provider.delete("/consumerauthorization/authorization/revoke/PR%7CLOCAL%7CNewBoiler%7CSERVICE_DEF%7CsteamFlow");
    if let Value::Object(mut grant) = policy {
        grant.extend([("targetType".into(), "SERVICE_DEF".into()), ("target".into(), "steamFlow".into())]);
        provider.post("/consumerauthorization/authorization/grant", &grant.into()).expect(201);
    }
}

fn policy(kind: &str, names: &[&str]) -> Value {
    json!({"defaultPolicy": {"policyType": kind, "policyList": names}})
}
