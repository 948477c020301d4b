//! An event that its subscriber refuses is retried for a short time, and then dropped so that later events are
//! delivered.

use serde_json::json;

use super::{QUEUES, await_at_least, await_count, count, numbers};
use crate::harness::{Cloud, Publisher, Subscriber, assert_contains, eventually};

/// The cases share one test because each takes the 20 s for which a refused event is retried.
#[test]
fn refused_events_are_given_up_together_and_those_of_an_unavailable_subscriber_are_kept() {
    const ROUNDS: usize = 10;
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let [typo, fussy, busy] = ["typo", "fussy", "busy"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren));
    typo.subscribe(json!({ "eventType": "log", "notifyUri": "/typo" }));
    typo.inbox.answer_some(|notice| (notice.call == "POST /typo").then_some("404 Not Found"));
    fussy.subscribe(json!({ "eventType": "log" }));
    fussy.inbox.answer_some(|notice| (notice.payload() == "odd").then_some("500 Internal Server Error"));
    *busy.inbox.answer() = "503 Service Unavailable".into();

    for number in 0..ROUNDS {
        siren.publish_as("log", "odd");
        siren.publish(number);
    }
    cloud.process.wait_for("it answered 404 Not Found to an event of the type 'LOG'");
    await_count(&cloud, "rejected", 2 * ROUNDS);
    await_count(&cloud, "delivered", 2 * ROUNDS);
    for subscriber in [typo, fussy] {
        let alarms = subscriber.inbox.payloads(0).into_iter().filter(|payload| payload != "odd");
        assert_eq!(Vec::from_iter(alarms), numbers(0..ROUNDS));
    }

    let queues = cloud.operator().list(QUEUES);
    let [busy, _, typo] = &queues[..] else { panic!("not three queues: {queues:?}") };
    assert_eq!(json!([busy["waiting"], busy["missed"], typo["missed"]]), json!([ROUNDS, 0, ROUNDS]));
    assert_contains(typo["lastMissReason"].as_str().unwrap(), "it kept refusing the event");
}

#[test]
fn a_server_that_refuses_events_while_it_starts_gets_them_all_in_order() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    *panel.inbox.answer() = "404 Not Found".into();
    (0..3).for_each(|number| siren.publish(number));
    await_at_least(&cloud, "failed", 2);
    *panel.inbox.answer() = "500 Internal Server Error".into();
    await_at_least(&cloud, "failed", 4);

    *panel.inbox.answer() = "200 OK".into();
    eventually("all were delivered", || count(&cloud, "delivered") == 3);
    assert!(panel.inbox.payloads(7).ends_with(&numbers(0..3)));
}
