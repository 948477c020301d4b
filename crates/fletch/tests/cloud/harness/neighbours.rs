//! The steps between clouds. Each fails the test unless it succeeds.

use std::fs;

use serde_json::{Value, json};

use super::{Client, Cloud, Finished};

impl Cloud {
    /// What `fletch cloud card` prints.
    pub fn card(&self) -> Value {
        let output = self.site.command(&["cloud", "card"]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs `fletch cloud add` on a file with this content.
    pub fn try_add(&self, card: impl AsRef<[u8]>, flags: &[&str]) -> Finished {
        fs::write(self.site.path("card.json"), card).unwrap();
        self.site.fletch(&[&["cloud", "add", "card.json"], flags].concat())
    }

    #[track_caller]
    pub fn add(&self, card: &Value) {
        self.try_add(card.to_string(), &[]).succeeded();
    }

    #[track_caller]
    pub fn pair_with(&self, other: &Self) {
        self.add(&other.card());
        other.add(&self.card());
    }

    /// The record of the cloud whose name, without its operator's, is `name`.
    #[track_caller]
    pub fn record_of(&self, name: &str) -> Value {
        self.operator().list("/gatekeeper/mgmt/clouds").into_iter().find(|cloud| cloud["name"] == name).unwrap()
    }

    /// Lets the cloud `name` use the first interface of this entry, and returns the path of the rule.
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

    /// A caller of this cloud with the certificate that the service `identity` of `other` has.
    pub fn visited_by(&self, other: &Self, identity: &str) -> Client {
        self.showing(identity, Some(other.site.certs().credentials(identity).unwrap()))
    }
}
