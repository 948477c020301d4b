//! The logs and the metrics say what a cloud has done, and where a request has spent its time.

use std::io::Write;
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use fletch_model::core_systems::service::Service::{
    self, AuthorizationControl, Orchestration, ServiceRegistry, TokenGeneration,
};
use fletch_model::time::Timestamp;
use serde_json::Value;

use crate::harness::{Client, Cloud, REGISTRY, Signal, assert_contains, eventually};

const ECHO: &str = "/serviceregistry/echo";
const TRACE_ID: &str = "5d1c0a77e3b94f0c9a2e6b8d4c7f1a30";
const TRACEPARENT: &str = "00-5d1c0a77e3b94f0c9a2e6b8d4c7f1a30-8c3e5a1b9d2f4067-01";
/// How long the tests hold a request up. That is above the default of `--slow-request`, and below a call's timeout.
const HOLD_UP: Duration = Duration::from_millis(2500);

#[test]
fn metrics_count_the_work_and_name_nobody() {
    let cloud = Cloud::start();
    let (heater, kettle) = (cloud.allowed_heater(), cloud.system("kettle"));
    kettle.joins();
    (0..2).for_each(|_| drop(heater.token_for("temperature")));
    kettle.offers("temperature");
    kettle.offers("pressure");
    kettle.get("/serviceregistry/mgmt/servicedef/temperature").expect(401);
    kettle.get("/serviceregistry/heater").expect(404);

    let orchestration = r#"route="POST /orchestrator/orchestration""#;
    for (service, series, value) in [
        (Orchestration, &*format!(r#"fletch_requests_total{{{orchestration},status="200"}}"#), 4),
        (Orchestration, &format!("fletch_request_duration_seconds_count{{{orchestration}}}"), 4),
        (ServiceRegistry, r#"fletch_requests_total{route="other",status="404"}"#, 1),
        (AuthorizationControl, r#"fletch_decisions_total{outcome="allowed"}"#, 2),
        (AuthorizationControl, r#"fletch_decisions_total{outcome="denied"}"#, 1),
        (TokenGeneration, "fletch_tokens_total", 2),
        (Orchestration, r#"fletch_call_duration_seconds_count{called="token-generation"}"#, 2),
        (Orchestration, r#"fletch_empty_orchestrations_total{reason="not-allowed"}"#, 1),
        (Orchestration, r#"fletch_empty_orchestrations_total{reason="no-offer"}"#, 1),
        (Orchestration, r#"fletch_empty_orchestrations_total{reason="reserved"}"#, 0),
        (
            Orchestration,
            &format!(r#"fletch_build_info{{component="orchestration",version="{}"}}"#, env!("CARGO_PKG_VERSION")),
            1,
        ),
        (Orchestration, "fletch_ready", 1),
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
    let heater = cloud.allowed_heater();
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
    let traced = id_of(heater.with_header("traceparent", TRACEPARENT));
    cloud.process.wait_for(&format!("token-generation: [{traced}] [{TRACEPARENT}]"));
    assert!(!id_of(heater.with_header("X-Request-Id", "not] plain")).contains("plain"));
}

#[test]
fn failed_handshakes_are_counted_by_reason() {
    let cloud = Cloud::start();
    let send = |bytes: &[u8]| {
        let mut socket = TcpStream::connect(("127.0.0.1", cloud.site.port(REGISTRY))).unwrap();
        socket.write_all(bytes).unwrap();
        socket
    };
    let _sockets = [send(b"GET / HTTP/1.1\r\n\r\n"), send(b"\x01\x02 neither TLS nor HTTP")];
    cloud.system("heater@expired").get(ECHO).expect(401);
    cloud.system("heater").get(ECHO).expect(200);

    let count = |reason| {
        cloud.health(ServiceRegistry).metric(&format!(r#"fletch_failed_handshakes_total{{reason="{reason}"}}"#))
    };
    let reasons = ["plain-http", "protocol", "untrusted-certificate", "timeout"];
    eventually("the failures were counted", || reasons.map(count) == [1, 1, 1, 0]);
}

/// Returns the lines of a JSON log, and fails if any other line than the "Ready" message is not JSON.
fn json_lines(cloud: &Cloud) -> Vec<Value> {
    let log = cloud.process.log();
    let is_of_ready_message = |line: &&str| ["Ready", "Next", "  "].iter().any(|start| line.starts_with(start));
    let whole_lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole_lines.filter(|line| !is_of_ready_message(line)).map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Waits until `count` services have logged the traced request as slow, and returns their lines.
fn slow_lines(cloud: &Cloud, count: usize) -> Vec<Value> {
    let lines = || {
        let is_of_request =
            |line: &Value| line["trace_id"] == TRACE_ID && line["route"] != "POST /internal/slow-request";
        Vec::from_iter(json_lines(cloud).into_iter().filter(is_of_request))
    };
    eventually("each service logged the request", || lines().len() >= count);
    lines()
}

fn sum(cloud: &Cloud, service: Service, series: &str) -> f64 {
    let text = cloud.health(service).get("/metrics").text;
    text.lines().find_map(|line| line.strip_prefix(series)?.trim().parse().ok()).unwrap()
}

fn greatest<T: Clone>(items: &[T], measure: impl Fn(&T) -> f64) -> T {
    items.iter().max_by(|one, other| measure(one).total_cmp(&measure(other))).unwrap().clone()
}

#[test]
fn the_logs_and_the_metrics_find_the_service_that_has_held_a_request_up() {
    let called = [ServiceRegistry, AuthorizationControl, TokenGeneration];
    let cloud = Cloud::with(&["--log-format=json", "--log=warn"]);
    let heater = cloud.allowed_heater().with_header("traceparent", TRACEPARENT);
    let culprit = called[fastrand::usize(..called.len())];

    cloud.signal(culprit, Signal::STOP);
    thread::scope(|scope| {
        scope.spawn(|| heater.token_for("temperature"));
        thread::sleep(HOLD_UP);
        cloud.signal(culprit, Signal::CONT);
    });

    let lines = slow_lines(&cloud, 4);
    for service in called {
        assert!(
            lines.iter().any(|line| line["service"] == service.name() && line["duration_ms"].is_f64()),
            "{lines:?}"
        );
    }
    let first = lines.iter().find(|line| line["service"] == "orchestration").unwrap();
    assert!(lines.iter().all(|line| line["request_id"] == first["request_id"]), "{lines:?}");
    assert_eq!(greatest(&called, |service| first["waited_ms"][service.name()].as_f64().unwrap()), culprit, "{first}");

    let waited = |service: &Service| {
        sum(&cloud, Orchestration, &format!(r#"fletch_call_duration_seconds_sum{{called="{service}"}}"#))
    };
    assert_eq!(greatest(&called, waited), culprit);
}

#[test]
fn the_logs_and_the_metrics_show_that_the_database_has_held_a_request_up() {
    let cloud = Cloud::with(&["--log-format=json", "--log=warn"]);
    let heater = cloud.system("heater").with_header("traceparent", TRACEPARENT);
    heater.get(ECHO).expect(200);
    thread::scope(|scope| {
        cloud.site.database.during_a_write(|| {
            scope.spawn(|| heater.joins());
            thread::sleep(HOLD_UP);
        });
    });

    let line = slow_lines(&cloud, 1).pop().unwrap();
    assert_contains(
        line["message"].as_str().unwrap(),
        "slow request: POST /serviceregistry/register-system answered 201",
    );
    let in_database = line["database_ms"].as_f64().unwrap();
    assert!(in_database > line["duration_ms"].as_f64().unwrap() / 2.0, "{line}");
    assert!(sum(&cloud, ServiceRegistry, "fletch_database_wait_seconds_sum") * 1000.0 > in_database - 1.0);
}

#[test]
fn a_client_learns_nothing_of_the_timing_between_services() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    for client in [heater.clone(), heater.at(TokenGeneration.standard_port())] {
        let answer = client.get("/authorization/publickey");
        assert_eq!((answer.status, answer.header("fletch-timing")), (200, None));
    }
}

#[test]
fn a_json_log_also_has_the_warnings_and_errors_of_the_process() {
    let cloud = Cloud::with(&["--log-format=json", "--insecure"]);
    let is_about_plain_http = |line: &Value| line["message"].as_str().unwrap().starts_with("--insecure: this cloud");
    assert_eq!(json_lines(&cloud).into_iter().find(is_about_plain_http).unwrap()["level"], "warn");

    let second: Value = serde_json::from_str(&cloud.site.fletch(&["up", "--log-format=json"]).output).unwrap();
    assert_eq!(second["level"], "error");
    assert_contains(second["message"].as_str().unwrap(), "a cloud is running on");
}
