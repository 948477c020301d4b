//! An unreachable subscriber does not affect other subscribers, and the events that it misses are counted and reported.

use serde_json::{Value, json};

use super::{QUEUES, await_at_least, await_count, await_empty_queues, count, numbers};
use crate::harness::{Cloud, Publisher, Subscriber, assert_contains};

#[test]
fn a_full_queue_drops_new_events_for_its_subscriber_alone_and_says_so() {
    let mut cloud = Cloud::with(&["--event-queue", "3"]);
    let siren = Publisher::new(&cloud, "siren");
    let [panel, lamp] = ["panel", "lamp"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren));
    panel.inbox.set_away(true);
    for number in 0..10 {
        siren.publish(number);
        lamp.inbox.wait_for(number + 1);
    }
    await_count(&cloud, "queue_full", 7);
    cloud.process.wait_for("event(s): its queue was full (--event-queue)");

    await_at_least(&cloud, "failed", 2);
    let status = cloud.site.fletch(&["status"]).succeeded();
    assert_contains(&status, "warning: 3 event(s) wait for panel: ");
    assert_contains(&status, "warning: panel has missed 7 event(s), the last at ");

    panel.inbox.set_away(false);
    await_empty_queues(&cloud);
    siren.publish(10);
    assert_eq!(panel.inbox.payloads(4), numbers([0, 1, 2, 10]));

    await_empty_queues(&cloud);
    cloud.restart();
    let listed: Value = serde_json::from_str(&cloud.site.fletch(&["events", "--json"]).succeeded()).unwrap();
    let [row] = &listed.as_array().unwrap()[..] else { panic!("not one row: {listed}") };
    let shown = json!([row["subscriber"], row["waiting"], row["missed"], row["failure"]]);
    assert_eq!(shown, json!(["panel", 0, 7, null]));
}

#[test]
fn subscribers_that_fill_the_shared_space_take_nothing_from_one_that_keeps_up() {
    let cloud = Cloud::with(&["--event-memory", "1"]);
    let [siren, bell] = ["siren", "bell"].map(|name| Publisher::new(&cloud, name));
    let away = ["panel", "horn"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren));
    let lamp = Subscriber::plain(&cloud, "lamp").hearing(&bell);
    away.iter().for_each(|subscriber| subscriber.inbox.set_away(true));

    let large = "x".repeat(100_000);
    for round in 1..=20 {
        siren.publish(&large);
        bell.publish(&large);
        lamp.inbox.wait_for(round);
    }

    let queues = cloud.operator().list(QUEUES);
    let mut missed = 0;
    for queue in queues.iter().filter(|queue| queue["subscriberName"] != "lamp") {
        let number = |field: &str| queue[field].as_u64().unwrap() as usize;
        assert!((500_000..=1 << 20).contains(&number("bytes")), "an event counts once: {queue}");
        assert_eq!(number("waiting") + number("missed"), 20, "{queue}");
        missed += number("missed");
    }
    assert!(missed >= 20, "{queues:?}");
    assert_eq!(count(&cloud, "memory_full"), missed);
}

#[test]
fn retries_stop_when_an_event_is_older_than_the_retention() {
    let cloud = Cloud::with(&["--event-retention", "2s"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.inbox.set_away(true);
    (0..3).for_each(|number| siren.publish(number));
    await_count(&cloud, "expired", 3);
    assert_contains(cloud.operator().list(QUEUES)[0]["lastMissReason"].as_str().unwrap(), "--event-retention");
    assert!(panel.inbox.notices(0).is_empty());
}
