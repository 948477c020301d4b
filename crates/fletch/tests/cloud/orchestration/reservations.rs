//! A provider's service is held by one consumer at a time, whichever replica is asked.

use std::sync::Barrier;
use std::thread;

use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use super::{NOBODY, ORCHESTRATION, exclusively, offered, results};
use crate::harness::{Client, Cloud, eventually};

const RESERVATIONS: &str = "/orchestrator/qos_reservations";
const SECOND_HOST: &str = "127.0.0.2";

/// Registers consumers that may each use all of `entries`.
fn allowed<const N: usize>(cloud: &Cloud, names: [&str; N], entries: &[Value]) -> [Client; N] {
    let operator = cloud.operator();
    names.map(|name| {
        let consumer = cloud.system(name);
        let record = consumer.joins();
        for entry in entries {
            operator.grant(&record, entry);
        }
        consumer
    })
}

#[test]
fn consumers_that_ask_two_replicas_at_once_never_share_a_provider() {
    let cloud = Cloud::with(&["--peer-hosts", "127.0.0.1"]);
    let _replica = cloud.replica(Service::Orchestration, SECOND_HOST);
    let (big, small) = (cloud.system("big"), cloud.system("small"));
    let entries = [big.provides("press"), big.provides("drill"), small.provides("drill")];
    let mut consumers = allowed(&cloud, ["a", "b", "c", "d", "e", "f", "g", "h"], &entries);
    consumers.iter_mut().step_by(2).for_each(|consumer| *consumer = consumer.on(SECOND_HOST));

    for (service, providers) in [("press", &["big"][..]), ("drill", &["big", "small"])] {
        let start = Barrier::new(consumers.len());
        let ask = |consumer: &Client| {
            let form = exclusively(consumer.orchestration_form(service), 600);
            consumer.get("/orchestrator/echo").expect(200);
            start.wait();
            offered(consumer, &form)
        };
        let won = thread::scope(|scope| {
            consumers.each_ref().map(|consumer| scope.spawn(|| ask(consumer))).map(|asking| asking.join().unwrap())
        });

        let mut given = won.concat();
        given.sort();
        assert_eq!(given, providers);
        for (consumer, own) in consumers.iter().zip(won) {
            assert_eq!(consumer.orchestrate(service), own);
        }
    }
}

#[test]
fn a_reservation_survives_a_crash() {
    let mut cloud = Cloud::start();
    let [first, second] = allowed(&cloud, ["first", "second"], &[cloud.system("big").provides("press")]);
    assert_eq!(offered(&first, &exclusively(first.orchestration_form("press"), 600)), ["big"]);

    cloud.restart();

    assert_eq!(second.orchestrate("press"), NOBODY);
    assert_eq!(first.orchestrate("press"), ["big"]);
}

#[test]
fn a_reservation_ends_at_its_time_and_not_before() {
    let cloud = Cloud::start();
    let [first, second] = allowed(&cloud, ["first", "second"], &[cloud.system("big").provides("press")]);
    let asked_at = Timestamp::now();
    assert_eq!(offered(&first, &exclusively(first.orchestration_form("press"), 1)), ["big"]);

    eventually("the provider was free again", || second.orchestrate("press") == ["big"]);

    let time_frame_millis = 6000;
    assert!(Timestamp::now().millis() >= asked_at.millis() + time_frame_millis);
    assert!(cloud.system("gatekeeper").list(RESERVATIONS).is_empty());
    assert_eq!(offered(&second, &exclusively(second.orchestration_form("press"), 600)), ["big"]);
}

#[test]
fn a_request_that_gets_no_tokens_reserves_nothing() {
    let cloud = Cloud::start();
    let [first] = allowed(&cloud, ["first"], &[cloud.system("big").provides("press")]);
    let _all_but_token_generation = [Service::ServiceRegistry, Service::AuthorizationControl, Service::Orchestration]
        .map(|service| cloud.replica(service, SECOND_HOST));
    let form = exclusively(first.orchestration_form("press"), 600);

    let refusal = first.on(SECOND_HOST).post(ORCHESTRATION, &form).expect(500);

    assert!(refusal["errorMessage"].as_str().unwrap().contains("token-generation"), "{refusal}");
    assert_eq!(offered(&first, &form), ["big"]);
}

#[test]
fn a_confirmation_neither_takes_nor_frees_the_lock_of_another() {
    let cloud = Cloud::start();
    let entries = ["big", "small"].map(|name| cloud.system(name).provides("press"));
    let [panel] = allowed(&cloud, ["panel"], &entries);
    let [big, small] = results(&panel, &panel.orchestration_form("press")).try_into().unwrap();
    let gatekeeper = cloud.system("gatekeeper");
    let system = |name: &str| json!({ "systemName": name, "address": "127.0.0.1", "port": 1 });
    let lock = json!({ "requester": system("visitor"), "orList": [big] });
    gatekeeper.post("/orchestrator/qos_temporary_lock", &lock).expect(200);
    let confirming = |selected| json!({ "requester": system("rival"), "selected": selected, "orList": [big, small] });

    gatekeeper.post(RESERVATIONS, &confirming(&big)).expect(400);
    gatekeeper.post(RESERVATIONS, &confirming(&small)).expect(200);

    let summary = |lock: &Value| json!([lock["consumerSystemName"], lock["reservedProviderId"], lock["temporaryLock"]]);
    let locks: Vec<_> = gatekeeper.list(RESERVATIONS).iter().map(summary).collect();
    assert_eq!(
        locks,
        [json!(["visitor", big["provider"]["id"], true]), json!(["rival", small["provider"]["id"], false])]
    );
}
