//! `fletch secrets` gives each service its own key and no other.

use std::fs;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use fletch_model::core_systems::service::Service;
use serde_json::Value;

use crate::harness::{Site, assert_contains, files_under};

#[test]
fn each_kubernetes_secret_holds_one_identity() {
    let site = Site::new();
    let flags = ["secrets", "kubernetes", "--release=north", "--address=plant.example", "--identity-tokens"];
    let said = site.fletch(&flags).succeeded();
    let list: Value = serde_json::from_str(&said).unwrap();
    let secrets = list["items"].as_array().unwrap();
    assert_eq!(secrets.len(), Service::ALL.len());
    for (secret, service) in secrets.iter().zip(Service::ALL) {
        assert_eq!(secret["metadata"]["name"], format!("north-{service}"));
        let data = secret["data"].as_object().unwrap();
        assert_eq!(sorted(data.keys().cloned()), files_of(*service));
        for (name, content) in data {
            let content = BASE64_STANDARD.decode(content.as_str().unwrap()).unwrap();
            assert!(content == fs::read(site.certs().path().join(name)).unwrap(), "{name}");
        }
    }
    site.fletch(&["cert", "check", "data/certs/orchestrator.pem", "--address=plant.example"]).succeeded();
}

#[test]
fn each_folder_holds_one_identity_and_a_second_run_keeps_the_keys() {
    let site = Site::empty();
    let deal = || {
        site.fletch(&["secrets", "folders", "keys"]).succeeded();
        fs::read(site.path("keys/orchestration/orchestrator.key")).unwrap()
    };
    assert!(deal() == deal());
    assert!(!site.path("keys/authentication").exists());
    for service in Service::default_set() {
        let entries = fs::read_dir(site.path("keys").join(service.name())).unwrap();
        assert_eq!(sorted(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap())), files_of(service));
    }
    site.fletch(&["secrets", "folders", "keys", "--cloud=other"]).assert_refused("plant.local");
}

#[test]
fn another_machine_does_not_replace_the_keys_in_the_services_folders() {
    let site = Site::new();
    let keys = site.path("keys").display().to_string();
    let outdated = Site::new();
    site.fletch(&["secrets", "folders", &keys]).succeeded();
    site.fletch(&["cert", "renew", "authorization", "--new-key"]).succeeded();
    site.fletch(&["secrets", "folders", &keys]).succeeded();
    let dealt = files_under(&site.path("keys"));

    let empty = Site::empty();
    for other in [&empty, &Site::of("north", "acme"), &outdated] {
        other.fletch(&["secrets", "folders", &keys]).assert_refused("has keys that are not from");
    }
    empty.fletch(&["secrets", "folders", &keys, "--insecure"]).assert_refused("has keys that are not from");
    assert!(files_under(&site.path("keys")) == dealt && !empty.data().exists());
}

#[test]
fn kubernetes_gets_the_keys_of_a_new_cloud_only_on_request() {
    let site = Site::empty();
    site.fletch(&["secrets", "kubernetes"]).assert_refused("add --new-cloud");
    assert!(!site.data().exists());
    let first = site.fletch(&["secrets", "kubernetes", "--new-cloud"]).succeeded();
    assert!(site.fletch(&["secrets", "kubernetes"]).succeeded() == first);
}

#[test]
fn a_release_name_that_kubernetes_would_refuse_is_refused_first() {
    let site = Site::empty();
    for name in ["", "North", "1st", "north-", "a b", &"n".repeat(41)] {
        let refused = site.fletch(&["secrets", "kubernetes", "--release", name]);
        assert!(!refused.status.success() && !site.data().exists(), "{name}");
        assert_contains(&refused.output, "lower-case letters");
    }
}

fn files_of(service: Service) -> Vec<String> {
    sorted(["ca.pem".into(), format!("{}.key", service.identity()), format!("{}.pem", service.identity())])
}

fn sorted(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut names = Vec::from_iter(names);
    names.sort();
    names
}
