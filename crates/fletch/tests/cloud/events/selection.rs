//! Tests of which of the allowed events a subscription receives, and of how long the subscription lasts.

use std::time::Duration;

use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use super::{PUBLISH, QUEUES, SUBSCRIPTIONS};
use crate::harness::{Cloud, Publisher, Subscriber};

fn listed_sources(cloud: &Cloud) -> Vec<Value> {
    let sources = cloud.operator().list(SUBSCRIPTIONS)[0]["sources"].take();
    sources.as_array().unwrap().iter().map(|source| source["systemName"].clone()).collect()
}

#[test]
fn named_sources_narrow_what_the_rules_allow_and_never_widen_it() {
    let cloud = Cloud::start();
    let publishers = ["siren", "bell", "unnamed", "forbidden"].map(|name| Publisher::new(&cloud, name));
    let [siren, bell, unnamed, forbidden] = &publishers;
    let panel = Subscriber::plain(&cloud, "panel").hearing(siren);
    panel.subscribe(json!({ "sources": ([siren, bell, forbidden, siren].map(|each| &each.entry["provider"])) }));
    let panel = panel.hearing(bell).hearing(unnamed);

    publishers.iter().rev().for_each(|publisher| publisher.publish(&publisher.client.name));
    assert_eq!(panel.inbox.payloads(2), ["bell", "siren"]);
    assert_eq!(listed_sources(&cloud), ["siren", "bell", "forbidden"]);
}

#[test]
fn a_subscription_whose_only_source_is_deleted_hears_nobody() {
    let cloud = Cloud::start();
    let (siren, bell) = (Publisher::new(&cloud, "siren"), Publisher::new(&cloud, "bell"));
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren).hearing(&bell);
    panel.subscribe(json!({ "sources": [siren.entry["provider"]] }));
    cloud.operator().delete(&format!("/serviceregistry/mgmt/systems/{}", siren.entry["provider"]["id"])).expect(200);
    bell.publish("unwanted");
    assert_eq!(listed_sources(&cloud), [""; 0]);

    panel.subscribe(json!({}));
    bell.publish("wanted");
    assert_eq!(panel.inbox.payloads(1), ["wanted"]);
}

#[test]
fn a_start_date_holds_back_earlier_events_and_the_clock_tolerance_is_a_setting() {
    let cloud = Cloud::with(&["--clock-tolerance", "1h"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    let now = Timestamp::now();
    let in_minutes = |minutes| now.plus(Duration::from_mins(minutes)).to_string();
    let publish = |time: &str| {
        let mut form = siren.form("hot");
        form["timeStamp"] = time.into();
        siren.client.post(PUBLISH, &form)
    };
    panel.subscribe(json!({ "startDate": in_minutes(90) }));

    publish(&in_minutes(29)).expect(200);
    publish(&in_minutes(70)).assert_refused(400, "more than 3600 s from now");
    let loosely_spelt = in_minutes(30).replace('T', " ").replace('Z', ".999");
    publish(&loosely_spelt).expect(200);
    assert_eq!(panel.inbox.notices(1)[0].body()["timeStamp"], loosely_spelt);
}

#[test]
fn subscriptions_survive_a_crash_and_any_replica_serves_them_at_once() {
    let mut cloud = Cloud::with(&["--peer-hosts", "127.0.0.1"]);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.subscribe(json!({
        "sources": [siren.entry["provider"]], "filterMetaData": { "room": "Attic" }, "endDate": "2100-01-01 00:00:00",
    }));
    let before = cloud.operator().list(SUBSCRIPTIONS);
    cloud.restart();
    assert_eq!(cloud.operator().list(SUBSCRIPTIONS), before);

    let _replica = cloud.replica(Service::EventHandler, "127.0.0.2");
    for round in 0..5 {
        siren.on("127.0.0.2").publish(round);
        let expected = if round == 0 { "POST /notify".to_owned() } else { format!("POST /{}", round - 1) };
        assert_eq!(panel.inbox.notices(round + 1)[round].call, expected);
        panel.subscribe(json!({ "notifyUri": round }));
    }
}

#[test]
fn an_event_that_nobody_may_hear_is_not_stored() {
    let cloud = Cloud::start();
    let siren = Publisher::new(&cloud, "siren");
    let mut form = siren.form("secret-reading");
    form["eventType"] = "UNHEARD-OF".into();
    siren.client.post(PUBLISH, &form).expect(200);
    let _panel = Subscriber::plain(&cloud, "panel");
    siren.publish("secret-reading");

    let stored = cloud.site.database_contents();
    assert!(stored.contains("ALARM") && !stored.contains("UNHEARD-OF") && !stored.contains("secret-reading"));
    assert_eq!(cloud.operator().list(QUEUES), [Value::Null; 0]);
}

#[test]
fn subscriptions_are_bounded_and_a_type_goes_with_its_last() {
    let cloud = Cloud::start();
    let panel = Subscriber::plain(&cloud, "panel");
    let subscribe = |field: &str, value: Value| {
        let mut form = json!({ "eventType": "alarm", "subscriberSystem": panel.record, "notifyUri": "/notify" });
        form[field] = value;
        panel.client.post("/eventhandler/subscribe", &form)
    };
    subscribe("filterMetaData", json!({ "room": "x".repeat(4096) })).assert_refused(400, "the limit is 4096");
    subscribe("sources", json!(vec![&panel.record; 1001])).assert_refused(400, "the limit is 1000");
    (1..256).for_each(|number| panel.subscribe(json!({ "eventType": format!("type{number}") })));
    subscribe("eventType", "another".into()).assert_refused(400, "256 subscriptions");
    panel.subscribe(json!({}));

    let alarm = || cloud.operator().list(SUBSCRIPTIONS).pop().unwrap();
    let before = alarm();
    cloud.operator().delete(&format!("{SUBSCRIPTIONS}/{}", before["id"])).expect(200);
    panel.subscribe(json!({}));
    assert_ne!(alarm()["eventType"]["id"], before["eventType"]["id"]);
}
