//! A client that has used up its quota of a service is refused at once, while other clients are still served.

use std::io::Read;
use std::net::{Ipv4Addr, SocketAddr, TcpStream};

use fletch_api::wire::MAX_BODY_SIZE;
use fletch_model::core_systems::service::Service;
use rustix::net::{self, AddressFamily, SocketType};
use serde_json::json;

use crate::harness::{Cloud, Signal, eventually};

const ECHO: &str = "/orchestrator/echo";

#[test]
fn one_address_gets_half_of_the_connections_and_gets_them_back() {
    let cloud = Cloud::with(&["--max-connections", "40"]);
    let (heater, path) = (cloud.system("heater"), "/gateway/echo");
    let mut open: Vec<_> = (0..20).map(|_| heater.connect(path)).collect();
    assert_eq!(TcpStream::connect(heater.server(path)).unwrap().read(&mut [0]).unwrap(), 0);
    cloud.process.wait_for("this port accepts 40 connections, and 127.0.0.1 has used up its quota");

    let socket = net::socket(AddressFamily::INET, SocketType::STREAM, None).unwrap();
    net::bind(&socket, &SocketAddr::from((Ipv4Addr::new(127, 0, 0, 2), 0))).unwrap();
    net::connect(&socket, &heater.server(path)).unwrap();
    heater.tls().unwrap().connect(TcpStream::from(socket)).unwrap();

    open.pop();
    eventually("a place was free again", || heater.try_send("GET", path, b"").is_ok());
}

#[test]
fn a_client_has_a_quota_of_the_memory_for_bodies() {
    let cloud = Cloud::start();
    for (caller, path, status) in
        [("heater", "/serviceregistry/query", 500), ("Panel@system", "/serviceregistry/system-discovery/lookup", 503)]
    {
        let greedy = cloud.system(caller);
        let begin = || {
            let mut connection = greedy.connect(path);
            connection.write(greedy.head("POST", path, MAX_BODY_SIZE)).unwrap();
            connection
        };
        let (mut unfinished, mut refusal) = (Vec::new(), None);
        eventually("it was refused", || {
            unfinished.push(begin());
            refusal.insert(greedy.post(path, &json!({}))).status == status
        });
        let refusal = refusal.unwrap();
        refusal.assert_refused(status, "has used up its quota");
        assert_eq!(refusal.header("retry-after"), Some("1"));
        cloud.system("kettle").provides(&format!("tea{status}"));

        drop(unfinished);
        eventually("it was served again", || greedy.post(path, &json!({})).status < 500);
    }
}

#[test]
fn clients_that_use_all_the_memory_for_bodies_do_not_block_calls_between_services() {
    let (cloud, path) = (Cloud::start(), "/serviceregistry/query");
    let heater = cloud.system("heater");
    cloud.operator().grant(&heater.joins(), &cloud.system("thermometer").provides("temperature"));
    let mut unfinished = Vec::new();
    let mut another_begins = |length| {
        let greedy = cloud.system(&format!("greedy{}", unfinished.len()));
        let mut connection = greedy.connect(path);
        connection.write(greedy.head("POST", path, length)).unwrap();
        unfinished.push(connection);
    };
    (0..15).for_each(|_| another_begins(MAX_BODY_SIZE));
    let (kettle, query) = (cloud.system("kettle"), json!({ "serviceDefinitionRequirement": "x".repeat(100) }));
    // Each client gets half of the remaining capacity. A request that arrives out of order is refused, so filling the
    // capacity may take several rounds.
    eventually("the room was gone", || {
        (0..=16).for_each(|halvings| another_begins(MAX_BODY_SIZE >> halvings));
        kettle.post(path, &query).status == 500
    });
    assert_eq!(heater.orchestrate("temperature"), ["thermometer"]);
}

#[test]
fn a_client_that_does_not_read_its_answers_gets_no_more() {
    let (cloud, path) = (Cloud::start(), "/serviceregistry/system-discovery/lookup");
    let system = |number| {
        let metadata = json!({ "manual": "x".repeat(60_000) });
        json!({ "name": format!("Oven{number}"), "addresses": ["192.0.2.1"], "metadata": metadata })
    };
    for batch in 0..4 {
        let systems: Vec<_> = (0..50).map(|number| system(batch * 50 + number)).collect();
        cloud.system("Anna@operator").post("/serviceregistry/mgmt/systems", &json!({ "systems": systems })).expect(201);
    }
    let (greedy, one) = (cloud.system("Panel@system"), json!({ "systemNames": ["Oven0"] }));
    let ask = |_| {
        let mut connection = greedy.connect(path);
        connection.write(greedy.head("POST", path, 2) + "{}").unwrap();
        connection
    };
    let mut unread: Vec<_> = (0..6).map(ask).collect();
    eventually("it was refused", || greedy.post(path, &one).status == 503);
    greedy.post(path, &one).assert_refused(503, "not read yet");
    cloud.system("Lamp@system").post(path, &one).expect(200);

    assert!(unread[0].answer().unwrap().expect(200)["count"].as_u64() >= Some(200));
    eventually("it was served again", || greedy.post(path, &one).status == 200);
}

#[test]
fn a_lookup_whose_patterns_would_take_too_long_is_refused() {
    let cloud = Cloud::start();
    let system = |number| {
        let metadata = json!({ "manual": "x".repeat(8000) });
        json!({ "name": format!("Oven{number}"), "addresses": ["192.0.2.1"], "metadata": metadata })
    };
    let (anna, systems) = (cloud.system("Anna@operator"), Vec::from_iter((0..20).map(system)));
    anna.post("/serviceregistry/mgmt/systems", &json!({ "systems": systems })).expect(201);
    let look_up = |pattern: &str| {
        let form = json!({ "metadataRequirementList": [{ "manual": { "op": "REGEXP", "value": pattern } }] });
        anna.post("/serviceregistry/system-discovery/lookup", &form)
    };
    assert_eq!(look_up("x*").expect(200)["count"], 20);
    look_up("(?:x*){200}").assert_refused(400, "steps of matching");
}

#[test]
fn a_client_whose_slots_are_all_in_use_waits_and_delays_nobody_else() {
    let cloud = Cloud::start();
    let (greedy, path) = (cloud.system("heater"), "/orchestrator/orchestration");
    cloud.operator().grant(&greedy.joins(), &cloud.system("thermometer").provides("temperature"));
    let body = greedy.orchestration_form("temperature").to_string();
    let mut connections: Vec<_> = (0..100).map(|_| greedy.connect(path)).collect();

    cloud.signal(Service::ServiceRegistry, Signal::STOP);
    connections.iter_mut().for_each(|each| each.write(greedy.head("POST", path, body.len()) + &body).unwrap());
    let (kettle, health, mut echoes) = (cloud.system("kettle"), cloud.health(Service::Orchestration), Vec::new());
    let answered = || {
        kettle.get(ECHO).expect(200);
        health.metric(r#"fletch_requests_total{route="GET /orchestrator/echo",status="200"}"#)
    };
    eventually("its echo had to wait", || {
        let (before, mut echo) = (answered(), greedy.connect(ECHO));
        echo.write(greedy.head("GET", ECHO, 0)).unwrap();
        echoes.push(echo);
        (1..=3).all(|more| answered() == before + more)
    });
    cloud.signal(Service::ServiceRegistry, Signal::CONT);

    for mut connection in connections {
        assert_eq!(connection.answer().unwrap().expect(200)["response"][0]["provider"]["systemName"], "thermometer");
    }
    echoes.iter_mut().for_each(|echo| drop(echo.answer().unwrap().expect(200)));
}

#[test]
fn a_list_has_a_limit() {
    let cloud = Cloud::start();
    let query = json!({ "serviceDefinitionRequirement": "air", "interfaceRequirements": vec!["a"; 100_001] });
    cloud.system("orchestrator").post("/serviceregistry/query", &query).assert_refused(400, "the limit is 100000");
}
