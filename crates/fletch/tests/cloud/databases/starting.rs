//! A cloud starts only on its own database, and stops serving when the database is no longer its own.

use std::fs;

use fletch_model::core_systems::service::Service;

use super::{ECHO, thief_in};
use crate::harness::{Cloud, Process, SQLITE, Signal, Site, assert_contains};

const LOST: &str = "has had a database, but";
const FOREIGN: &str = "the database belongs to another cloud";

/// Asserts that neither the whole cloud nor a single service starts.
#[track_caller]
fn assert_no_start(site: &Site, flags: &[&str], reason: &str) {
    site.fletch(&[&["up"], flags].concat()).assert_refused(reason);
    site.fletch(&[&["serve", "service-registry"], flags].concat()).assert_refused(reason);
}

#[test]
fn a_folder_whose_database_is_lost_starts_empty_only_when_told_to() {
    let mut cloud = Cloud::start();
    let thief = thief_in(&cloud);
    cloud.stop();
    cloud.site.fletch(&["database", "create"]).assert_refused("holds a cloud already");

    let site = &cloud.site;
    if site.database.url().is_some() {
        site.database.execute("SET client_min_messages = error; DROP SCHEMA public CASCADE; CREATE SCHEMA public");
    } else {
        fs::write(site.data().join("fletch.db"), "").unwrap();
        assert_no_start(site, &[], LOST);
        fs::remove_file(site.data().join("fletch.db")).unwrap();
    }
    assert_no_start(site, &[], LOST);
    // The folder of an earlier release lacks this record.
    fs::remove_file(site.data().join("database-kind")).unwrap();
    assert_no_start(site, &[], LOST);

    assert_contains(&site.fletch(&["database", "create"]).succeeded(), "it knows no revocation");
    cloud.restart();
    thief.get(ECHO).expect(200);
}

#[test]
fn a_cloud_does_not_start_on_the_other_kind_of_database() {
    let mut cloud = Cloud::start();
    cloud.stop();
    let other = if cloud.site.database.url().is_some() { SQLITE } else { "--database-url=postgres:///unused" };
    assert_no_start(&cloud.site, &[other], "but --database-url chooses");
}

#[test]
fn another_cloud_is_refused_until_it_adopts_the_database() {
    let mut plant = Cloud::start();
    let entry = plant.system("thermometer").provides("temperature");
    plant.stop();
    let url = format!("--database-url={}", plant.site.database.url().unwrap_or_default());
    let on_plants_database = |site: Site| {
        fs::create_dir_all(site.data()).unwrap();
        if plant.site.database.url().is_none() {
            fs::copy(plant.site.data().join("fletch.db"), site.data().join("fletch.db")).unwrap();
        }
        site
    };

    let keyless = on_plants_database(Site::empty());
    for flags in [&["up", &url][..], &["up", &url, "--insecure"]] {
        keyless.fletch(flags).assert_refused(FOREIGN);
        assert!(!keyless.certs().path().exists());
    }
    let north = on_plants_database(Site::of("north", "acme"));
    assert_no_start(&north, &[&url], FOREIGN);

    north.fletch(&["database", "adopt", &url]).succeeded();
    assert!(north.up(&[&url]).operator().list("/serviceregistry/mgmt").contains(&entry));
}

#[test]
fn a_running_service_stops_serving_when_a_newer_release_has_migrated_the_database() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    cloud.operator().grant(&heater.joins(), &cloud.system("thermometer").provides("temperature"));

    cloud.site.database.execute("INSERT INTO __diesel_schema_migrations (version) VALUES ('9999')");
    let answer = heater.post("/orchestrator/orchestration", &heater.orchestration_form("temperature"));
    answer.assert_refused(500, "the database is unavailable");
    for service in Service::default_set() {
        cloud.health(service).get("/readyz").expect(503);
    }
    cloud.process.wait_for("the schema of another release of Fletch (migration 9999)");
}

#[test]
fn a_service_that_waits_for_its_database_handles_sigterm() {
    let site = Site::new();
    // The port is in this site's range, so nothing listens on it.
    let url = format!("--database-url=postgres://fletch@127.0.0.1:{}/plant", site.port(8440));
    let mut service = Process::start(&mut site.command(&["serve", "service-registry", &url]));
    service.wait_for("waiting: cannot reach the database");
    service.signal(Signal::TERM);
    // Without a handler the signal would kill the process, or be ignored by a container's first process.
    service.finish().succeeded();
}

#[test]
fn a_service_that_runs_apart_records_its_database_and_so_does_a_restored_backup() {
    let site = Site::new();
    let on_postgres = site.database.url().is_some();
    let other = if on_postgres { SQLITE } else { "--database-url=postgres:///unused" };
    if !on_postgres {
        site.fletch(&["database", "create"]).succeeded();
    }
    let mut registry = Process::start(&mut site.command(&["serve", "service-registry"]));
    registry.wait_for("listening on");
    registry.kill();
    assert_no_start(&site, &[other], "but --database-url chooses");

    let (file, restored) = (site.path("backup.tar").display().to_string(), Site::empty());
    site.fletch(&["backup", &file]).succeeded();
    restored.fletch(&["restore", &file]).succeeded();
    assert_no_start(&restored, &[other], "but --database-url chooses");
    if on_postgres {
        assert_no_start(&restored, &[], LOST);
    }
}
