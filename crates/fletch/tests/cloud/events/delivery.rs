//! Delivery is in order and at most once, and no subscriber's trouble is another's.

use fletch_model::service::Service;
use serde_json::json;

use super::{PUBLISH, await_count, numbers};
use crate::harness::{Cloud, Inbox, Publisher, Signal, Site, Subscriber, assert_contains};

#[test]
fn of_200_subscribers_one_hangs_and_one_refuses_and_the_others_get_all_events_in_order() {
    let cloud = Cloud::with(&["--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let subscribe = |number: usize| {
        let kind = if number.is_multiple_of(4) { Subscriber::secure } else { Subscriber::plain };
        kind(&cloud, &format!("panel{number}")).hearing(&siren)
    };
    let subscribers: Vec<_> = (0..200).map(subscribe).collect();
    let [hanging, refusing, others @ ..] = &subscribers[..] else { unreachable!() };
    let _silence = hanging.inbox.answer();
    // One of the site's own ports that no service uses.
    refusing.edit(json!({ "port": cloud.site.port(8440) }));

    (0..100).for_each(|number| siren.publish(number));
    for subscriber in others {
        assert_eq!(subscriber.inbox.payloads(100), numbers(0..100), "{}", subscriber.client.name);
    }
    assert_eq!(hanging.inbox.payloads(1), ["0"]);
    await_count(&cloud, "delivered", 198 * 100);
    await_count(&cloud, "failed", 100);
    assert_contains(&cloud.health(Service::EventHandler).get("/metrics").text, "fletch_event_deliveries_waiting 100\n");
    cloud.process.wait_for("event(s) for the system 'panel1'");
}

#[test]
fn a_full_queue_drops_new_events_and_says_so() {
    let cloud = Cloud::with(&["--event-queue", "3", "--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let silence = panel.inbox.answer();
    siren.publish(0);
    panel.inbox.wait_for(1);
    (1..10).for_each(|number| siren.publish(number));
    await_count(&cloud, "queue_full", 6);
    cloud.process.wait_for(&format!("'panel' (address '127.0.0.1', port {}): its queue is full", panel.inbox.port));

    drop(silence);
    panel.inbox.wait_for(4);
    siren.publish(10);
    assert_eq!(panel.inbox.payloads(5), numbers([0, 1, 2, 3, 10]));
}

#[test]
fn a_queue_holds_16_mebibytes_however_few_events_that_is() {
    let cloud = Cloud::with(&["--largest-event", "4096", "--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let silence = panel.inbox.answer();
    (0..5).for_each(|_| siren.publish("x".repeat(4_000_000)));
    await_count(&cloud, "queue_full", 1);

    drop(silence);
    await_count(&cloud, "delivered", 4);
    siren.publish("x".repeat(4_000_000));
    await_count(&cloud, "delivered", 5);
}

#[test]
fn an_event_past_the_limit_is_refused_and_reaches_nobody() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let envelope = r#"{"eventType":"alarm","metaData":null,"payload":"","timeStamp":"2036-05-06T07:08:09Z"}"#;
    let largest = "x".repeat((256 << 10) - envelope.len());

    siren.client.post(PUBLISH, &siren.form(format!("{largest}x"))).assert_refused(413, "256 KiB at most");
    let mut in_the_metadata = siren.form("small");
    in_the_metadata["metaData"] = json!({ "note": largest });
    siren.client.post(PUBLISH, &in_the_metadata).assert_refused(413, "256 KiB at most");
    siren.publish(&largest);
    assert!(panel.inbox.payloads(1) == [largest]);
}

#[test]
fn a_delivery_that_fails_is_not_repeated_or_redirected_and_ends_no_subscription() {
    let cloud = Cloud::with(&["--delivery-timeout", "2s"]);
    let (siren, elsewhere) = (Publisher::new(&cloud, "siren"), Inbox::plain());
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let mut answer = panel.inbox.answer();
    siren.publish(0);
    await_count(&cloud, "failed", 1);

    *answer = format!("307 Temporary Redirect\r\nLocation: http://127.0.0.1:{}/notify", elsewhere.port);
    drop(answer);
    siren.publish(1);
    cloud.process.wait_for("it answered 307");

    *panel.inbox.answer() = "200 OK".into();
    siren.publish(2);
    assert_eq!(panel.inbox.payloads(3), numbers(0..3));
    assert!(elsewhere.notices(0).is_empty());
}

#[test]
fn the_notify_uri_is_only_ever_a_path() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let other_host = format!("127.0.0.1:{}", cloud.site.port(8440));
    let paths = [
        ("events/a b?c=d#e".to_owned(), "/events/a%20b%3Fc=d%23e".to_owned()),
        ("/a\r\nb: c".to_owned(), "/ab:%20c".to_owned()),
        (format!("@{other_host}"), format!("/@{other_host}")),
        (format!("//{other_host}/x"), format!("//{other_host}/x")),
        (format!("http://{other_host}/x"), format!("/http://{other_host}/x")),
    ];
    for (place, (uri, path)) in paths.iter().enumerate() {
        panel.subscribe(json!({ "notifyUri": uri }));
        siren.publish(place);
        assert_eq!(panel.inbox.notices(place + 1)[place].call, format!("POST {path}"));
    }
}

#[test]
fn events_follow_a_subscriber_that_is_moved() {
    let cloud = Cloud::start();
    let (siren, new_place) = (Publisher::new(&cloud, "siren"), Inbox::plain());
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    siren.publish("before");
    panel.edit(json!({ "port": new_place.port }));
    siren.publish("after");
    assert_eq!(new_place.payloads(1), ["after"]);
    assert_eq!(panel.inbox.payloads(1), ["before"]);
}

#[test]
fn a_service_that_stops_goes_on_delivering_and_logs_what_is_left() {
    let cloud = Cloud::with(&["--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let [slow, hanging] = ["slow", "hanging"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren));
    let (delay, _silence) = (slow.inbox.answer(), hanging.inbox.answer());
    (0..3).for_each(|number| siren.publish(number));

    cloud.signal(Service::EventHandler, Signal::TERM);
    cloud.process.wait_for("stopping after the 6 event(s) that wait");
    drop(delay);
    assert_eq!(slow.inbox.payloads(3), numbers(0..3));
    cloud.process.wait_for("dropped 3 event(s) that still waited");
}

#[test]
fn over_plain_http_the_rules_still_apply_and_a_subscriber_with_a_key_is_not_called() {
    let key = Site::new().certs().credentials("sysop").unwrap().public_key_base64().unwrap();
    let cloud = Site::empty().up(&["--insecure"]);
    let (siren, panel) = (Publisher::new(&cloud, "siren"), Subscriber::plain(&cloud, "panel"));
    let keyed = Subscriber::new(&cloud, cloud.system("keyed"), Inbox::plain(), key.into()).hearing(&siren);
    siren.publish("without a rule");
    let panel = panel.hearing(&siren);
    siren.publish("with one");

    assert_eq!(panel.inbox.payloads(1), ["with one"]);
    cloud.process.wait_for("a cloud on plain HTTP has no certificate to call it with");
    assert!(keyed.inbox.notices(0).is_empty());
}

#[test]
fn all_queues_share_one_budget_in_which_an_event_counts_once() {
    let cloud = Cloud::with(&["--event-memory", "1", "--delivery-timeout", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let panels = ["panel", "horn"].map(|name| Subscriber::plain(&cloud, name).hearing(&siren));
    let silence = panels.each_ref().map(|panel| panel.inbox.answer());
    (0..5).for_each(|_| siren.publish("x".repeat(250_000)));
    await_count(&cloud, "memory_full", 2);

    drop(silence);
    await_count(&cloud, "delivered", 8);
    siren.publish("x".repeat(250_000));
    await_count(&cloud, "delivered", 10);
}
