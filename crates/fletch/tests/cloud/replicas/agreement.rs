//! A replica serves only if it has the same database as the others, and the same settings that decide verdicts.

use fletch_model::core_systems::service::Service::{
    self, AuthorizationControl, EventHandler, Gatekeeper, Orchestration, ServiceRegistry, TokenGeneration,
};

use super::{BOTH_HOSTS, SECOND_HOST};
use crate::harness::{Cloud, Process, SQLITE, Signal, Site, assert_contains, eventually};

const THIRD_HOST: &str = "127.0.0.3";

fn listens(cloud: &Cloud, service: Service, host: &str) -> bool {
    std::net::TcpStream::connect((host, cloud.site.port(service.standard_port()))).is_ok()
}

#[test]
fn a_replica_with_another_setting_names_it_and_does_not_listen() {
    let cloud = Cloud::start();
    for (service, flag, difference) in [
        (Orchestration, "--flexible-store", "--flexible-store is on here, but off in orchestration on "),
        (Orchestration, "--token-lifetime=never", "--token-lifetime is never here, but not set in"),
        (TokenGeneration, "--token-time-limit=1h", "--token-time-limit is 1h here, but 1m in"),
        (ServiceRegistry, "--discovery-policy=open", "--discovery-policy is open here, but restricted in"),
        (AuthorizationControl, "--management-policy=whitelist", "--management-policy is whitelist here"),
        (EventHandler, "--allow-plain-http=192.0.2.0/24", "--allow-plain-http is 192.0.2.0/24 here, but empty in"),
        (Gatekeeper, "--trust-claimed-metadata", "--trust-claimed-metadata is on here, but off in"),
    ] {
        let replica = cloud.start_replica(service, SECOND_HOST, &[flag]);
        replica.wait_for(difference);
        assert!(!listens(&cloud, service, SECOND_HOST), "{flag}");
    }
}

#[test]
fn replicas_may_differ_in_tuning_and_in_how_a_value_is_written() {
    let cloud = Cloud::start();
    let flags = ["--workers=1", "--log=warn", "--token-bytes=64", "--token-time-limit=1m", "--flexible-store"];
    cloud.wait_until_ready(
        &mut cloud.start_replica(TokenGeneration, SECOND_HOST, &flags),
        TokenGeneration,
        SECOND_HOST,
    );
}

#[test]
fn a_setting_of_the_cloud_binds_the_other_services_too_until_they_stop() {
    let mut cloud = Cloud::start();
    cloud.stop();
    let mut tokens = cloud.replica(TokenGeneration, SECOND_HOST);
    let mut registry = cloud.start_replica(ServiceRegistry, SECOND_HOST, &["--bridge"]);
    registry.wait_for("--bridge is on here, but off in token-generation");

    tokens.kill();
    cloud.wait_until_ready(&mut registry, ServiceRegistry, SECOND_HOST);
}

#[test]
fn a_new_rollout_changes_a_setting_while_the_old_replicas_serve() {
    let cloud = Cloud::with(&[BOTH_HOSTS]);
    let mut replica = cloud.start_replica(Orchestration, SECOND_HOST, &["--flexible-store", "--rollout=flexible"]);
    cloud.wait_until_ready(&mut replica, Orchestration, SECOND_HOST);
    assert_contains(&cloud.site.fletch(&["status"]).succeeded(), "other replicas differ in --flexible-store");
    assert_eq!(cloud.health(Orchestration).metric("fletch_differing_settings"), 1);

    for flags in [&["--rollout=flexible"][..], &[]] {
        cloud.start_replica(Orchestration, THIRD_HOST, flags).wait_for("--flexible-store is off here, but on in");
    }
    replica.signal(Signal::TERM);
    replica.finish().succeeded();
    assert_eq!(cloud.health(Orchestration).metric("fletch_differing_settings"), 0);
}

#[test]
fn a_replica_that_was_taken_for_dead_stops_if_the_settings_have_changed_meanwhile() {
    let mut cloud = Cloud::start();
    let mut frozen = cloud.replica(TokenGeneration, SECOND_HOST);
    cloud.stop();
    frozen.signal(Signal::STOP);
    cloud.restart_with(&["--token-usage-limit=1"]);

    frozen.signal(Signal::CONT);
    let ended = frozen.finish();
    assert_eq!(ended.status.code(), Some(1));
    assert_contains(&ended.output, "stopping, because --token-usage-limit is 5 here, but 1 in");
}

#[test]
fn replicas_list_themselves_again_after_a_restore() {
    let cloud = Cloud::start();
    cloud.site.database.execute("DELETE FROM replicas");
    eventually("all replicas were listed", || cloud.site.fletch(&["status"]).status.success());
}

#[test]
fn a_service_makes_no_database_of_its_own() {
    let site = Site::new();
    site.fletch(&["serve", "service-registry", SQLITE]).assert_refused("--database-url is not set");
    assert!(!site.data().join("fletch.db").exists());
}

#[test]
fn a_replica_on_another_database_than_its_peers_does_not_start() {
    let cloud = Cloud::with(&[BOTH_HOSTS]);
    let other = Site::new();
    other.fletch(&["database", "create"]).succeeded();
    for service in [ServiceRegistry, TokenGeneration] {
        let mut command = cloud.site.command(&["serve", service.name(), "--bind", SECOND_HOST, BOTH_HOSTS]);
        command.env("FLETCH_DATA", other.data()).envs(other.database.url().map(|url| ("FLETCH_DATABASE_URL", url)));
        Process::start(&mut command).finish().assert_refused("runs on another database than this replica");
    }
}
