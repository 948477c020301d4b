//! A command that runs out of disk space, or is killed, changes all of its files or none.
//!
//! A limit on the size of files stands in for the full disk. A write past the limit fails if the process ignores
//! SIGXFSZ, and otherwise kills it on the spot.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use fletch_model::core_systems::service::Service;
use fletch_pki::Folder;

use crate::harness::{Cloud, Finished, Process, Site, assert_contains, files_under};

/// An empty database URL selects SQLite, whichever database the other tests run on.
const SQLITE: &str = "--database-url=";
const FAILS: &str = "trap '' XFSZ";
const KILLS: &str = "ulimit -c 0";
/// A size in blocks of 512 bytes that is enough for a key, but not for a certificate with its chain.
const ONE_KEY: u32 = 4;
/// A size in blocks that is enough for any certificate file, but not for a database.
const NO_DATABASE: u32 = 64;

#[test]
fn a_command_that_runs_out_of_space_leaves_the_keys_and_certificates_as_they_were() {
    let site = Site::new();
    site.fletch(&["cert", "issue", "pump", "--out", "pump"]).succeeded();
    site.fletch(&["secrets", "folders", "keys"]).succeeded();
    site.fletch(&["cert", "renew", "gateway", "--new-key"]).succeeded();
    let before = files_under(&site.path(""));
    for arguments in [
        &["cert", "issue", "valve", "--out", "pump"][..],
        &["cert", "renew", "pump", "--new-key", "--out", "pump"],
        &["cert", "renew", "serviceregistry", "--new-key"],
        &["secrets", "folders", "keys"],
        &["secrets", "folders", "keys", "--address", "plant.example"],
        &["secrets", "folders", "first-keys", "--data", "first-start"],
    ] {
        assert_contains(&limited(&site, FAILS, ONE_KEY, arguments).output, "File too large");
        assert!(files_under(&site.path("")) == before, "{arguments:?}");
    }
}

#[test]
fn what_a_killed_command_has_written_is_removed_by_the_next() {
    let site = Site::new();
    let before = files_under(&site.path(""));
    let killed = limited(&site, KILLS, ONE_KEY, &["cert", "issue", "pump", "--out", "pump"]);
    assert_eq!(killed.status.code(), None);
    assert!(files_under(&site.path("")) != before);

    site.fletch(&["backup", "/dev/null/backup.tar"]).assert_refused("cannot write");
    assert!(files_under(&site.path("")) == before);
    site.fletch(&["cert", "issue", "pump", "--out", "pump"]).succeeded();
}

#[test]
fn a_renewal_that_is_killed_as_its_key_changes_leaves_a_matching_certificate() {
    let site = Site::new();
    site.fletch(&["secrets", "folders", "keys"]).succeeded();
    let dealt = Folder::new(site.path("keys/service-registry"));
    for (folder, arguments) in [
        (site.certs(), &["cert", "renew", "serviceregistry", "--new-key"][..]),
        (dealt, &["secrets", "folders", "keys"]),
    ] {
        kill_once_replaced(&site, arguments, &folder.key_file("serviceregistry"));
        folder.credentials("serviceregistry").unwrap();
    }
    let cloud = site.up(&[]);
    assert_contains(&cloud.site.fletch(&["cert", "list"]).succeeded(), "an earlier key is not revoked");
}

#[test]
fn a_restore_or_a_backup_that_is_cut_short_loses_neither_the_old_state_nor_a_revocation() {
    let mut cloud = Cloud::with(&[SQLITE]);
    let thief = cloud.issued("thief");
    cloud.site.fletch(&["backup", "backup.tar"]).succeeded();
    cloud.revoke_certificates_of("thief");
    cloud.system("heater").joins();
    cloud.process.kill();
    cloud.wait_until_down();

    let site = &cloud.site;
    let restore = ["restore", "backup.tar", "--force"];
    let before = files_under(&site.path(""));
    let backup_blocks = u32::try_from(site.path("backup.tar").metadata().unwrap().len() / 512).unwrap();
    // With the second limit, the backup can be unpacked, but the newer database's write-ahead log cannot be copied.
    for blocks in [NO_DATABASE, backup_blocks] {
        assert_contains(&limited(site, FAILS, blocks, &restore).output, "File too large");
        assert!(files_under(&site.path("")) == before);
    }
    kill_once_replaced(site, &restore, &site.certs().ca_file());
    cloud.restart();
    thief.get("/serviceregistry/echo").assert_refused(401, "is revoked");
    assert!(!cloud.site.fletch(&["systems"]).succeeded().contains("heater"));

    let site = &cloud.site;
    for on_overflow in [KILLS, FAILS] {
        assert!(!limited(site, on_overflow, NO_DATABASE, &["backup", "backup.tar", "--force"]).status.success());
        assert!(fs::read(site.path("backup.tar")).unwrap() == before[&site.path("backup.tar")]);
    }
    assert!(!site.path(".backup.tar.partial").exists());
    cloud.health(Service::ServiceRegistry).get("/readyz").expect(200);
}

/// Runs `fletch ARGUMENTS` with files of `blocks` at most, after the shell command `on_overflow`.
fn limited(site: &Site, on_overflow: &str, blocks: u32, arguments: &[&str]) -> Finished {
    let fletch = site.command(arguments);
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"{on_overflow}; ulimit -f {blocks}; exec "$@""#), "sh"]);
    shell.arg(fletch.get_program()).args(fletch.get_args()).current_dir(site.path(""));
    shell.env_clear().envs(fletch.get_envs().filter_map(|(name, value)| Some((name, value?))));
    Process::start(&mut shell).finish()
}

/// Runs `fletch ARGUMENTS`, and kills it as soon as it has replaced `file`.
fn kill_once_replaced(site: &Site, arguments: &[&str], file: &Path) {
    let inode = || file.metadata().unwrap().ino();
    let old = inode();
    let mut process = Process::start(&mut site.command(arguments));
    while inode() == old && process.is_running() {
        std::thread::yield_now();
    }
    process.kill();
    assert_ne!(inode(), old, "{}", process.log());
}
