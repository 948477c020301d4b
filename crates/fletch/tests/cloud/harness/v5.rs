//! The steps of the main job in Arrowhead 5. Each fails the test unless it succeeds.

use serde_json::{Value, json};

use super::{Answer, Client};

const AUTHORIZATION: &str = "/consumerauthorization/authorization";

impl Client {
    /// Registers this system.
    #[track_caller]
    pub fn joins_v5(&self) {
        self.post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"] })).expect(201);
    }

    /// Registers a service that needs a token, and that a consumer may reserve.
    #[track_caller]
    pub fn provides_v5(&self, service: &str) {
        self.post("/serviceregistry/service-discovery/register", &instance_form(service)).expect(201);
    }

    /// Grants this provider's own policy on a service.
    #[track_caller]
    pub fn grants(&self, service: &str, audience: &Value) {
        self.post(&format!("{AUTHORIZATION}/grant"), &policy_form(service, audience)).expect(201);
    }

    /// The names of the providers that a pull gives this system, sorted.
    #[track_caller]
    pub fn pulled(&self, service: &str) -> Vec<String> {
        let form = json!({ "serviceRequirement": { "serviceDefinition": service } });
        let answer = self.post("/serviceorchestration/orchestration/pull", &form).expect(200);
        let mut names = column(&answer["results"], "providerName");
        names.sort();
        names
    }

    /// Asks for a token that the core verifies. It replaces this consumer's earlier token for the same scope.
    pub fn asks_for_token(&self, provider: &str, service: &str, scope: &str) -> Answer {
        let form = json!({
            "tokenVariant": "TIME_LIMITED_TOKEN_AUTH", "provider": provider, "target": service, "scope": scope,
        });
        self.post(&format!("{AUTHORIZATION}-token/generate"), &form)
    }

    /// Whether the core vouches for this token when this provider asks.
    #[track_caller]
    pub fn accepts(&self, token: &Value) -> bool {
        let path = format!("{AUTHORIZATION}-token/verify/{}", token["token"].as_str().unwrap());
        self.get(&path).expect(200)["verified"].as_bool().unwrap()
    }
}

pub fn instance_form(service: &str) -> Value {
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/" });
    json!({
        "serviceDefinitionName": service,
        "metadata": { "allowExclusivity": 900 },
        "interfaces": [{ "templateName": "generic_https", "policy": "TIME_LIMITED_TOKEN_AUTH", "properties": properties }],
    })
}

pub fn policy_form(service: &str, audience: &Value) -> Value {
    json!({ "targetType": "SERVICE_DEF", "target": service, "defaultPolicy": audience })
}

/// An audience of the kind `WHITELIST` or `BLACKLIST`.
pub fn listing(kind: &str, names: &[&str]) -> Value {
    json!({ "policyType": kind, "policyList": names })
}

/// The text under `key` in each item of a list.
#[track_caller]
pub fn column(list: &Value, key: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap().to_owned()).collect()
}
