//! Quality-of-service thresholds are compared with measurements of real connections from the orchestrator to the
//! provider.

use std::net::TcpListener;

use serde_json::{Value, json};

use super::{NOBODY, offered};
use crate::harness::{Client, Cloud, eventually};

fn demanding(consumer: &Client, requirements: Value) -> Value {
    let mut form = consumer.orchestration_form("press");
    form["orchestrationFlags"]["enableQoS"] = json!(true);
    form["qosRequirements"] = requirements;
    form
}

/// Registers a provider at this address, and returns a consumer that may use it.
fn consumer_of(cloud: &Cloud, address: &str, port: u16) -> Client {
    let (provider, consumer) = (cloud.system("big"), cloud.system("panel"));
    let mut entry = provider.entry_form("press");
    entry["providerSystem"]["address"] = json!(address);
    entry["providerSystem"]["port"] = json!(port);
    cloud.operator().grant(&consumer.joins(), &provider.post("/serviceregistry/register", &entry).expect(201));
    consumer
}

#[test]
fn thresholds_follow_a_port_that_is_closed_opens_and_closes_again() {
    let cloud = Cloud::with(&["--measurement-lifetime", "1ms"]);
    // While this listener holds the port on 127.0.0.1, no other test is given the same port.
    let claim = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, port) = ("127.0.0.3", claim.local_addr().unwrap().port());
    let panel = consumer_of(&cloud, address, port);
    let generous = demanding(&panel, json!({ "qosMaxRespTimeThreshold": "60000", "qosMaxPacketLost": "100" }));

    assert_eq!(offered(&panel, &demanding(&panel, json!({}))), ["big"]);
    assert_eq!(offered(&panel, &generous), NOBODY);

    let listener = TcpListener::bind((address, port)).unwrap();
    eventually("the provider met the thresholds", || offered(&panel, &generous) == ["big"]);
    assert_eq!(offered(&panel, &demanding(&panel, json!({ "qosMaxPacketLost": "0" }))), NOBODY);

    drop(listener);
    eventually("the provider failed the thresholds", || offered(&panel, &generous).is_empty());
}

#[test]
fn only_a_consumer_that_may_use_a_provider_and_sets_a_threshold_has_it_probed() {
    let cloud = Cloud::start();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let (panel, other) =
        (consumer_of(&cloud, "127.0.0.1", listener.local_addr().unwrap().port()), cloud.system("other"));
    other.joins();
    let lossless = json!({ "qosAvgRespTime": "60000", "qosMaxRecentPacketLoss": "0" });

    assert_eq!(offered(&other, &demanding(&other, lossless.clone())), NOBODY);
    assert_eq!(offered(&panel, &demanding(&panel, json!({}))), ["big"]);
    assert!(listener.accept().is_err());

    assert_eq!(offered(&panel, &demanding(&panel, lossless)), ["big"]);
    assert!(listener.accept().is_ok());
}
