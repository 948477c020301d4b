//! Events are delivered in order to the subscriber's current address, and a failing subscriber does not affect the
//! others.

use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use super::{PUBLISH, SUBSCRIPTIONS, await_at_least, await_count, numbers};
use crate::harness::{Cloud, Inbox, Publisher, Site, Subscriber, eventually};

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
    // This port is in the site's range, and no service listens on it.
    refusing.edit(json!({ "port": cloud.site.port(8440) }));

    (0..100).for_each(|number| siren.publish(number));
    for subscriber in others {
        assert_eq!(subscriber.inbox.payloads(100), numbers(0..100), "{}", subscriber.client.name);
    }
    assert_eq!(hanging.inbox.payloads(1), ["0"]);
    await_count(&cloud, "delivered", 198 * 100);
    let metrics = cloud.health(Service::EventHandler);
    eventually("only the two subscribers' events waited", || metrics.metric("fletch_event_deliveries_waiting") == 200);
    cloud.process.wait_for("the events for the system 'panel1'");
}

#[test]
fn an_event_past_the_limit_is_refused_and_reaches_nobody() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let envelope = r#"{"eventType":"alarm","metaData":null,"payload":"","timeStamp":"2036-05-06T07:08:09Z"}"#;
    let largest = "x".repeat((256 << 10) - envelope.len());

    siren.client.post(PUBLISH, &siren.form(format!("{largest}x"))).assert_refused(413, "at most 256 KiB");
    let mut in_the_metadata = siren.form("small");
    in_the_metadata["metaData"] = json!({ "note": largest });
    siren.client.post(PUBLISH, &in_the_metadata).assert_refused(413, "at most 256 KiB");
    siren.publish(&largest);
    assert!(panel.inbox.payloads(1) == [largest]);
}

#[test]
fn a_delivery_that_times_out_or_is_redirected_is_repeated_at_the_same_place() {
    let cloud = Cloud::with(&["--delivery-timeout", "2s"]);
    let (siren, elsewhere) = (Publisher::new(&cloud, "siren"), Inbox::plain());
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let mut answer = panel.inbox.answer();
    (0..2).for_each(|number| siren.publish(number));
    await_at_least(&cloud, "failed", 1);

    *answer = format!("307 Temporary Redirect\r\nLocation: http://127.0.0.1:{}/notify", elsewhere.port);
    drop(answer);
    cloud.process.wait_for("it answered 307");

    *panel.inbox.answer() = "200 OK".into();
    await_count(&cloud, "delivered", 2);
    let payloads = panel.inbox.payloads(4);
    let (last, repeated) = payloads.split_last().unwrap();
    assert!(last == "1" && repeated.iter().all(|payload| payload == "0"), "{payloads:?}");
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
fn events_that_wait_follow_a_subscriber_that_is_moved() {
    let cloud = Cloud::start();
    let (siren, new_place) = (Publisher::new(&cloud, "siren"), Inbox::plain());
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.inbox.set_away(true);
    siren.publish("before");
    await_at_least(&cloud, "failed", 1);
    panel.edit(json!({ "port": new_place.port }));
    siren.publish("after");
    assert_eq!(new_place.payloads(2), ["before", "after"]);
}

#[test]
fn a_subscriber_that_gives_a_key_only_when_it_subscribes_is_called_over_mutual_tls() {
    let cloud = Cloud::start();
    let (siren, trust) = (Publisher::new(&cloud, "siren"), cloud.site.certs().trust().unwrap());
    let showing = |name| Inbox::secure(&cloud.system(name).credentials.unwrap(), &trust);
    let cases = [("panel", showing("panel")), ("misnamed", showing("kettle")), ("clear", Inbox::plain())];
    let [genuine, misnamed, clear] = cases.map(|(name, inbox)| {
        let subscriber = Subscriber::new(&cloud, cloud.system(name), inbox, Value::Null).hearing(&siren);
        let mut with_key = subscriber.client.system_form();
        with_key["port"] = subscriber.inbox.port.into();
        subscriber.subscribe(json!({ "subscriberSystem": with_key }));
        subscriber
    });

    siren.publish("secret");
    assert_eq!(genuine.inbox.payloads(1), ["secret"]);
    cloud.process.wait_for("the server is 'kettle', not 'misnamed' (it is called over TLS, because it subscribed with");
    cloud.process.wait_for("the events for the system 'clear'");
    assert!(misnamed.inbox.notices(0).is_empty() && clear.inbox.notices(0).is_empty());
}

#[test]
fn a_subscription_that_the_operator_reads_and_puts_back_stays_on_tls() {
    let cloud = Cloud::start();
    let (siren, operator, client) = (Publisher::new(&cloud, "siren"), cloud.operator(), cloud.system("panel"));
    let inbox = Inbox::secure(client.credentials.as_ref().unwrap(), &cloud.site.certs().trust().unwrap());
    let panel = Subscriber::new(&cloud, client, inbox, Value::Null).hearing(&siren);
    let mut with_key = panel.client.system_form();
    with_key["port"] = panel.inbox.port.into();
    panel.subscribe(json!({ "subscriberSystem": with_key }));
    panel.inbox.set_away(true);
    siren.publish("before");

    let read = operator.list(SUBSCRIPTIONS).remove(0);
    let form = json!({ "eventType": "alarm", "notifyUri": "/new", "subscriberSystem": read["subscriberSystem"] });
    operator.put(&format!("{SUBSCRIPTIONS}/{}", read["id"]), &form).expect(200);
    panel.inbox.set_away(false);
    siren.publish("after");
    assert_eq!(panel.inbox.payloads(2), ["before", "after"]);
    assert_eq!(panel.inbox.notices(2)[1].call, "POST /new");
}

#[test]
fn a_host_name_that_resolves_to_loopback_gets_plain_http() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.edit(json!({ "address": "localhost" }));
    siren.publish("hot");
    assert_eq!(panel.inbox.payloads(1), ["hot"]);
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
