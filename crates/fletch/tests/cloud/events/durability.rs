//! Acknowledged events arrive in order, whichever process stops before their delivery.

use std::collections::HashSet;
use std::thread;

use fletch_model::core_systems::service::Service;
use serde_json::json;

use super::{PUBLISH, await_at_least, await_empty_queues, numbers};
use crate::harness::{Cloud, Process, Publisher, Signal, Subscriber, eventually};

const SECOND_HOST: &str = "127.0.0.2";

/// Waits for `count` different payloads, and returns them in the order of their first arrival.
#[track_caller]
fn first_arrivals(subscriber: &Subscriber, count: usize) -> Vec<String> {
    let mut payloads = Vec::new();
    eventually(&format!("{count} different events arrived"), || {
        let mut seen = HashSet::new();
        payloads = subscriber.inbox.payloads(0);
        payloads.retain(|payload| seen.insert(payload.clone()));
        payloads.len() >= count
    });
    payloads
}

#[test]
fn a_subscriber_that_restarts_and_subscribes_anew_gets_what_it_was_away_for() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::secure(&cloud, "panel").hearing(&siren);
    siren.publish(0);
    panel.inbox.wait_for(1);

    panel.inbox.set_away(true);
    (1..6).for_each(|number| siren.publish(number));
    await_at_least(&cloud, "failed", 2);
    panel.unsubscribe();
    panel.subscribe(json!({ "notifyUri": "/restarted" }));
    panel.inbox.set_away(false);

    siren.publish(6);
    assert_eq!(panel.inbox.payloads(7), numbers(0..7));
    assert_eq!(panel.inbox.notices(7)[1].call, "POST /restarted");
}

#[test]
fn a_burst_at_a_busy_subscriber_arrives_whole_and_in_each_publishers_order() {
    const EACH: usize = 200;
    let cloud = Cloud::with(&["--delivery-timeout", "1h"]);
    let sirens: Vec<_> = (0..8).map(|number| Publisher::new(&cloud, &format!("siren{number}"))).collect();
    let panel = sirens.iter().fold(Subscriber::plain(&cloud, "panel"), Subscriber::hearing);

    let busy = panel.inbox.answer();
    thread::scope(|scope| {
        for siren in &sirens {
            scope.spawn(|| (0..EACH).for_each(|number| siren.publish(format!("{}:{number}", siren.client.name))));
        }
    });
    drop(busy);

    let payloads = panel.inbox.payloads(sirens.len() * EACH);
    for siren in &sirens {
        let prefix = format!("{}:", siren.client.name);
        let own: Vec<_> = payloads.iter().filter_map(|payload| payload.strip_prefix(&prefix)).collect();
        assert_eq!(own, numbers(0..EACH));
    }
}

#[test]
fn no_acknowledged_event_is_lost_when_the_cloud_is_killed_in_the_middle_of_a_flow() {
    let mut cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let [present, away] = ["present", "away"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren));
    away.inbox.set_away(true);

    let is_acknowledged = |number: &usize| {
        let answer = siren.client.try_send("POST", PUBLISH, siren.form(number).to_string());
        answer.is_ok_and(|answer| answer.status == 200)
    };
    let acknowledged = thread::scope(|scope| {
        let publishing = scope.spawn(|| (0..10_000).take_while(is_acknowledged).count());
        present.inbox.wait_for(50);
        cloud.process.kill();
        publishing.join().unwrap()
    });
    away.inbox.set_away(false);
    cloud.restart();

    for subscriber in [present, away] {
        assert_eq!(first_arrivals(&subscriber, acknowledged)[..acknowledged], numbers(0..acknowledged));
    }
}

#[test]
fn an_orderly_stop_finishes_the_delivery_under_way_and_repeats_nothing() {
    let cloud = Cloud::with(&["--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let busy = panel.inbox.answer();
    (0..3).for_each(|number| siren.publish(number));
    panel.inbox.wait_for(1);

    cloud.signal(Service::EventHandler, Signal::TERM);
    cloud.process.wait_for("stopping the deliveries");
    drop(busy);
    // `fletch up` starts the service again.
    assert_eq!(panel.inbox.payloads(3), numbers(0..3));
}

/// Starts a second replica of the event handler beside the one that delivers.
fn standby(cloud: &Cloud) -> Process {
    cloud.process.wait_for("this replica delivers the events");
    let replica = cloud.replica(Service::EventHandler, SECOND_HOST);
    replica.wait_for("another replica delivers the events");
    replica
}

#[test]
fn events_that_alternate_between_two_replicas_arrive_once_and_in_order() {
    let cloud = Cloud::with(&["--peer-hosts", "127.0.0.1"]);
    let _replica = standby(&cloud);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);

    let ways = [siren.on("127.0.0.1"), siren.on(SECOND_HOST)];
    (0..200).for_each(|number| ways[number % 2].publish(number));
    panel.inbox.wait_for(200);
    await_empty_queues(&cloud);
    assert_eq!(panel.inbox.payloads(200), numbers(0..200));
}

#[test]
fn a_replica_takes_over_the_queues_of_one_that_is_killed() {
    take_over_after(&Cloud::with(&["--peer-hosts", "127.0.0.1"]), Signal::KILL);
}

/// A process that hangs keeps its file lock, so this test does not apply to SQLite.
#[test]
fn on_postgresql_a_replica_takes_over_the_queues_of_one_that_hangs() {
    if std::env::var_os("FLETCH_DATABASE_URL").is_some() {
        let cloud = Cloud::with(&["--peer-hosts", "127.0.0.1"]);
        take_over_after(&cloud, Signal::STOP);
    }
}

fn take_over_after(cloud: &Cloud, signal: Signal) {
    let replica = standby(cloud);
    let siren = Publisher::new(cloud, "siren");
    let panel = Subscriber::plain(cloud, "panel").hearing(&siren);
    panel.inbox.set_away(true);
    (0..10).for_each(|number| siren.publish(number));

    // While `fletch up` is stopped, it restarts nothing.
    cloud.process.signal(Signal::STOP);
    cloud.signal(Service::EventHandler, signal);
    panel.inbox.set_away(false);
    (10..20).for_each(|number| siren.on(SECOND_HOST).publish(number));

    assert_eq!(first_arrivals(&panel, 20), numbers(0..20));
    replica.wait_for("this replica delivers the events");
}

#[test]
fn events_flow_while_another_write_holds_the_clouds_database() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    cloud.site.database.during_a_write(|| {
        (0..3).for_each(|number| siren.publish(number));
        assert_eq!(panel.inbox.payloads(3), numbers(0..3));
    });
}
