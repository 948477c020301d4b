//! Restoring a backup does not readmit a revoked key. If the restore cannot know the newer revocations, it says so.

use std::fs;

use super::Plant;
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
