//! Tests of Arrowhead 5's orchestration that the conformance traces do not cover: replicas, restarts, outages and
//! unusual subscribers.

mod exclusivity;
mod history;
mod pushes;
mod subscriber;

use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, column};

const PULL: &str = "/serviceorchestration/orchestration/pull";
const MANAGEMENT: &str = "/serviceorchestration/orchestration/mgmt";
const SIMPLE_STORE: u16 = Service::SIMPLE_STORE_PORT;
const SECOND_HOST: &str = "127.0.0.2";

fn operator(cloud: &Cloud) -> Client {
    cloud.system("Anna@operator")
}

/// Registers a provider of `service` whose policy admits every consumer.
fn provide(cloud: &Cloud, name: &str, service: &str, metadata: &Value) {
    let provider = cloud.system(&format!("{name}@system"));
    provider.post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"] })).expect(201);
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/" });
    let interface = json!({ "templateName": "generic_https", "policy": "CERT_AUTH", "properties": properties });
    let instance = json!({ "serviceDefinitionName": service, "interfaces": [interface], "metadata": metadata });
    provider.post("/serviceregistry/service-discovery/register", &instance).expect(201);
    let policy = json!({ "targetType": "SERVICE_DEF", "target": service, "defaultPolicy": { "policyType": "ALL" } });
    provider.post("/consumerauthorization/authorization/grant", &policy).expect(201);
}

fn asking_for(service: &str) -> Value {
    json!({ "serviceRequirement": { "serviceDefinition": service } })
}

#[track_caller]
fn providers(consumer: &Client, request: &Value) -> Vec<String> {
    column(&consumer.post(PULL, request).expect(200)["results"], "providerName")
}

#[track_caller]
fn jobs(manager: &Client, filter: &Value) -> Value {
    manager.post(&format!("{MANAGEMENT}/history/query"), filter).expect(200)["entries"].take()
}
