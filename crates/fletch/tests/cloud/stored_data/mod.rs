//! What commit d358bd8 stored opens whole. `README.md` in this folder describes the files.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fletch_model::identity::revocation::HolderName;
use serde::Deserialize;
use serde_json::Value;

use crate::harness::{Cloud, OPERATOR_PASSWORD, Site, assert_contains};

/// These flags keep the records from being deleted for their age, whatever the date.
const FLAGS: [&str; 3] = ["--identity-tokens", "--history-max-age=36500d", "--token-max-age=36500d"];
const FLEXIBLE_RULES: &str = "/orchestrator/mgmt/store/flexible";

/// A request, and the answer that the earlier release gave to it.
#[derive(Deserialize)]
struct Exchange {
    method: String,
    path: String,
    port: Option<u16>,
    /// Only the Arrowhead 5 requests have a body.
    body: Option<Value>,
    /// The lists of records in the answer, by their names.
    answer: BTreeMap<String, Vec<Value>>,
}

#[test]
fn a_database_opens_whole() {
    let site = Site::new();
    let answers = if site.database.url().is_some() {
        site.database.execute(&fs::read_to_string(stored("postgres.sql")).unwrap());
        "postgres-answers.json"
    } else {
        fs::copy(stored("fletch.db"), site.data().join("fletch.db")).unwrap();
        "sqlite-answers.json"
    };
    assert_whole(site, &[], answers);
}

#[test]
fn a_backup_restores_whole() {
    let site = Site::empty();
    site.fletch(&["restore", stored("backup.tar").to_str().unwrap()]).succeeded();
    let sensor = site.certs().find_on_record(&HolderName::parse("sensor").unwrap()).unwrap();
    assert_eq!(sensor.earlier_keys.len(), 1);
    assert_eq!(site.certs().trust().unwrap().cloud().to_string(), "plant.local");

    let with_keys = Site::new();
    for file in fs::read_dir(with_keys.certs().path()).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), site.certs().path().join(file.file_name())).unwrap();
    }
    assert_whole(site, &["--database-url="], "sqlite-answers.json");
}

#[test]
fn a_card_and_a_plant_file_are_applied_whole() {
    let mut cloud = Cloud::start();
    let mut card: Value = serde_json::from_slice(&fs::read(stored("card.json")).unwrap()).unwrap();
    // Adding a neighbour calls it, so its port has to be one of this site's, on which nothing listens.
    card["gatekeeper"]["port"] = cloud.site.port(8440).into();
    cloud.add(&card);
    assert_eq!(cloud.record_of("north")["operator"], "acme");

    assert_applied_whole(&cloud, "plant.yaml");
    cloud.restart_with(&["--flexible-store"]);
    assert_applied_whole(&cloud, "flexible-plant.yaml");
}

fn assert_applied_whole(cloud: &Cloud, name: &str) {
    let plant = stored(name);
    let apply = || cloud.site.fletch(&["apply", plant.to_str().unwrap()]).succeeded();
    apply();
    assert_contains(&apply(), "Nothing to change.");
    // An export may have more fields than that of the earlier release, but no fewer.
    let exported = cloud.site.fletch(&["export"]).succeeded();
    for line in fs::read_to_string(&plant).unwrap().lines().filter(|line| !line.starts_with("format:")) {
        assert_contains(&exported, line.trim_start_matches([' ', '-']));
    }
}

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cloud/stored_data/d358bd8").join(name)
}

/// Starts a cloud on the stored data of `site`, and checks its records and what follows from them.
fn assert_whole(site: Site, flags: &[&str], answers: &str) {
    let flags = [&FLAGS, flags].concat();
    let mut cloud = site.up(&flags);
    let exchanges: Vec<Exchange> = serde_json::from_slice(&fs::read(stored(answers)).unwrap()).unwrap();
    let (flexible, others): (Vec<_>, Vec<_>) = exchanges.iter().partition(|exchange| exchange.path == FLEXIBLE_RULES);
    assert_answers(&cloud, &others);

    cloud.system("thief").get("/serviceregistry/echo").assert_refused(401, "is revoked");
    cloud.system("sensor").get("/serviceregistry/echo").expect(200);
    let oven = cloud.logged_in("Oven", "password of Oven");
    // The status would be 204 if the provider had no encryption key.
    oven.delete("/consumerauthorization/authorization-token/encryption-key").expect(200);

    cloud.restart_with(&[&flags[..], &["--flexible-store"]].concat());
    assert_answers(&cloud, &flexible);
}

fn assert_answers(cloud: &Cloud, exchanges: &[&Exchange]) {
    assert!(!exchanges.is_empty());
    let (v4, v5) = (cloud.operator(), cloud.logged_in("Sysop", OPERATOR_PASSWORD));
    for Exchange { method, path, port, body, answer } in exchanges {
        let operator = if body.is_some() { &v5 } else { &v4 };
        let operator = port.map_or_else(|| operator.clone(), |port| operator.at(port));
        let actual = operator.send(method, path, body.as_ref().map(Value::to_string).unwrap_or_default()).expect(200);
        for (name, records) in answer {
            let listed = actual[name].as_array().unwrap();
            for record in records {
                assert!(listed.iter().any(|one| includes(one, record)), "{path} lacks\n{record}\nin\n{}", actual[name]);
            }
        }
    }
}

/// Whether `actual` has every field and every item of `expected`. It may have more.
fn includes(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(_), Value::Object(fields)) => fields.iter().all(|(name, field)| includes(&actual[name], field)),
        (Value::Array(all), Value::Array(items)) => items.iter().all(|item| all.iter().any(|one| includes(one, item))),
        _ => actual == expected,
    }
}
