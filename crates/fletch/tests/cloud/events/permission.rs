//! An event reaches a subscriber only if a rule allows that at the time of delivery and the subscriber proves its
//! identity.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use super::{PUBLISH, QUEUES, await_empty_queues};
use crate::harness::{Client, Cloud, Inbox, Publisher, Signal, Subscriber, eventually};

const HOSTS: [&str; 2] = ["127.0.0.1", "127.0.0.2"];

#[test]
fn no_event_arrives_that_was_published_after_its_rule_was_revoked() {
    withdraw_while_events_flow(|operator, rule| operator.revoke(rule));
}

#[test]
fn no_event_arrives_that_was_published_after_its_rule_went_with_the_service_definition() {
    withdraw_while_events_flow(|operator, rule| {
        operator.delete(&format!("/serviceregistry/mgmt/services/{}", rule["serviceDefinition"]["id"])).expect(200);
    });
}

/// Calls `withdraw` while two replicas accept events and consult two replicas of the subscription check.
fn withdraw_while_events_flow(withdraw: fn(&Client, &Value)) {
    let cloud = Cloud::with(&["--peer-hosts", &HOSTS.join(",")]);
    let _replicas = [Service::SubscriptionCheck, Service::EventHandler].map(|service| cloud.replica(service, HOSTS[1]));
    let (siren, bell, operator) = (Publisher::new(&cloud, "siren"), Publisher::new(&cloud, "bell"), cloud.operator());
    let panel = Subscriber::secure(&cloud, "panel").hearing(&bell);
    panel.subscribe(json!({ "sources": [siren.entry["provider"], bell.entry["provider"]] }));
    let rule = operator.grant(&panel.record, &siren.entry);

    let (next, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    let flow = |siren: Publisher| {
        while !done.load(SeqCst) {
            siren.publish(next.fetch_add(1, SeqCst));
        }
    };
    let first_forbidden = thread::scope(|scope| {
        for siren in HOSTS.map(|host| siren.on(host)) {
            scope.spawn(|| flow(siren));
        }
        // The flow has to end even if this part fails.
        let withdrawn = scope.spawn(|| {
            panel.inbox.wait_for(20);
            withdraw(&operator, &rule);
            let first_forbidden = next.load(SeqCst);
            eventually("more was published", || next.load(SeqCst) > first_forbidden + 20);
            first_forbidden
        });
        let withdrawn = withdrawn.join();
        done.store(true, SeqCst);
        withdrawn.unwrap()
    });

    for host in HOSTS {
        bell.on(host).publish(host);
        eventually("the last event arrived", || panel.inbox.payloads(0).iter().any(|payload| payload == host));
    }
    let latest = panel.inbox.payloads(0).iter().filter_map(|payload| payload.parse::<usize>().ok()).max().unwrap();
    assert!(latest < first_forbidden, "{latest} arrived, and all from {first_forbidden} on were forbidden");
}

#[test]
fn without_the_subscription_check_an_event_is_refused_and_not_delivered() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    siren.publish("before");

    // While `fletch up` is stopped, it restarts nothing.
    cloud.process.signal(Signal::STOP);
    cloud.signal(Service::SubscriptionCheck, Signal::KILL);
    eventually("the service was gone", || cloud.process.child_serving("subscription-check").is_none());
    let refusal = siren.client.post(PUBLISH, &siren.form("unchecked"));
    refusal.assert_refused(500, "the service subscription-check is unavailable");

    cloud.process.signal(Signal::CONT);
    eventually("an event was taken again", || siren.client.post(PUBLISH, &siren.form("after")).status == 200);
    assert_eq!(panel.inbox.payloads(2), ["before", "after"]);
}

#[test]
fn a_subscriber_with_a_key_is_called_over_mutual_tls_and_must_prove_it() {
    let cloud = Cloud::start();
    let (siren, trust) = (Publisher::new(&cloud, "siren"), cloud.site.certs().trust().unwrap());
    let genuine = Subscriber::secure(&cloud, "panel").hearing(&siren);
    let key = &genuine.record["authenticationInfo"];
    let showing = |caller| Inbox::secure(&cloud.system(caller).credentials.unwrap(), &trust);
    let doubtful = [
        ("rekeyed", showing("rekeyed@own-key"), key.clone(), "does not have the registered key"),
        ("misnamed", showing("kettle"), key.clone(), "the server is 'kettle', not 'misnamed'"),
        ("foreign", showing("foreign@stranger"), key.clone(), "'foreign'"),
        ("lapsed", showing("lapsed@expired"), key.clone(), "expired"),
        ("clear", Inbox::plain(), key.clone(), "'clear'"),
        ("garbled", Inbox::plain(), "no key".into(), "its authenticationInfo is not a valid public key"),
    ];
    let doubtful = doubtful.map(|(name, inbox, key, cause)| {
        (Subscriber::new(&cloud, cloud.system(name), inbox, key).hearing(&siren), cause)
    });

    siren.publish("hot");
    assert_eq!(genuine.inbox.notices(1)[0].caller.as_deref(), Some("eventhandler.plant.local.arrowhead.eu"));
    for (subscriber, cause) in &doubtful {
        cloud.process.wait_for(cause);
        assert!(subscriber.inbox.notices(0).is_empty(), "{}", subscriber.client.name);
    }

    // The connection that is open has proved only the old key.
    let new_key = cloud.system("panel@own-key").system_form()["authenticationInfo"].take();
    genuine.edit(json!({ "authenticationInfo": new_key }));
    siren.publish("hotter");
    let has_failed = |queue: &Value| queue["subscriberName"] == "panel" && queue["failure"].is_string();
    eventually("its delivery failed", || cloud.operator().list(QUEUES).iter().any(has_failed));
    assert_eq!(genuine.inbox.payloads(1), ["hot"]);
}

#[test]
fn a_subscriber_whose_certificate_is_revoked_hears_no_more_on_its_open_connection() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let [panel, lamp] = ["panel", "lamp"].map(|name| Subscriber::secure(&cloud, name).hearing(&siren));
    let revoked = [panel, Subscriber::plain(&cloud, "bell").hearing(&siren)];
    siren.publish("hot");
    revoked.iter().for_each(|each| assert_eq!(each.inbox.payloads(1), ["hot"]));

    revoked.iter().for_each(|each| cloud.revoke_certificates_of(each.record["systemName"].as_str().unwrap()));
    siren.publish("hotter");
    assert_eq!(lamp.inbox.payloads(2), ["hot", "hotter"]);
    await_empty_queues(&cloud);
    revoked.iter().for_each(|each| assert_eq!(each.inbox.payloads(1), ["hot"]));
}
