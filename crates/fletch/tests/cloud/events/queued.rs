//! A queued event is dropped when the rule, key or subscription that it depends on ends.

use serde_json::{Value, json};

use super::{PUBLISH, SUBSCRIPTIONS, await_at_least, await_count};
use crate::harness::{Cloud, Inbox, Publisher, Subscriber};

/// Leaves two events of `publisher` in the queue of an unreachable subscriber, after one authorized delivery attempt.
fn queue_two(cloud: &Cloud, publisher: &Publisher, subscriber: &Subscriber) {
    subscriber.inbox.set_away(true);
    ["first", "second"].into_iter().for_each(|payload| publisher.publish(payload));
    await_at_least(cloud, "failed", 1);
}

fn replace_key(cloud: &Cloud, name: &str) {
    cloud.site.fletch(&["cert", "renew", name, "--new-key"]).succeeded();
}

fn revoke_earlier_keys(cloud: &Cloud, name: &str) {
    cloud.site.fletch(&["cert", "revoke", name, "--earlier"]).succeeded();
}

#[test]
fn the_rule_is_asked_again_before_each_retry() {
    let cloud = Cloud::start();
    let [siren, bell] = ["siren", "bell"].map(|name| Publisher::new(&cloud, name));
    let panel = Subscriber::plain(&cloud, "panel").hearing(&bell);
    let rule = cloud.operator().grant(&panel.record, &siren.entry);
    queue_two(&cloud, &siren, &panel);
    bell.publish("allowed");

    cloud.operator().revoke(&rule);
    await_count(&cloud, "denied", 2);
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(1), ["allowed"]);
}

#[test]
fn a_revocation_stops_the_events_behind_the_one_under_way() {
    let cloud = Cloud::with(&["--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel");
    let rule = cloud.operator().grant(&panel.record, &siren.entry);
    queue_two(&cloud, &siren, &panel);
    let busy = panel.inbox.answer();
    panel.inbox.set_away(false);
    panel.inbox.wait_for(1);

    cloud.operator().revoke(&rule);
    drop(busy);
    await_count(&cloud, "denied", 1);
    assert_eq!(panel.inbox.payloads(1), ["first"]);
}

#[test]
fn events_end_with_the_key_that_published_them() {
    let cloud = Cloud::start();
    let stolen = Publisher::of(cloud.issued("siren"));
    let panel = Subscriber::plain(&cloud, "panel").hearing(&stolen);
    queue_two(&cloud, &stolen, &panel);

    replace_key(&cloud, "siren");
    Publisher { client: cloud.with_files_of("siren"), entry: stolen.entry }.publish("with the new key");
    revoke_earlier_keys(&cloud, "siren");
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(1), ["with the new key"]);
}

#[test]
fn events_end_with_the_key_that_subscribed_to_them() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let mut panel = Subscriber::new(&cloud, cloud.issued("panel"), Inbox::plain(), Value::Null).hearing(&siren);
    queue_two(&cloud, &siren, &panel);

    replace_key(&cloud, "panel");
    panel.client = cloud.with_files_of("panel");
    panel.subscribe(json!({}));
    siren.publish("for the new key");
    revoke_earlier_keys(&cloud, "panel");
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(1), ["for the new key"]);
}

#[test]
fn events_end_with_a_subscription_that_the_operator_deletes() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let alarms = cloud.operator().list(SUBSCRIPTIONS).remove(0);
    panel.subscribe(json!({ "eventType": "log" }));
    queue_two(&cloud, &siren, &panel);
    siren.publish_as("log", "kept");

    cloud.operator().delete(&format!("{SUBSCRIPTIONS}/{}", alarms["id"])).expect(200);
    await_count(&cloud, "removed", 2);
    panel.subscribe(json!({}));
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(1), ["kept"]);
}

#[test]
fn events_end_when_their_subscription_is_narrowed() {
    let cloud = Cloud::start();
    let [siren, bell] = ["siren", "bell"].map(|name| Publisher::new(&cloud, name));
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren).hearing(&bell);
    panel.inbox.set_away(true);
    for (publisher, room) in [(&siren, "boiler"), (&bell, "attic"), (&bell, "boiler")] {
        let mut form = publisher.form(format!("{} in the {room}", publisher.client.name));
        form["metaData"] = json!({ "room": room });
        publisher.client.post(PUBLISH, &form).expect(200);
    }

    let (sources, filter) = ([&bell.entry["provider"]], json!({ "room": "boiler" }));
    panel.subscribe(json!({ "sources": sources, "filterMetaData": filter, "matchMetaData": true }));
    await_count(&cloud, "unwanted", 2);
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(1), ["bell in the boiler"]);
}

#[test]
fn the_operator_lists_and_removes_the_events_of_a_publisher_or_a_subscriber() {
    let cloud = Cloud::start();
    let [siren, bell] = ["siren", "bell"].map(|name| Publisher::new(&cloud, name));
    let [panel, lamp] = ["panel", "lamp"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren).hearing(&bell));
    lamp.inbox.set_away(true);
    queue_two(&cloud, &siren, &panel);
    bell.publish("kept");

    let (operator, path) = (cloud.operator(), "/authorization/mgmt/owned");
    let details =
        |answer: Value| Vec::from_iter(answer["owned"].as_array().unwrap().iter().map(|row| row["detail"].clone()));
    assert_eq!(details(operator.get(&format!("{path}?name=siren")).expect(200)), ["2 event(s) from it"]);
    assert_eq!(details(operator.delete(&format!("{path}?name=siren")).expect(200)), ["2 event(s) from it"]);
    let removed = operator.delete(&format!("{path}?name=lamp&kind=event-queue")).expect(200);
    assert_eq!(details(removed), ["1 event(s) for it"]);

    [&panel, &lamp].into_iter().for_each(|subscriber| subscriber.inbox.set_away(false));
    bell.publish("later");
    assert_eq!(panel.inbox.payloads(2), ["kept", "later"]);
    assert_eq!(lamp.inbox.payloads(1), ["later"]);
}
