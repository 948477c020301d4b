//! A push is sent once and only to its target, whichever replicas run or stop.

use std::thread;

use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use super::subscriber::Subscriber;
use super::{MANAGEMENT, PULL, SECOND_HOST, SIMPLE_STORE, asking_for, column, jobs, operator, provide};
use crate::harness::{Client, Cloud, Process, Signal, assert_contains, eventually};

const SUBSCRIBE: &str = "/serviceorchestration/orchestration/subscribe";

/// Subscribes `count` targets, each at a path of its own. Returns the paths, in order.
fn subscribe_many(manager: &Client, subscriber: &Subscriber, count: usize) -> Vec<String> {
    let paths: Vec<_> = (0..count).map(|number| format!("/Panel{number:03}")).collect();
    let one = |path: &String| {
        let interface = subscriber.interface(path);
        json!({ "targetSystemName": path[1..], "orchestrationRequest": asking_for("air"), "notifyInterface": interface })
    };
    let form = json!({ "subscriptions": paths.iter().map(one).collect::<Vec<_>>() });
    manager.post(&format!("{MANAGEMENT}/push/subscribe"), &form).expect(201);
    paths
}

#[track_caller]
fn trigger(manager: &Client, form: &Value) -> Vec<String> {
    column(&manager.post(&format!("{MANAGEMENT}/push/trigger"), form).expect(201)["jobs"], "id")
}

fn count(manager: &Client, status: &str) -> usize {
    column(&jobs(manager, &json!({ "statuses": [status] })), "id").len()
}

/// Subscribes and triggers a push as `Panel`, and returns the job once it has finished.
fn push_to(cloud: &Cloud, interface: &Value) -> Value {
    let form = json!({ "orchestrationRequest": asking_for("air"), "notifyInterface": interface });
    let id = cloud.system("Panel@system").post(&format!("{SUBSCRIBE}?trigger=true"), &form).text;
    let (manager, filter) = (operator(cloud), json!({ "subscriptionIds": [id] }));
    eventually("the push finished", || jobs(&manager, &filter)[0]["finishedAt"].is_string());
    jobs(&manager, &filter)[0].take()
}

#[test]
fn two_replicas_that_share_one_queue_send_each_push_once() {
    let cloud = Cloud::with(&["--peer-hosts", "127.0.0.1"]);
    let _replica = cloud.replica(Service::Orchestration, SECOND_HOST);
    let (manager, subscriber) = (operator(&cloud).at(SIMPLE_STORE), Subscriber::start());
    let paths = subscribe_many(&manager, &subscriber, 100);

    thread::scope(|scope| {
        for (manager, half) in [manager.clone(), manager.on(SECOND_HOST)].into_iter().zip(paths.chunks(50)) {
            let targets: Vec<_> = half.iter().map(|path| &path[1..]).collect();
            scope.spawn(move || trigger(&manager, &json!({ "targetSystems": targets })));
        }
    });

    eventually("all pushes were done", || count(&manager, "DONE") == paths.len());
    assert_eq!(subscriber.sorted_paths(), paths);
}

#[test]
fn after_a_crash_the_queued_pushes_are_sent_and_the_sent_ones_not_again() {
    const UNDER_WAY: usize = 64;
    let mut cloud = Cloud::start();
    let (manager, subscriber) = (operator(&cloud).at(SIMPLE_STORE), Subscriber::start());
    let paths = subscribe_many(&manager, &subscriber, UNDER_WAY + 6);
    subscriber.replies(None);
    trigger(&manager, &json!({}));
    eventually("the replica had all the pushes under way that it may", || subscriber.pushes().len() >= UNDER_WAY);

    cloud.process.kill();
    subscriber.replies(Some("200 OK"));
    cloud.restart();

    eventually("the rest was sent", || count(&manager, "PENDING") == 0 && subscriber.pushes().len() >= paths.len());
    assert_eq!(subscriber.sorted_paths(), paths);
}

#[test]
fn while_the_registry_is_down_a_pull_is_refused_and_a_push_waits() {
    let mut cloud = Cloud::start();
    provide(&cloud, "Fan", "air", &json!({}));
    let (manager, subscriber) = (operator(&cloud), Subscriber::start());
    subscribe_many(&manager, &subscriber, 1);
    cloud.process.kill();
    cloud.wait_until_down();
    let mut alone = Process::start(&mut cloud.site.command(&["serve", "orchestration"]));
    eventually("it listened", || manager.try_send("GET", "/serviceorchestration/monitor/echo", b"").is_ok());

    let refusal = manager.post(PULL, &asking_for("air"));
    let first = trigger(&manager, &json!({}));
    alone.wait_for("is postponed");
    alone.signal(Signal::TERM);
    alone.finish().succeeded();
    assert_eq!(subscriber.pushes(), []);
    cloud.restart();

    assert_contains(&refusal.text, "service-registry is unavailable");
    eventually("the push was done", || jobs(&manager, &json!({ "ids": first }))[0]["status"] == "DONE");
    let [(_, body)] = &subscriber.pushes()[..] else { panic!("not one push: {:?}", subscriber.pushes()) };
    assert_eq!(column(&body["results"], "providerName"), ["Fan"]);
}

#[test]
fn over_tls_a_push_goes_only_to_its_target() {
    let cloud = Cloud::start();
    let showing = |name: &str| Subscriber::showing(&cloud.system(name).credentials.unwrap());

    let genuine = showing("Panel@system");
    assert_eq!(push_to(&cloud, &genuine.interface("/in"))["status"], "DONE");
    assert_eq!(genuine.pushes(), [("/in".to_owned(), json!({ "results": [], "warnings": [] }))]);

    for name in ["Other@system", "Panel", "Panel@system@stranger", "Panel@system@namesake", "Panel@system@expired"] {
        let other = showing(name);
        assert_eq!(push_to(&cloud, &other.interface("/in"))["status"], "ERROR", "{name}");
        assert_eq!(other.pushes(), [], "{name}");
    }

    let with_an_old_key = Subscriber::showing(&cloud.issued("Panel").credentials.unwrap());
    cloud.site.fletch(&["cert", "renew", "Panel", "--new-key"]).succeeded();
    cloud.site.fletch(&["cert", "revoke", "Panel", "--earlier"]).succeeded();
    assert_contains(push_to(&cloud, &with_an_old_key.interface("/in"))["message"].as_str().unwrap(), "revoked");
    assert_eq!(with_an_old_key.pushes(), []);
}

#[test]
fn a_revoked_system_gets_no_push_over_plain_http() {
    let cloud = Cloud::start();
    let (manager, subscriber) = (operator(&cloud), Subscriber::start());
    let paths = subscribe_many(&manager, &subscriber, 2);

    cloud.revoke_certificates_of("Panel000");
    trigger(&manager, &json!({}));
    eventually("both had finished", || count(&manager, "DONE") == 1 && count(&manager, "ERROR") == 1);
    assert_eq!(subscriber.sorted_paths(), paths[1..]);
    assert_contains(&jobs(&manager, &json!({ "statuses": ["ERROR"] })).to_string(), "'Panel000' is revoked");
}

#[test]
fn a_push_goes_to_the_address_and_path_given_and_no_further() {
    let cloud = Cloud::start();
    let subscriber = Subscriber::start();

    assert_eq!(push_to(&cloud, &subscriber.interface("@a b?c#d"))["status"], "DONE");
    subscriber.replies(Some("307 Temporary Redirect\r\nLocation: /elsewhere"));
    let redirected = push_to(&cloud, &subscriber.interface("/moved"));

    assert_eq!(redirected["status"], "ERROR");
    assert_contains(redirected["message"].as_str().unwrap(), "answered 307");
    assert_eq!(subscriber.sorted_paths(), ["/@a%20b?c%23d", "/moved"]);
}

#[test]
fn a_subscription_belongs_to_one_strategy_and_ends_at_its_time() {
    let cloud = Cloud::start();
    let (manager, panel, subscriber) = (operator(&cloud), cloud.system("Panel@system"), Subscriber::start());
    let mut form = json!({ "orchestrationRequest": asking_for("air"), "notifyInterface": subscriber.interface("/") });
    let listed = |manager: &Client| {
        column(&manager.post(&format!("{MANAGEMENT}/push/query"), &json!({})).expect(200)["entries"], "id")
    };

    let lasting = panel.at(SIMPLE_STORE).post(SUBSCRIBE, &form).text;
    form["duration"] = json!(1);
    panel.post(SUBSCRIBE, &form).expect(200);
    panel.delete(&format!("/serviceorchestration/orchestration/unsubscribe/{lasting}")).expect(204);

    eventually("the brief one ended", || listed(&manager).is_empty());
    assert_eq!(trigger(&manager, &json!({ "targetSystems": ["Panel"] })), [""; 0]);
    assert_eq!(panel.post(SUBSCRIBE, &form).status, 200, "it replaces nothing");
    assert_eq!(listed(&manager.at(SIMPLE_STORE)), [lasting]);
}

#[test]
fn subscriptions_are_bounded_in_size_and_number() {
    let cloud = Cloud::start();
    let (manager, interface) = (operator(&cloud), Subscriber::start().interface("/"));
    let to = |service: &str| json!({ "targetSystemName": "Anna", "orchestrationRequest": asking_for(service), "notifyInterface": interface });
    let mut large = to("air");
    large["notifyInterface"]["properties"]["note"] = json!("x".repeat(16 << 10));
    manager.post(SUBSCRIBE, &large).assert_refused(400, "at most 16 KiB");

    let all: Vec<_> = (0..1000).map(|number| to(&format!("air{number}"))).collect();
    manager.post(&format!("{MANAGEMENT}/push/subscribe"), &json!({ "subscriptions": all })).expect(201);

    manager.post(SUBSCRIBE, &to("light")).assert_refused(400, "has 1000 subscriptions");
    manager.post(SUBSCRIBE, &to("air7")).expect(201);
}

#[test]
fn a_query_in_the_path_is_sent_as_a_query() {
    let (cloud, subscriber) = (Cloud::start(), Subscriber::start());
    assert_eq!(push_to(&cloud, &subscriber.interface("/new air?floor=1&room=a b"))["status"], "DONE");
    assert_eq!(subscriber.sorted_paths(), ["/new%20air?floor=1&room=a%20b"]);
}

/// This test triggers no push, so nothing is sent even if the subscription is accepted.
#[test]
fn an_address_that_the_registry_would_refuse_cannot_subscribe() {
    let (cloud, subscriber) = (Cloud::with(&["--refuse-loopback"]), Subscriber::start());
    for (address, kind) in [("127.0.0.1", "no loopback address"), ("169.254.7.7", "no link-local address")] {
        let mut interface = subscriber.interface("/");
        interface["properties"]["address"] = address.into();
        let form = json!({ "targetSystemName": "Panel", "orchestrationRequest": asking_for("air"), "notifyInterface": interface });
        cloud.system("Panel@system").post(SUBSCRIBE, &form).assert_refused(400, kind);
        let many = json!({ "subscriptions": [form] });
        operator(&cloud).post(&format!("{MANAGEMENT}/push/subscribe"), &many).assert_refused(400, kind);
    }
}

/// The tests call from 127.0.0.1, so the second loopback address stands for another host.
#[test]
fn a_push_in_plain_http_goes_only_to_the_address_that_subscribed() {
    let cloud = Cloud::start();
    let (own, other) = (Subscriber::start(), Subscriber::at(SECOND_HOST));
    let named = |subscriber: &Subscriber, name: &str| {
        let mut interface = subscriber.interface("/");
        interface["properties"]["address"] = name.into();
        interface
    };

    for interface in [other.interface("/"), named(&other, "::ffff:127.0.0.2")] {
        let form = json!({ "targetSystemName": "Panel", "orchestrationRequest": asking_for("air"), "notifyInterface": interface });
        cloud.system("Panel@system").post(SUBSCRIBE, &form).assert_refused(400, "--allow-plain-http");
        let many = json!({ "subscriptions": [form] });
        operator(&cloud).post(&format!("{MANAGEMENT}/push/subscribe"), &many).assert_refused(400, "--allow-plain-http");
    }
    let by_name = push_to(&cloud, &named(&other, "0x7f.0x2"));
    assert_contains(by_name["message"].as_str().unwrap(), "--allow-plain-http");
    assert_eq!(other.pushes(), []);

    assert_eq!(push_to(&cloud, &named(&own, "localhost"))["status"], "DONE");
    let over_tls = Subscriber::showing_at(SECOND_HOST, &cloud.system("Panel@system").credentials.unwrap());
    assert_eq!(push_to(&cloud, &over_tls.interface("/"))["status"], "DONE");
}

/// A subscription that was upgraded from the first release has an empty `proof` column.
#[test]
fn a_subscription_from_an_unknown_address_still_gets_its_pushes_on_loopback() {
    let mut cloud = Cloud::start();
    let subscriber = Subscriber::start();
    assert_eq!(push_to(&cloud, &subscriber.interface("/"))["status"], "DONE");
    cloud.site.database.execute("UPDATE push_subscriptions SET proof = NULL");
    cloud.restart();

    let manager = operator(&cloud);
    let filter = json!({ "ids": trigger(&manager, &json!({ "targetSystems": ["Panel"] })) });
    eventually("the push was done", || jobs(&manager, &filter)[0]["status"] == "DONE");
    assert_eq!(subscriber.pushes().len(), 2);
}

#[test]
fn a_push_in_plain_http_goes_to_another_address_while_the_operator_allows_that() {
    let mut cloud = Cloud::with(&["--allow-plain-http", "127.0.0.0/30"]);
    let other = Subscriber::at(SECOND_HOST);
    assert_eq!(push_to(&cloud, &other.interface("/"))["status"], "DONE");

    cloud.restart_with(&[]);
    let manager = operator(&cloud);
    let filter = json!({ "ids": trigger(&manager, &json!({ "targetSystems": ["Panel"] })) });
    eventually("the push failed", || jobs(&manager, &filter)[0]["status"] == "ERROR");
    assert_eq!(other.pushes().len(), 1);
}
