//! `fletch status` judges a cloud through its public ports alone.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;

use fletch_model::core_systems::service::Service::{self, Gateway, TokenGeneration};
use serde_json::Value;

use super::SECOND_HOST;
use crate::harness::{Cloud, Signal, eventually};

const BALANCER: &str = "127.0.0.4";

/// Passes the connections to these services' ports on [`BALANCER`] on to the cloud, as Compose and the chart do.
fn publish(cloud: &Cloud, services: impl Iterator<Item = Service>) {
    for port in services.map(|service| cloud.site.port(service.standard_port())) {
        let listener = TcpListener::bind((BALANCER, port)).unwrap();
        thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { continue };
                copy(client.try_clone().unwrap(), server.try_clone().unwrap());
                copy(server, client);
            }
        });
    }
}

fn copy(mut from: TcpStream, mut to: TcpStream) {
    thread::spawn(move || std::io::copy(&mut from, &mut to).and_then(|_| to.shutdown(Shutdown::Write)));
}

fn public_services() -> impl Iterator<Item = Service> {
    Service::default_set().into_iter().filter(|service| service.front().is_none())
}

/// Runs `fletch status` against the published ports. Returns its exit code, and the states of the rows for `service`.
fn status_of(cloud: &Cloud, service: &str) -> (i32, Vec<String>) {
    let offset = cloud.site.port_offset.to_string();
    let mut command = cloud.site.command(&["status", "--json", "--peer-hosts", BALANCER, "--port-offset", &offset]);
    let output = command.output().unwrap();
    let rows: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    let states =
        rows.iter().filter(|row| row["service"] == service).map(|row| row["state"].as_str().unwrap().to_owned());
    let mut states = Vec::from_iter(states);
    states.sort();
    (output.status.code().unwrap(), states)
}

fn outcome(code: i32, states: &[&str]) -> (i32, Vec<String>) {
    (code, states.iter().map(|&state| state.to_owned()).collect())
}

#[test]
fn each_replica_is_shown_until_it_stops_or_is_replaced() {
    let cloud = Cloud::start();
    publish(&cloud, public_services());
    let tokens = || status_of(&cloud, "token-generation");
    let mut replica = cloud.replica(TokenGeneration, SECOND_HOST);
    assert_eq!(tokens(), outcome(0, &["ready", "ready"]));

    replica.kill();
    assert_eq!(tokens(), outcome(1, &["down", "ready"]));

    let mut replacement = cloud.replica(TokenGeneration, "127.0.0.3");
    eventually("the dead replica was forgotten", || tokens() == outcome(0, &["ready", "ready"]));
    replacement.signal(Signal::TERM);
    replacement.finish().succeeded();
    assert_eq!(tokens(), outcome(0, &["ready"]));
}

#[test]
fn the_loss_of_the_database_is_shown() {
    let cloud = Cloud::start();
    publish(&cloud, public_services());
    assert_eq!(status_of(&cloud, "database"), outcome(0, &["ready"]));
    assert_eq!(cloud.site.database.out_of_reach(|| status_of(&cloud, "database")), outcome(1, &["down"]));
}

#[test]
fn a_service_whose_public_port_is_closed_is_down() {
    let cloud = Cloud::start();
    publish(&cloud, public_services().filter(|service| *service != Gateway));
    assert_eq!(status_of(&cloud, "gateway"), outcome(1, &["down"]));
}
