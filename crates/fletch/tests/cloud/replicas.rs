//! Tests of what replicas need: load balancing, draining, probes, metrics and request ids. `scripts/fault-test` tests
//! replicas under injected faults.

use std::collections::BTreeSet;

use fletch_model::core_systems::service::Service::{
    self, AuthorizationControl, Orchestration, ServiceRegistry, TokenGeneration,
};
use fletch_model::time::Timestamp;
use serde_json::json;

use crate::harness::{Client, Cloud, Signal, eventually};

const SECOND_HOST: &str = "127.0.0.2";
const ECHO: &str = "/serviceregistry/echo";

#[test]
fn a_new_replica_gets_its_share_and_its_death_fails_no_call() {
    let cloud = Cloud::with(&["--peer-hosts=127.0.0.1,127.0.0.2"]);
    let heater = allowed_heater(&cloud);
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
fn a_call_to_a_frozen_replica_goes_to_another_unless_it_writes() {
    // With one worker, a service has one connection to each replica.
    let cloud = Cloud::with(&["--peer-hosts=127.0.0.1,127.0.0.2", "--workers=1"]);
    let replica = cloud.replica(TokenGeneration, SECOND_HOST);
    let (heater, valve) = (allowed_heater(&cloud), cloud.system("Valve@system"));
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

#[test]
fn metrics_count_the_work_and_name_nobody() {
    let cloud = Cloud::start();
    let (heater, kettle) = (allowed_heater(&cloud), cloud.system("kettle"));
    kettle.joins();
    (0..2).for_each(|_| drop(heater.token_for("temperature")));
    kettle.offers("temperature");
    kettle.get("/serviceregistry/mgmt/servicedef/temperature").expect(401);
    kettle.get("/serviceregistry/heater").expect(404);

    let orchestration = r#"route="POST /orchestrator/orchestration""#;
    for (service, series, value) in [
        (Orchestration, &*format!(r#"fletch_requests_total{{{orchestration},status="200"}}"#), 3),
        (Orchestration, &format!("fletch_request_duration_seconds_count{{{orchestration}}}"), 3),
        (ServiceRegistry, r#"fletch_requests_total{route="other",status="404"}"#, 1),
        (AuthorizationControl, r#"fletch_decisions_total{outcome="allowed"}"#, 2),
        (AuthorizationControl, r#"fletch_decisions_total{outcome="denied"}"#, 1),
        (TokenGeneration, "fletch_tokens_total", 2),
    ] {
        assert_eq!(cloud.health(service).metric(series), value, "{series}");
    }
    eventually("no lag was left", || cloud.health(AuthorizationControl).metric("fletch_revision_lag") == 0);

    for service in &Service::default_set() {
        let certificate = cloud.site.certs().credentials(service.identity()).unwrap().certificate;
        let expiry = cloud.health(*service).metric("fletch_certificate_expiry_timestamp_seconds");
        assert!(expiry > Timestamp::now().seconds() && expiry == fletch_pki::expires_at(&certificate).unwrap());
        let text = cloud.health(*service).get("/metrics").text;
        for name in ["heater", "kettle", "thermometer", "temperature", "plant", "sysop"] {
            assert!(!text.contains(name), "{service} reveals {name}");
        }
        assert_eq!(cloud.health(*service).get(ECHO).status, 404);
    }
}

#[test]
fn one_request_id_follows_a_call_through_the_logs() {
    let cloud = Cloud::with(&["--log=debug"]);
    let heater = allowed_heater(&cloud);
    let id_of = |client: Client| {
        let answer = client.post("/orchestrator/orchestration", &heater.orchestration_form("temperature"));
        answer.header("x-request-id").unwrap().to_owned()
    };
    let (chosen, made) = (id_of(heater.with_header("X-Request-Id", "batch-7")), id_of(heater.clone()));
    assert_eq!(chosen, "batch-7");
    for service in [Orchestration, ServiceRegistry, AuthorizationControl, TokenGeneration] {
        cloud.process.wait_for(&format!("{service}: [{chosen}]"));
        cloud.process.wait_for(&format!("{service}: [{made}]"));
    }
    assert!(!id_of(heater.with_header("X-Request-Id", "not] plain")).contains("plain"));
}

fn allowed_heater(cloud: &Cloud) -> Client {
    let heater = cloud.system("heater");
    cloud.operator().grant(&heater.joins(), &cloud.system("thermometer").provides("temperature"));
    heater
}
