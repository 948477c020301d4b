//! Tests of `fletch backup` and `fletch restore`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::harness::{Cloud, SQLITE, Site, assert_contains, eventually, open_token};

#[test]
fn a_backup_taken_under_load_restores_to_a_cloud_that_serves_the_same_consumers() {
    let cloud = Cloud::with(&[SQLITE]);
    let (operator, thermometer) = (cloud.operator(), cloud.system("thermometer"));
    let entry = thermometer.provides("temperature");
    operator.revoke(&operator.grant(&cloud.system("kettle").joins(), &entry));
    let file = cloud.site.path("backup.tar").display().to_string();

    let granted = AtomicUsize::new(0);
    let granted_before = std::thread::scope(|scope| {
        let backup = scope.spawn(|| {
            eventually("the load began", || granted.load(Ordering::SeqCst) >= 5);
            let granted_before = granted.load(Ordering::SeqCst);
            assert_contains(&cloud.site.fletch(&["backup", &file, SQLITE]).succeeded(), "the keys and the database");
            granted_before
        });
        while !backup.is_finished() {
            operator.grant(&cloud.system(&format!("heater{}", granted.load(Ordering::SeqCst))).joins(), &entry);
            granted.fetch_add(1, Ordering::SeqCst);
        }
        backup.join().unwrap()
    });
    assert_eq!(mode(Path::new(&file)), 0o600);

    let site = Site::empty();
    site.fletch(&["restore", &file]).succeeded();
    assert_eq!(mode(&site.certs().key_file("ca")), mode(&cloud.site.certs().key_file("ca")));
    let restored = site.up(&[SQLITE]);
    // The clients keep the certificates that the first cloud issued.
    let moved = |name: &str| restored.showing(name, cloud.system(name).credentials);
    for number in 0..granted_before {
        let token = moved(&format!("heater{number}")).token_for("temperature");
        assert_eq!(open_token(&thermometer, &token).unwrap()["cid"], format!("heater{number}.plant.local"));
    }
    assert_eq!(moved("kettle").orchestrate("temperature"), [""; 0]);
}

#[test]
fn restoring_over_a_cloud_needs_it_stopped_and_keeps_what_it_replaces() {
    let mut cloud = Cloud::with(&[SQLITE]);
    let entry = cloud.system("thermometer").provides("temperature");
    let consumer = cloud.system("heater").joins();
    cloud.site.fletch(&["backup", "backup.tar", SQLITE]).succeeded();
    cloud.site.fletch(&["backup", "backup.tar", SQLITE]).assert_refused("--force");
    cloud.operator().grant(&consumer, &entry);

    cloud.site.fletch(&["restore", "backup.tar", "--force"]).assert_refused("a cloud is running");
    // A kill leaves the grant in the write-ahead log, from where it must not reach the restored database.
    cloud.process.kill();
    cloud.wait_until_down();
    let before = files(&cloud.site.data());
    cloud.site.fletch(&["restore", "backup.tar"]).assert_refused("--force");
    assert!(files(&cloud.site.data()) == before);

    let said = cloud.site.fletch(&["restore", "backup.tar", "--force"]).succeeded();
    let aside = said.lines().next().unwrap().rsplit_once(" in ").unwrap().1.trim_end_matches('.');
    let kept = files(Path::new(aside));
    assert!(["fletch.db", "fletch.db-wal", "certs/ca.key"].iter().all(|name| kept[*name] == before[*name]));
    cloud.restart();
    assert_eq!(cloud.system("heater").orchestrate("temperature"), [""; 0]);
}

#[test]
fn a_damaged_backup_is_refused_and_changes_nothing() {
    let source = Site::new();
    source.fletch(&["backup", "backup.tar"]).succeeded();
    let whole = fs::read(source.path("backup.tar")).unwrap();
    let mut altered = whole.clone();
    altered[600] ^= 1;
    let mut foreign = tar::Builder::new(Vec::new());
    foreign.append_path_with_name(source.certs().ca_file(), "notes.txt").unwrap();

    let site = Site::empty();
    for (bytes, reason) in [
        (&[][..], "truncated"),
        (&whole[..whole.len() / 2], "truncated"),
        (&altered, "damaged"),
        (&[b'x'; 2000], "not a tar file"),
        (&foreign.into_inner().unwrap(), "notes.txt"),
    ] {
        fs::write(site.path("bad.tar"), bytes).unwrap();
        site.fletch(&["restore", "bad.tar"]).assert_refused(reason);
        assert!(!site.data().exists());
    }
}

#[test]
fn on_postgresql_a_backup_holds_the_keys_and_points_to_pg_dump() {
    let (source, site) = (Site::new(), Site::empty());
    site.fletch(&["backup", "backup.tar"]).assert_refused("no cloud");

    let file = site.path("backup.tar").display().to_string();
    fs::write(source.data().join("fletch.db"), "from before the move to PostgreSQL").unwrap();
    assert_contains(&source.fletch(&["backup", &file, "--database-url=postgres:///unused"]).succeeded(), "pg_dump");
    site.fletch(&["restore", &file]).succeeded();
    assert!(files(site.certs().path()) == files(source.certs().path()));
    assert!(!site.data().join("fletch.db").exists());
}

#[test]
fn a_backup_holds_the_database_that_the_cloud_was_started_on_whatever_the_commands_own_flags() {
    let mut cloud = Cloud::start();
    let on_sqlite = cloud.site.database.url().is_none();
    let file = cloud.site.data().join("fletch.db");
    if on_sqlite {
        let said = cloud.site.fletch(&["backup", "backup.tar", "--database-url=postgres:///unused"]).succeeded();
        assert_contains(&said, "the keys and the database");
        cloud.process.kill();
        fs::write(file, "").unwrap();
        cloud.site.fletch(&["backup", "backup.tar", "--force"]).assert_refused("is missing or empty");
    } else {
        fs::write(file, "from before the move to PostgreSQL").unwrap();
        assert_contains(&cloud.site.fletch(&["backup", "backup.tar", SQLITE]).succeeded(), "pg_dump");
    }
}

#[test]
fn a_sqlite_database_is_not_restored_into_a_cloud_that_runs_on_postgresql() {
    let cloud = Cloud::with(&[SQLITE]);
    let file = cloud.site.path("backup.tar").display().to_string();
    cloud.site.fletch(&["backup", &file]).succeeded();
    let site = Site::new();
    fs::write(site.data().join("database-kind"), "PostgreSQL").unwrap();
    site.fletch(&["restore", &file, "--force"]).assert_refused("this cloud runs on PostgreSQL");
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

/// Returns the files of a folder by name. Compare the results with `==`, not `assert_eq!`, so that a failure prints no
/// key.
fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            found.extend(files(&entry.path()).into_iter().map(|(below, bytes)| (format!("{name}/{below}"), bytes)));
        } else {
            found.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    found
}

#[test]
fn commands_finish_their_work_when_nobody_reads_their_output() {
    let cloud = Cloud::with(&[SQLITE]);
    let (file, restored) = (cloud.site.path("backup.tar").display().to_string(), Site::empty());
    for (site, arguments) in [
        (&cloud.site, &["cert", "issue", "pump"][..]),
        (&cloud.site, &["backup", &file, SQLITE]),
        (&restored, &["restore", &file]),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let finished = site.command(arguments).stdout(writer).output().unwrap();
        assert!(finished.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&finished.stderr));
    }
    assert!(restored.certs().credentials("pump").is_ok());
}
