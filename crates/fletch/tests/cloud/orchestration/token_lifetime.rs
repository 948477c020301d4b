//! Tests of when the 4.6 tokens of an orchestration expire, and of what the operator is told about tokens that never
//! do.

use serde_json::{Value, json};

use super::{exclusively, results};
use crate::clouds::{inter_cloud_form, pair};
use crate::harness::{Client, Cloud, INTERFACE, Site, assert_contains, open_token};

/// Returns the seconds from a token's issue to its expiry, or `None` if the token never expires.
fn lifetime(consumer: &Client, form: &Value, provider: &Client) -> Option<i64> {
    let offers = results(consumer, form);
    let claims = open_token(provider, offers[0]["authorizationTokens"][INTERFACE].as_str().unwrap()).unwrap();
    Some(claims["exp"].as_i64()? - claims["iat"].as_i64().unwrap())
}

#[test]
fn the_lifetime_follows_the_settings_and_the_time_frame() {
    // The cases have no reservation, a reservation of 10 s, and a reservation of an hour.
    let cases = [
        (&[][..], [Some(45), Some(15), Some(3605)]),
        (&["--token-lifetime", "15m"], [Some(900), Some(15), Some(900)]),
        (&["--token-lifetime", "never"], [None, Some(15), Some(3605)]),
        (&["--endless-tokens-for", "kettle,Line"], [None, Some(15), Some(3605)]),
        (&["--endless-tokens-for", "kettle"], [Some(45), Some(15), Some(3605)]),
    ];
    for (flags, expected) in cases {
        let cloud = Cloud::with(flags);
        let (press, line) = (cloud.system("press"), cloud.system("line"));
        let consumer = line.joins();
        let lifetimes = [("plain", None), ("short", Some(10)), ("long", Some(3600))].map(|(service, reserved)| {
            cloud.operator().grant(&consumer, &press.provides(service));
            let form = line.orchestration_form(service);
            lifetime(&line, &reserved.into_iter().fold(form, exclusively), &press)
        });
        assert_eq!(lifetimes, expected, "{flags:?}");
    }
}

#[test]
fn a_providers_recommended_time_gives_no_longer_token_than_a_reservation_can() {
    let cloud = Cloud::start();
    let (press, line) = (cloud.system("press"), cloud.system("line"));
    let mut entry = press.entry_form("stamp");
    entry["metadata"] = json!({ "recommendedOrchestrationTime": u32::MAX.to_string() });
    cloud.operator().grant(&line.joins(), &press.post("/serviceregistry/register", &entry).expect(201));
    let mut form = line.orchestration_form("stamp");
    form["orchestrationFlags"]["enableQoS"] = json!(true);

    assert_eq!(lifetime(&line, &form, &press), Some(3605));
}

#[test]
fn a_neighbours_consumer_with_a_listed_name_gets_no_endless_token() {
    let (plant, north) = pair(&["--endless-tokens-for", "line"], &[]);
    let (press, remote_consumer) = (plant.system("press"), north.system("line"));
    plant.share(&press.provides("stamp"), "north");
    assert_eq!(lifetime(&remote_consumer, &inter_cloud_form(&remote_consumer, "stamp"), &press), Some(45));
}

#[test]
fn status_and_revoke_say_whose_tokens_do_not_end() {
    let mut cloud = Cloud::with(&["--endless-tokens-for", "heater,old-panel"]);
    let entry = cloud.system("thermometer").provides("temperature");
    let status = |cloud: &Cloud| cloud.site.fletch(&["status"]).succeeded();
    assert_contains(&status(&cloud), "the 4.6 tokens of heater, old-panel (--endless-tokens-for) never expire");
    for (name, words) in [("heater", "heater holds will never expire"), ("kettle", "for up to 45 seconds")] {
        cloud.operator().grant(&cloud.system(name).joins(), &entry);
        assert_contains(&cloud.site.fletch(&["revoke", name, "thermometer", "temperature"]).succeeded(), words);
        assert_contains(&cloud.site.fletch(&["cert", "revoke", name, "--force"]).succeeded(), words);
    }

    cloud.restart_with(&["--token-lifetime", "never"]);
    assert_contains(&status(&cloud), "the 4.6 tokens of all consumers");
    cloud.restart_with(&[]);
    assert!(!status(&cloud).contains("4.6 tokens"));
}

#[test]
fn a_lifetime_that_is_not_a_valid_duration_is_refused() {
    for wrong in ["0", "500ms", "forever"] {
        let refused = Site::empty().fletch(&["up", "--token-lifetime", wrong]);
        assert_eq!(refused.status.code(), Some(2), "{wrong}");
        assert_contains(&refused.output, "or write never");
    }
}
