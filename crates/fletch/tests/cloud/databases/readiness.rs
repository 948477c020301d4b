//! A service that cannot write says so in its readiness probe, in its metrics and in `fletch status`.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::process::Command;

use fletch_model::core_systems::service::Service;
use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

use super::sqlite_of;
use crate::harness::{Cloud, Process, SQLITE, assert_contains, eventually, rule_form};

const WRITABLE: &str = "fletch_database_writable";

#[track_caller]
fn assert_unready(cloud: &Cloud, service: Service, reason: &str) {
    let probe = cloud.health(service);
    assert_contains(probe.get("/readyz").expect(503).as_str().unwrap(), reason);
    assert_eq!((probe.metric(WRITABLE), probe.get("/livez").status), (0, 200));
    let status = cloud.site.fletch(&["status"]);
    assert_eq!(status.status.code(), Some(1));
    assert_contains(&status.output, reason);
}

#[test]
fn a_damaged_table_is_reported_although_other_writes_succeed() {
    let mut cloud = Cloud::with(&[SQLITE]);
    let rule = rule_form(&cloud.system("heater").joins(), &cloud.system("thermometer").provides("temperature"));
    cloud.stop();
    let offset = "SELECT format('%d', (rootpage - 1) * page_size) FROM sqlite_schema, pragma_page_size \
                  WHERE name = 'audit_entries'";
    let offset = sqlite_of(&cloud).texts(offset)[0].parse().unwrap();
    let file = File::options().write(true).open(cloud.site.data().join("fletch.db")).unwrap();
    file.write_all_at(&[0xff; 64], offset).unwrap();
    cloud.restart();

    cloud.operator().post("/authorization/mgmt/intracloud", &rule).expect(500);
    assert_unready(&cloud, Service::AuthorizationControl, "it is damaged");
    assert_eq!(cloud.health(Service::Gatekeeper).metric(WRITABLE), 1);
}

#[test]
fn a_disk_that_takes_no_write_is_reported_before_any_request_fails() {
    let mut cloud = Cloud::with(&[SQLITE]);
    cloud.stop();
    // With this signal ignored, a write past a process's limit on the size of files fails as on a broken disk.
    let up = cloud.site.command(&["up", SQLITE]);
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"trap '' XFSZ; exec "$0" "$@""#]).arg(up.get_program()).args(up.get_args());
    shell.env_clear().envs(up.get_envs().filter_map(|(name, value)| Some((name, value?))));
    cloud.process = Process::start(&mut shell);
    cloud.process.wait_for("Ready");

    // The limit leaves room for the log, but the write-ahead log is longer than that already.
    let limit = Rlimit { current: Some(16 << 10), ..getrlimit(Resource::Fsize) };
    prlimit(cloud.process.child_serving("gateway"), Resource::Fsize, limit).unwrap();
    eventually("the gateway was unready", || cloud.health(Service::Gateway).get("/readyz").status == 503);
    assert_unready(&cloud, Service::Gateway, "the disk reports an error");
}

#[test]
fn a_full_disk_is_reported() {
    let cloud = Cloud::start();
    // The triggers fail with the error that each database reports for a full disk.
    cloud.site.database.execute(if cloud.site.database.url().is_some() {
        "CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$; \
         CREATE TRIGGER no_space BEFORE INSERT ON systems EXECUTE FUNCTION no_space()"
    } else {
        "CREATE TRIGGER no_space BEFORE INSERT ON systems BEGIN SELECT RAISE(ABORT, 'database or disk is full'); END"
    });
    let heater = cloud.system("heater");
    heater.post("/serviceregistry/register-system", &heater.system_form()).expect(500);
    assert_unready(&cloud, Service::ServiceRegistry, "the disk is full");
}
