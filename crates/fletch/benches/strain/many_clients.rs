//! Scenarios with thousands of clients: all of them reconnect after a power cut, or all hold an idle connection.

use crate::harness::{Client, Connection};
use crate::measure::{Latencies, all_at_once, megabytes, rate, timed, with_peak};
use crate::plant::{PROVIDERS, Plant};

const RETURNING_CLIENTS: usize = 2000;
const IDLE_CLIENTS: usize = 5000;

/// Restarts the cloud, and lets all clients return at once. Each client has its own certificate, connects to two
/// services, registers a service and requests five tokens.
pub fn power_cut() {
    let mut plant = Plant::start();
    let operator = plant.cloud.operator();
    let enrol = |number: usize| {
        let (client, service) = (plant.cloud.system(&format!("machine{number}")), number % 100 * 2);
        plant.allow(
            &operator,
            &operator.post("/serviceregistry/mgmt/systems", &client.system_form()).expect(201),
            service,
        );
        (client, format!("reading{service}"))
    };
    let clients: Vec<_> = (0..RETURNING_CLIENTS).map(enrol).collect();

    let (restart, ()) = timed(|| plant.cloud.restart());
    let reconnect = |(client, service): (Client, String)| {
        let (took, offers) = timed(|| {
            client.provides("state");
            client.offers(&service)
        });
        assert_eq!(offers.len(), PROVIDERS);
        (took, client)
    };
    let (peak, (all, served)) = with_peak(&plant.cloud, || timed(|| all_at_once(clients, reconnect)));
    let latencies: Latencies = served.iter().map(|(took, _)| *took).collect();
    println!("ready after {restart:.2?}; all served in {all:.1?} more, with {peak} MB at most; clients: {latencies}");
}

/// Sends one echo request on `connection`, and returns the connection. The server closes a connection after a few
/// seconds if it has never carried a request.
pub fn send_echo(client: &Client, mut connection: Connection, path: &str) -> Connection {
    connection.write(client.head("GET", path, 0)).unwrap();
    connection.answer().unwrap().expect(200);
    connection
}

/// Measures the query rate and the memory with and without thousands of idle connections.
pub fn idle() {
    let plant = Plant::start();
    let (cloud, queries) = (&plant.cloud, plant.queries());
    let (alone, before) = (rate(cloud, &queries), megabytes(cloud));

    let clients: Vec<_> = (0..IDLE_CLIENTS).map(|number| cloud.system(&format!("machine{number}"))).collect();
    let echo = |connection| send_echo(&clients[0], connection, "/serviceregistry/echo");
    let connections: Vec<_> = clients.iter().map(|client| echo(client.connect(queries.path))).collect();
    let (beside, after) = (rate(cloud, &queries), megabytes(cloud));
    connections.into_iter().for_each(|connection| drop(echo(connection)));
    let per_connection = (after - before) * 1024 / IDLE_CLIENTS as u64;
    println!(
        "queries: {alone:.0}/s alone, {beside:.0}/s beside {IDLE_CLIENTS} idle connections, which take {per_connection} kB each"
    );
}
