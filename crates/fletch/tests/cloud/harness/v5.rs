//! Shortcuts for the common Arrowhead 5 requests: registering, granting, pulling and tokens.
//!
//! A method fails the test if its request fails, unless it returns the [`Answer`] for the test to check.

use serde_json::{Value, json};

use super::{Answer, Client};

const AUTHORIZATION: &str = "/consumerauthorization/authorization";

impl Client {
    /// Registers this system.
    #[track_caller]
    pub fn joins_v5(&self) {
        self.post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"] })).expect(201);
    }

    /// Registers a service instance that requires a token and that a consumer may reserve.
    #[track_caller]
    pub fn provides_v5(&self, service: &str) {
        self.post("/serviceregistry/service-discovery/register", &instance_form(service)).expect(201);
    }

    /// Grants this provider's own policy, which lets `audience` use `service`.
    #[track_caller]
    pub fn grants(&self, service: &str, audience: &Value) {
        self.post(&format!("{AUTHORIZATION}/grant"), &policy_form(service, audience)).expect(201);
    }

    /// Pulls an orchestration for `service`, and returns the providers' names in sorted order.
    #[track_caller]
    pub fn pulled(&self, service: &str) -> Vec<String> {
        let form = json!({ "serviceRequirement": { "serviceDefinition": service } });
        let answer = self.post("/serviceorchestration/orchestration/pull", &form).expect(200);
        let mut names = column(&answer["results"], "providerName");
        names.sort();
        names
    }

    /// Requests a time-limited token, which Authorization verifies. The token replaces this consumer's earlier token
    /// for the same scope.
    pub fn asks_for_token(&self, provider: &str, service: &str, scope: &str) -> Answer {
        let form = json!({
            "tokenVariant": "TIME_LIMITED_TOKEN_AUTH", "provider": provider, "target": service, "scope": scope,
        });
        self.post(&format!("{AUTHORIZATION}-token/generate"), &form)
    }

    /// Asks Authorization, as this provider, whether `token` is valid.
    #[track_caller]
    pub fn accepts(&self, token: &Value) -> bool {
        let path = format!("{AUTHORIZATION}-token/verify/{}", token["token"].as_str().unwrap());
        self.get(&path).expect(200)["verified"].as_bool().unwrap()
    }
}

/// Returns the request body that registers an instance of `service`, which requires a token and can be reserved.
pub fn instance_form(service: &str) -> Value {
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/" });
    json!({
        "serviceDefinitionName": service,
        "metadata": { "allowExclusivity": 900 },
        "interfaces": [{ "templateName": "generic_https", "policy": "TIME_LIMITED_TOKEN_AUTH", "properties": properties }],
    })
}

/// Returns the request body that lets `audience` use `service`.
pub fn policy_form(service: &str, audience: &Value) -> Value {
    json!({ "targetType": "SERVICE_DEF", "target": service, "defaultPolicy": audience })
}

/// Returns a policy's audience that lists `names`. `kind` is `WHITELIST` or `BLACKLIST`.
pub fn listing(kind: &str, names: &[&str]) -> Value {
    json!({ "policyType": kind, "policyList": names })
}

/// Returns the string under `key` in each item of a JSON array.
#[track_caller]
pub fn column(list: &Value, key: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap().to_owned()).collect()
}
