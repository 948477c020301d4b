//! Many clients: a plant that comes back after a power cut, and one whose connections lie idle.

use crate::harness::{Client, Connection};
use crate::measure::{Latencies, all_at_once, megabytes, rate, timed, with_peak};
use crate::plant::{PROVIDERS, Plant};

const RETURNING: usize = 2000;
const IDLE: usize = 5000;

/// Each client has a certificate of its own. It connects to two services, registers, and asks for five tokens.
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
    let clients: Vec<_> = (0..RETURNING).map(enrol).collect();

    let (restart, ()) = timed(|| plant.cloud.restart());
    let come_back = |(client, service): (Client, String)| {
        let (took, offers) = timed(|| {
            client.provides("state");
            client.offers(&service)
        });
        assert_eq!(offers.len(), PROVIDERS);
        (took, client)
    };
    let (peak, (all, served)) = with_peak(&plant.cloud, || timed(|| all_at_once(clients, come_back)));
    let each: Latencies = served.iter().map(|(took, _)| *took).collect();
    println!("ready after {restart:.2?}; all served in {all:.1?} more, with {peak} MB at most; clients: {each}");
}

/// A connection on which nothing has been asked is closed after seconds, so the idle ones start with this.
pub fn echoed(client: &Client, mut connection: Connection, path: &str) -> Connection {
    connection.write(client.head("GET", path, 0)).unwrap();
    connection.answer().unwrap().expect(200);
    connection
}

pub fn idle() {
    let plant = Plant::start();
    let (cloud, queries) = (&plant.cloud, plant.queries());
    let (alone, before) = (rate(cloud, &queries), megabytes(cloud));

    let clients: Vec<_> = (0..IDLE).map(|number| cloud.system(&format!("machine{number}"))).collect();
    let echo = |connection| echoed(&clients[0], connection, "/serviceregistry/echo");
    let connections: Vec<_> = clients.iter().map(|client| echo(client.connect(queries.path))).collect();
    let (beside, after) = (rate(cloud, &queries), megabytes(cloud));
    connections.into_iter().for_each(|connection| drop(echo(connection)));
    let each = (after - before) * 1024 / IDLE as u64;
    println!("queries: {alone:.0}/s alone, {beside:.0}/s beside {IDLE} idle connections, which take {each} kB each");
}
