//! The registry removes expired entries and the entries of unreachable providers only if configured to, and reports it.

use std::net::TcpListener;

use serde_json::Value;

use crate::harness::{Cloud, eventually};

fn register(cloud: &Cloud, name: &str, port: u16, end: &str) -> Value {
    let provider = cloud.system(name);
    let mut form = provider.entry_form("temperature");
    (form["providerSystem"]["port"], form["endOfValidity"]) = (port.into(), end.into());
    provider.post("/serviceregistry/register", &form).expect(201)
}

fn providers(cloud: &Cloud) -> Vec<Value> {
    let entries = cloud.operator().list("/serviceregistry/mgmt/servicedef/temperature");
    entries.iter().map(|entry| entry["provider"]["systemName"].clone()).collect()
}

/// Returns a port in the site's range on which no service listens.
fn silent_port(cloud: &Cloud) -> u16 {
    cloud.site.port(8440)
}

#[test]
fn expired_entries_are_removed_and_their_rules_stay() {
    let mut cloud = Cloud::start();
    let port = silent_port(&cloud);
    let entry = register(&cloud, "expired", port, "2020-01-01T00:00:00Z");
    register(&cloud, "lasting", port, "2100-01-01T00:00:00Z");
    register(&cloud, "endless", port, "");
    let rule = cloud.operator().grant(&cloud.system("heater").joins(), &entry);
    assert_eq!(providers(&cloud), ["expired", "lasting", "endless"]);

    cloud.restart_with(&["--remove-expired-every", "50ms"]);
    cloud.process.wait_for("because it has expired");
    assert_eq!(providers(&cloud), ["lasting", "endless"]);
    assert_eq!(cloud.operator().list("/authorization/mgmt/intracloud"), [rule]);

    let logged = cloud.operator().list("/serviceregistry/mgmt/logs?level=WARN");
    assert!(logged.iter().any(|line| line["message"].as_str().unwrap().contains("the system 'expired'")), "{logged:?}");
}

#[test]
fn a_silent_provider_is_removed_only_after_several_pings() {
    let cloud = Cloud::with(&["--remove-unreachable-every", "50ms", "--unreachable-after", "5"]);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    register(&cloud, "answering", listener.local_addr().unwrap().port(), "2020-01-01T00:00:00Z");
    // Every round pings this listener once, so it counts the rounds.
    let rounds_since_last_asked = || std::iter::from_fn(|| listener.accept().ok()).count();
    eventually("the pings began", || rounds_since_last_asked() > 0);

    register(&cloud, "silent", silent_port(&cloud), "");
    let mut rounds = 0;
    eventually("the silent provider was removed", || {
        let is_removed = cloud.process.log().contains("because its provider missed 5 pings in a row");
        rounds += rounds_since_last_asked();
        is_removed
    });
    assert!(rounds >= 5, "it was removed after {rounds} rounds");
    assert_eq!(providers(&cloud), ["answering"]);
}
