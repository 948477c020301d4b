//! `fletch why` for a subscriber that gets no events.

use serde_json::json;

use crate::harness::{Cloud, Publisher, Subscriber, assert_contains, eventually};

#[test]
fn each_reason_for_which_a_subscriber_gets_no_events_is_named() {
    let cloud = Cloud::start();
    let (pump, valve) = (Publisher::new(&cloud, "pump"), Publisher::new(&cloud, "valve"));
    let panel = Subscriber::plain(&cloud, "panel");
    cloud.assert_fails("why panel alarm", "rule: no rule or permit lets panel use a service of any system");
    cloud.assert_fails("why panel alarms --events", "it has not subscribed to ALARMS; did you mean ALARM?");

    let panel = panel.hearing(&pump);
    assert_contains(&cloud.ok("why panel alarm"), "panel would get the ALARM events of one publisher.");
    cloud.assert_fails("why panel alarm --provider valve", "no rule or permit lets panel use a service of valve");

    panel.subscribe(json!({ "sources": [valve.entry["provider"]] }));
    cloud.assert_fails("why panel alarm", "dropped at filter: the subscription names other sources: valve");
    panel.subscribe(json!({ "startDate": "2099-01-01T00:00:00Z" }));
    cloud.assert_fails("why panel alarm", "filter: the subscription starts at 2099-01-01T00:00:00Z");

    panel.subscribe(json!({}));
    panel.inbox.set_away(true);
    pump.publish("fire");
    eventually("the delivery has failed", || cloud.run("why panel alarm").output.contains("delivery: its events wait"));
}
