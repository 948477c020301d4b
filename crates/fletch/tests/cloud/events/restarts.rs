//! A publisher or subscriber that unregisters before it restarts loses no acknowledged event.

use serde_json::{Value, json};

use super::{PUBLISH, QUEUES, await_at_least, await_count, await_empty_queues, numbers};
use crate::harness::{Client, Cloud, Inbox, Publisher, Subscriber, eventually};

fn unregister(client: &Client, record: &Value) {
    let system = format!("system_name={}&address=127.0.0.1&port={}", client.name, record["port"]);
    client.delete(&format!("/serviceregistry/unregister-system?{system}")).expect(200);
}

#[track_caller]
fn await_held(cloud: &Cloud, count: usize) {
    let is_held = |queue: &Value| {
        queue["waiting"] == count && queue["failure"].as_str().is_some_and(|cause| cause.contains("are held"))
    };
    eventually(&format!("{count} events were held"), || cloud.operator().list(QUEUES).iter().any(is_held));
}

/// Makes the subscriber unreachable, and leaves the events 0 and 1 in its queue.
fn away(cloud: &Cloud, siren: &Publisher, panel: Subscriber) -> Subscriber {
    panel.inbox.set_away(true);
    (0..2).for_each(|number| siren.publish(number));
    await_at_least(cloud, "failed", 1);
    panel
}

#[test]
fn the_last_events_of_a_publisher_that_unregisters_itself_arrive() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = away(&cloud, &siren, Subscriber::plain(&cloud, "panel").hearing(&siren));

    unregister(&siren.client, &siren.entry["provider"]);
    siren.client.post(PUBLISH, &siren.form("too late")).expect(400);
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(2), numbers(0..2));
}

#[test]
fn the_events_of_an_unregistered_publisher_end_when_it_is_revoked() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    away(&cloud, &siren, Subscriber::plain(&cloud, "panel").hearing(&siren));

    unregister(&siren.client, &siren.entry["provider"]);
    cloud.revoke_certificates_of("siren");
    await_count(&cloud, "denied", 2);
}

#[test]
fn a_subscriber_that_unregisters_itself_gets_its_events_when_it_has_subscribed_again() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = away(&cloud, &siren, Subscriber::plain(&cloud, "panel").hearing(&siren));

    unregister(&panel.client, &panel.record);
    await_held(&cloud, 2);
    panel.inbox.set_away(false);
    panel.client.post("/serviceregistry/register-system", &panel.record).expect(201);
    assert!(panel.inbox.notices(0).is_empty());
    panel.subscribe(json!({}));
    assert_eq!(panel.inbox.payloads(2), numbers(0..2));
}

#[test]
fn held_events_survive_a_restart_of_the_cloud_and_delay_no_other_subscription() {
    let mut cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.subscribe(json!({ "eventType": "log" }));
    let panel = away(&cloud, &siren, panel);
    siren.publish_as("log", "between");
    siren.publish(2);

    panel.unsubscribe();
    panel.inbox.set_away(false);
    siren.publish("while it is not subscribed");
    siren.publish_as("log", "behind");
    assert_eq!(panel.inbox.payloads(2), ["between", "behind"]);
    await_held(&cloud, 3);

    cloud.restart();
    siren.publish_as("log", "restarted");
    panel.inbox.wait_for(3);
    panel.subscribe(json!({}));
    siren.publish(3);
    await_empty_queues(&cloud);
    assert_eq!(panel.inbox.payloads(7), ["between", "behind", "restarted", "0", "1", "2", "3"]);
}

#[test]
fn held_events_end_with_their_rule() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel");
    let rule = cloud.operator().grant(&panel.record, &siren.entry);
    let panel = away(&cloud, &siren, panel);
    panel.unsubscribe();
    await_held(&cloud, 2);

    cloud.operator().revoke(&rule);
    await_count(&cloud, "denied", 2);
}

#[test]
fn events_never_go_to_a_subscription_that_was_made_with_another_key() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::new(&cloud, cloud.issued("panel"), Inbox::plain(), Value::Null).hearing(&siren);
    let mut panel = away(&cloud, &siren, panel);

    cloud.site.fletch(&["cert", "renew", "panel", "--new-key"]).succeeded();
    let first_key = std::mem::replace(&mut panel.client, cloud.with_files_of("panel"));
    panel.subscribe(json!({}));
    // An attempt that began under the old subscription must have failed before the inbox answers again.
    await_held(&cloud, 2);
    panel.inbox.set_away(false);
    siren.publish("for the new key");
    assert_eq!(panel.inbox.payloads(1), ["for the new key"]);
    await_held(&cloud, 2);

    panel.client = first_key;
    panel.subscribe(json!({}));
    assert_eq!(panel.inbox.payloads(3)[1..], numbers(0..2));
}
