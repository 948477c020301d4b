//! After an orderly stop, `fletch.db` holds everything without the files beside it.

use std::fs;

use fletch_model::core_systems::service::Service;

use super::{ECHO, thief_in};
use crate::harness::{Cloud, Publisher, SQLITE, Signal, Site, Subscriber};

/// Lists the database files in the data folder that are not empty.
fn database_files(site: &Site) -> Vec<String> {
    let entries = fs::read_dir(site.data()).unwrap().map(Result::unwrap);
    let filled = entries.filter(|entry| entry.metadata().unwrap().len() > 0);
    filled.map(|entry| entry.file_name().into_string().unwrap()).filter(|name| name.contains(".db")).collect()
}

#[test]
fn the_one_file_has_the_revocations_and_the_queued_events() {
    let mut cloud = Cloud::with(&[SQLITE]);
    let thief = thief_in(&cloud);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.inbox.set_away(true);

    for payload in ["first", "second"] {
        siren.publish(payload);
        cloud.stop();
        assert_eq!(database_files(&cloud.site), ["fletch.db"]);
        cloud.restart();
    }
    // A crash must not bring back the queues as they were at the last stop.
    siren.publish("third");
    cloud.restart();

    thief.get(ECHO).assert_refused(401, "is revoked");
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(3), ["first", "second", "third"]);
}

#[test]
fn a_service_that_runs_alone_empties_the_write_ahead_log_when_it_stops() {
    let mut cloud = Cloud::with(&[SQLITE]);
    cloud.stop();
    let mut registry = cloud.replica(Service::ServiceRegistry, "127.0.0.1");
    cloud.system("heater").joins();
    registry.signal(Signal::TERM);
    registry.finish().succeeded();
    assert!(!database_files(&cloud.site).contains(&"fletch.db-wal".to_owned()));
}
