//! Calls are spread over the replicas that are in order, and a replica that stops loses none.

use std::collections::BTreeSet;

use fletch_model::core_systems::service::Service::{ServiceRegistry, TokenGeneration};
use serde_json::json;

use super::{BOTH_HOSTS, SECOND_HOST};
use crate::harness::{Cloud, Signal, assert_contains, eventually};

const ECHO: &str = "/serviceregistry/echo";

#[test]
fn a_new_replica_gets_its_share_and_its_death_fails_no_call() {
    let cloud = Cloud::with(&[BOTH_HOSTS]);
    let heater = cloud.allowed_heater();
    heater.token_for("temperature");

    let mut replica = cloud.replica(TokenGeneration, SECOND_HOST);
    let tokens = |host| cloud.health(TokenGeneration).on(host).metric("fletch_tokens_total");
    eventually("the new replica issued a token", || {
        !heater.offers("temperature").is_empty() && tokens(SECOND_HOST) > 0
    });
    let before = [tokens("127.0.0.1"), tokens(SECOND_HOST)];
    (0..10).for_each(|_| drop(heater.token_for("temperature")));
    assert_eq!([tokens("127.0.0.1"), tokens(SECOND_HOST)], before.map(|count| count + 5));

    replica.kill();
    (0..4).for_each(|_| drop(heater.token_for("temperature")));
}

#[test]
fn a_frozen_replica_fails_one_write_and_then_gets_no_call_until_it_answers_again() {
    // With one worker, a service has one connection to each replica.
    let cloud = Cloud::with(&[BOTH_HOSTS, "--workers=1"]);
    let replica = cloud.replica(TokenGeneration, SECOND_HOST);
    let (heater, valve) = (cloud.allowed_heater(), cloud.system("Valve@system"));
    let policy = json!({ "targetType": "SERVICE_DEF", "target": "flow", "defaultPolicy": { "policyType": "ALL" } });
    valve.post("/consumerauthorization/authorization/grant", &policy).expect(201);
    let order = json!({ "tokenVariant": "USAGE_LIMITED_TOKEN_AUTH", "provider": "Valve", "target": "flow" });
    let write = || valve.post("/consumerauthorization/authorization-token/generate", &order).status;
    let read = || heater.post("/orchestrator/orchestration", &heater.orchestration_form("temperature")).status;
    for call in [&write as &dyn Fn() -> u16, &read] {
        let tokens = || cloud.health(TokenGeneration).on(SECOND_HOST).metric("fletch_tokens_total");
        let before = tokens();
        eventually("the replica was called", || call() < 300 && tokens() > before);
    }

    replica.signal(Signal::STOP);
    assert_eq!(BTreeSet::from([write(), write()]), BTreeSet::from([201, 500]));
    cloud.process.wait_for("operation timed out; the outcome is unknown");
    assert_eq!([read(), read()], [200, 200]);
    // `fletch status` waits for the frozen replica, which gives its callers the time to try it again if they would.
    assert_contains(&cloud.site.fletch(&["status"]).output, "it has ended, hangs");
    assert_eq!([write(), write(), write(), write()], [201; 4]);

    replica.signal(Signal::CONT);
    let writes =
        r#"fletch_requests_total{route="POST /consumerauthorization/authorization-token/generate",status="201"}"#;
    let writes = || cloud.health(TokenGeneration).on(SECOND_HOST).metric(writes);
    let before = writes();
    // The write that has timed out may be counted now.
    eventually("the replica was called again", || write() == 201 && writes() > before + 1);
}

#[test]
fn a_command_uses_whichever_host_answers() {
    let cloud = Cloud::start();
    cloud.allowed_heater();
    let frozen = cloud.replica(ServiceRegistry, SECOND_HOST);
    frozen.signal(Signal::STOP);
    let offset = format!("--port-offset={}", cloud.site.port_offset);
    let run = |words: &[&str], hosts| cloud.site.fletch(&[words, &[&offset, "--peer-hosts", hosts]].concat());

    run(&["revoke", "heater", "thermometer", "temperature"], "127.0.0.3,127.0.0.2,127.0.0.1").succeeded();
    assert_eq!(cloud.system("heater").orchestrate("temperature"), [""; 0]);
    assert_eq!(run(&["systems"], "127.0.0.3,127.0.0.4").status.code(), Some(3));
}

#[test]
fn a_draining_service_is_unready_but_still_serves() {
    let cloud = Cloud::with(&["--drain-delay=10m"]);
    let ready =
        || cloud.site.fletch(&["ready", "service-registry", &format!("--port-offset={}", cloud.site.port_offset)]);
    ready().succeeded();
    assert_eq!(cloud.operator().get(ECHO).header("connection"), None);

    cloud.signal(ServiceRegistry, Signal::TERM);
    eventually("it was unready", || cloud.health(ServiceRegistry).get("/readyz").status == 503);
    ready().assert_refused("stopping");
    cloud.health(ServiceRegistry).get("/livez").expect(200);
    let answer = cloud.operator().get(ECHO);
    assert_eq!((answer.status, answer.header("connection")), (200, Some("close")));
}

#[test]
fn a_stopping_replica_finishes_the_request_in_progress() {
    let cloud = Cloud::start();
    let mut replica = cloud.replica(ServiceRegistry, SECOND_HOST);
    let heater = cloud.system("heater").on(SECOND_HOST).with_header("Expect", "100-continue");
    let (path, body) = ("/serviceregistry/register-system", heater.system_form().to_string());
    let mut connection = heater.connect(path);
    connection.write(heater.head("POST", path, body.len())).unwrap();
    assert_eq!(connection.answer().unwrap().status, 100);

    replica.signal(Signal::TERM);
    eventually("it stopped listening", || std::net::TcpStream::connect(heater.server(path)).is_err());
    connection.write(body).unwrap();
    connection.answer().unwrap().expect(201);
    drop(connection);
    replica.finish().succeeded();
}

#[test]
fn an_old_connection_is_asked_to_reconnect() {
    let cloud = Cloud::with(&["--connection-lifetime=200ms"]);
    let operator = cloud.operator();
    eventually("the server closed a busy connection", || operator.get(ECHO).header("connection") == Some("close"));
    operator.get(ECHO).expect(200);
}
