//! Once a write is acknowledged, no later request to any replica contradicts it.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

use fletch_model::core_systems::service::Service;
use serde_json::json;

use crate::harness::{Cloud, SUBSCRIPTION_CHECK, eventually};

const ROUNDS: usize = 25;

#[test]
fn no_answer_is_stale_while_rules_come_and_go() {
    let cloud = Cloud::with(&["--peer-hosts", "127.0.0.1,127.0.0.2"]);
    let _replica = cloud.replica(Service::AuthorizationControl, "127.0.0.2");
    let operators = [cloud.operator(), cloud.operator().on("127.0.0.2")];
    let (heater, event_handler) = (cloud.system("heater"), cloud.system("eventhandler").at(SUBSCRIPTION_CHECK));
    let (consumer, entry) = (heater.joins(), cloud.system("thermometer").provides("temperature"));

    let is_offered = || !heater.orchestrate("temperature").is_empty();
    let may_subscribe = || {
        let answer = event_handler.post("/authorization/subscription/check", &json!({ "consumer": consumer }));
        answer.expect(200)["publishers"] != json!([])
    };

    // The phases repeat in this order: denied, being granted, allowed, being revoked.
    let phase = AtomicUsize::new(0);
    let (judged, stale, done) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
    let ask = |question: &dyn Fn() -> bool| {
        let before = phase.load(SeqCst);
        let allowed = question();
        if before.is_multiple_of(2) && phase.load(SeqCst) == before {
            stale.fetch_add(usize::from(allowed != (before % 4 == 2)), SeqCst);
            judged.fetch_add(1, SeqCst);
        }
    };
    let acknowledged = || {
        phase.fetch_add(1, SeqCst);
        let before = judged.load(SeqCst);
        ask(&is_offered);
        ask(&may_subscribe);
        eventually("the other consumers were answered too", || judged.load(SeqCst) > before + 2);
        phase.fetch_add(1, SeqCst);
    };

    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while !done.load(SeqCst) {
                    ask(&is_offered);
                }
            });
        }
        let writer = scope.spawn(|| {
            phase.fetch_add(1, SeqCst);
            for round in 0..ROUNDS {
                let rule = operators[round % 2].grant(&consumer, &entry);
                acknowledged();
                operators[round / 2 % 2].revoke(&rule);
                acknowledged();
            }
        });
        let written = writer.join();
        done.store(true, SeqCst);
        written.unwrap();
    });
    assert_eq!(stale.load(SeqCst), 0, "stale answers, out of {judged:?}");
}

#[test]
fn what_one_replica_of_the_registry_takes_the_other_shows_at_once() {
    let cloud = Cloud::start();
    let _replica = cloud.replica(Service::ServiceRegistry, "127.0.0.2");
    let (thermometer, operator) = (cloud.system("thermometer"), cloud.operator());
    for _ in 0..10 {
        let entry = thermometer.provides("temperature");
        let path = format!("/serviceregistry/mgmt/{}", entry["id"]);
        assert_eq!(operator.on("127.0.0.2").get(&path).expect(200), entry);

        operator.on("127.0.0.2").delete(&path).expect(200);
        operator.get(&path).assert_refused(400, "does not exist");
    }
}
