//! Restoring a backup does not readmit a revoked key. If the restore cannot know the newer revocations, it says so.

use std::fs;

use serde_json::json;

use super::{AUTHORIZATION, Plant};
use crate::harness::{Cloud, SQLITE, Site, assert_contains};

const ECHO: &str = "/serviceregistry/echo";

fn backed_up() -> Plant {
    let plant = Plant::in_cloud(Cloud::with(&[SQLITE]));
    plant.run(&format!("backup backup.tar {SQLITE}"));
    plant
}

/// Kills the cloud, runs `meanwhile`, restores the backup and starts the cloud. Returns the output of `fletch restore`.
fn restore(plant: &mut Plant, meanwhile: impl FnOnce(&Site)) -> String {
    plant.cloud.process.kill();
    plant.cloud.wait_until_down();
    meanwhile(&plant.cloud.site);
    let said = plant.run("restore backup.tar --force");
    plant.cloud.restart();
    said
}

#[test]
fn the_newer_revocations_are_kept_and_a_rule_that_returns_is_named() {
    let mut plant = backed_up();
    plant.operator.revoke(&plant.rule);
    plant.run("cert revoke panel");

    let said = restore(&mut plant, |_| {});
    assert_contains(&said, "Kept the newer revocations of panel.");
    assert_contains(&said, "the restore has added the rule panel may use position of valve");
    plant.panel.get(ECHO).assert_refused(401, "is revoked");
    plant.valve.get(ECHO).expect(200);
}

#[test]
fn a_key_that_has_replaced_a_revoked_one_is_kept() {
    let mut plant = backed_up();
    let stolen = plant.cloud.with_files_of("sysop");
    let current = plant.cloud.with_new_key("sysop");
    plant.run("cert revoke sysop --earlier");

    assert_contains(&restore(&mut plant, |_| {}), "Kept the newer keys of sysop");
    stolen.get(ECHO).assert_refused(401, "is revoked");
    assert_eq!(plant.cloud.with_files_of("sysop").key_id(), current.key_id());
    assert_contains(&plant.run("rules"), "position");
}

#[test]
fn without_a_readable_newer_database_it_says_what_it_cannot_know() {
    const UNKNOWN: &str = "it is not known what was revoked after this backup was made";
    let mut plant = backed_up();
    let file = plant.cloud.site.path("backup.tar").display().to_string();
    assert_contains(&Site::empty().fletch(&["restore", &file]).succeeded(), UNKNOWN);

    let damage = |site: &Site| {
        fs::remove_file(site.data().join("fletch.db-wal")).unwrap();
        fs::write(site.data().join("fletch.db"), [b'x'; 8192]).unwrap();
    };
    assert_contains(&restore(&mut plant, damage), UNKNOWN);
    let cut_to_nothing = |site: &Site| fs::write(site.data().join("fletch.db"), "").unwrap();
    assert_contains(&restore(&mut plant, cut_to_nothing), UNKNOWN);
    assert_eq!(plant.panel.orchestrate("position"), ["valve"]);
}

#[test]
fn a_token_that_was_revoked_after_the_backup_stays_revoked() {
    let mut plant = Plant::in_cloud(Cloud::with(&[SQLITE, "--token-time-limit", "1h"]));
    let [revoked, kept] =
        ["read", "set"].map(|scope| plant.panel.asks_for_token("Valve", "position", scope).expect(201));
    plant.run(&format!("backup backup.tar {SQLITE}"));
    let path = format!("{AUTHORIZATION}/mgmt/token");
    let tokens = plant.operator.post(&format!("{path}/query"), &json!({})).expect(200)["entries"].take();
    let record = tokens.as_array().unwrap().iter().find(|token| token["scope"] == "read").unwrap();
    let reference = record["tokenReference"].as_str().unwrap().replace('+', "%2B");
    plant.operator.delete(&format!("{path}/revoke?tokenReferences={reference}")).expect(200);

    restore(&mut plant, |_| {});
    assert_eq!([&revoked, &kept].map(|token| plant.valve.accepts(token)), [false, true]);
}

#[test]
fn a_database_is_told_by_its_clouds_key_and_not_by_the_files_beside_it() {
    let mut plant = backed_up();
    plant.run("cert revoke panel");
    let with_other_line_ends = |site: &Site| {
        let file = site.certs().ca_file();
        fs::write(&file, fs::read_to_string(&file).unwrap().replace('\n', "\r\n")).unwrap();
    };
    assert_contains(&restore(&mut plant, with_other_line_ends), "Kept the newer revocations of panel.");

    let mut north = Site::of("north", "acme").up(&[SQLITE]);
    north.stop();
    let swap = |site: &Site| {
        ["fletch.db-wal", "fletch.db-shm"]
            .into_iter()
            .for_each(|name| fs::remove_file(site.data().join(name)).unwrap());
        fs::copy(north.site.data().join("fletch.db"), site.data().join("fletch.db")).unwrap();
        site.fletch(&["backup", "foreign.tar", SQLITE]).assert_refused("belongs to another cloud");
    };
    assert_contains(&restore(&mut plant, swap), "the database here belongs to another cloud");
}
