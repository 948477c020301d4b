//! Shortcuts for pairing clouds and for sharing services between them. Each fails the test if its step fails, except
//! `try_add`.

use std::fs;

use serde_json::{Value, json};

use super::{Client, Cloud, Finished};

impl Cloud {
    /// Returns this cloud's card, as `fletch cloud card` prints it.
    pub fn card(&self) -> Value {
        let output = self.site.command(&["cloud", "card"]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Writes `card` to a file, and runs `fletch cloud add` on that file.
    pub fn try_add(&self, card: impl AsRef<[u8]>, flags: &[&str]) -> Finished {
        fs::write(self.site.path("card.json"), card).unwrap();
        self.site.fletch(&[&["cloud", "add", "card.json"], flags].concat())
    }

    /// Adds the cloud that `card` describes as a neighbour of this cloud.
    #[track_caller]
    pub fn add(&self, card: &Value) {
        self.try_add(card.to_string(), &[]).succeeded();
    }

    /// Adds each of the two clouds as a neighbour of the other.
    #[track_caller]
    pub fn pair_with(&self, other: &Self) {
        self.add(&other.card());
        other.add(&self.card());
    }

    /// Returns the gatekeeper's record of the cloud `name`. The name does not include the cloud's operator.
    #[track_caller]
    pub fn record_of(&self, name: &str) -> Value {
        self.operator().list("/gatekeeper/mgmt/clouds").into_iter().find(|cloud| cloud["name"] == name).unwrap()
    }

    /// Creates a rule that lets the cloud `name` use the first interface of `entry`, and returns the rule's URL path.
    #[track_caller]
    pub fn share(&self, entry: &Value, name: &str) -> String {
        let rule = json!({
            "cloudId": self.record_of(name)["id"],
            "providerIdList": [entry["provider"]["id"]],
            "serviceDefinitionIdList": [entry["serviceDefinition"]["id"]],
            "interfaceIdList": [entry["interfaces"][0]["id"]],
        });
        let made = self.operator().post("/authorization/mgmt/intercloud", &rule).expect(201);
        format!("/authorization/mgmt/intercloud/{}", made["data"][0]["id"])
    }

    /// Returns a client of this cloud that presents the certificate that the cloud `other` has for `identity`.
    pub fn client_from(&self, other: &Self, identity: &str) -> Client {
        self.showing(identity, Some(other.site.certs().credentials(identity).unwrap()))
    }
}
