//! Shortcuts for the common Arrowhead 4.6 requests: registering, granting and orchestrating.
//!
//! A method that sends a request fails the test if the request fails. A `*_form` function only builds a request body.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use josekit::jwe::{self, RSA_OAEP_256};
use josekit::jws::{self, RS512};
use serde_json::{Value, json};

use super::Client;

/// The interface of every service that [`Client::provides`] registers.
pub const INTERFACE: &str = "HTTP-SECURE-JSON";

impl Client {
    /// Returns the JSON object that identifies this system in a request.
    pub fn system_form(&self) -> Value {
        let key = self.credentials.as_ref().map(|credentials| credentials.public_key_base64().unwrap());
        json!({ "systemName": self.name, "address": "127.0.0.1", "port": 1, "authenticationInfo": key })
    }

    /// Returns the request body that registers `service`. The service requires a token if this client uses TLS and has
    /// a key, and is `NOT_SECURE` otherwise.
    pub fn entry_form(&self, service: &str) -> Value {
        json!({
            "serviceDefinition": service,
            "providerSystem": self.system_form(),
            "serviceUri": format!("/{service}"),
            "secure": if self.tls().is_some() && self.credentials.is_some() { "TOKEN" } else { "NOT_SECURE" },
            "interfaces": [INTERFACE],
        })
    }

    /// Returns the request body of a dynamic orchestration for `service`.
    pub fn orchestration_form(&self, service: &str) -> Value {
        json!({
            "requesterSystem": self.system_form(),
            "requestedService": { "serviceDefinitionRequirement": service },
            "orchestrationFlags": { "overrideStore": true },
        })
    }

    /// Registers this system, and returns its record.
    #[track_caller]
    pub fn joins(&self) -> Value {
        self.post("/serviceregistry/register-system", &self.system_form()).expect(201)
    }

    /// Registers `service` with this system as its provider, and returns the registry entry.
    #[track_caller]
    pub fn provides(&self, service: &str) -> Value {
        self.post("/serviceregistry/register", &self.entry_form(service)).expect(201)
    }

    /// Creates a rule that lets the system record `consumer` use the registry entry `entry`, and returns the rule.
    #[track_caller]
    pub fn grant(&self, consumer: &Value, entry: &Value) -> Value {
        self.post("/authorization/mgmt/intracloud", &rule_form(consumer, entry)).expect(201)["data"][0].take()
    }

    /// Deletes a rule that [`Client::grant`] returned.
    #[track_caller]
    pub fn revoke(&self, rule: &Value) {
        self.delete(&format!("/authorization/mgmt/intracloud/{}", rule["id"])).expect(200);
    }

    /// Requests a dynamic orchestration for `service`, and returns its results.
    #[track_caller]
    pub fn offers(&self, service: &str) -> Vec<Value> {
        let answer = self.post("/orchestrator/orchestration", &self.orchestration_form(service)).expect(200);
        answer["response"].as_array().unwrap().clone()
    }

    /// Requests a dynamic orchestration for `service`, and returns the providers' names in sorted order.
    #[track_caller]
    pub fn orchestrate(&self, service: &str) -> Vec<String> {
        let name = |offer: &Value| offer["provider"]["systemName"].as_str().unwrap().to_owned();
        let mut names: Vec<_> = self.offers(service).iter().map(name).collect();
        names.sort();
        names
    }

    /// Requests a dynamic orchestration for `service`, and returns the token of the first result.
    #[track_caller]
    pub fn token_for(&self, service: &str) -> String {
        self.offers(service)[0]["authorizationTokens"][INTERFACE].as_str().unwrap().to_owned()
    }

    /// Queries the registry for a public core service, as client libraries do, and returns its only entry.
    #[track_caller]
    pub fn public_entry(&self, service: &str) -> Value {
        let query = json!({ "serviceDefinitionRequirement": service });
        let mut hits = self.post("/serviceregistry/query", &query).expect(200);
        assert_eq!(hits["unfilteredHits"], 1, "{hits}");
        hits["serviceQueryData"][0].take()
    }

    /// Gets a management listing, and returns the items of its `data` array.
    #[track_caller]
    pub fn list(&self, path: &str) -> Vec<Value> {
        self.get(path).expect(200)["data"].as_array().unwrap().clone()
    }
}

/// Returns the request body that lets the system record `consumer` use every interface of the registry entry `entry`.
pub fn rule_form(consumer: &Value, entry: &Value) -> Value {
    let interfaces: Vec<_> = entry["interfaces"].as_array().unwrap().iter().map(|interface| &interface["id"]).collect();
    json!({
        "consumerId": consumer["id"],
        "providerIds": [entry["provider"]["id"]],
        "serviceDefinitionIds": [entry["serviceDefinition"]["id"]],
        "interfaceIds": interfaces,
    })
}

/// Returns the claims of a 4.6 token. As a real provider does, this decrypts the token with the provider's key and
/// verifies it with the cloud's public key.
pub fn open_token(provider: &Client, token: &str) -> anyhow::Result<Value> {
    let own_key = provider.credentials.as_ref().unwrap().key.private_key_to_pkcs8()?;
    let cloud_key = BASE64_STANDARD.decode(provider.get("/authorization/publickey").expect(200).as_str().unwrap())?;
    let (signed, envelope) = jwe::deserialize_compact(token, &RSA_OAEP_256.decrypter_from_der(own_key)?)?;
    assert_eq!((envelope.content_encryption(), envelope.content_type()), (Some("A256CBC-HS512"), Some("JWT")));
    let (claims, _) = jws::deserialize_compact(signed, &RS512.verifier_from_der(cloud_key)?)?;
    Ok(serde_json::from_slice(&claims)?)
}
