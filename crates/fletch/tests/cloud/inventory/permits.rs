//! Permits count wherever the cloud decides: in the checks, `verify`, tokens, pushes, events and `why`.

use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use super::{NONE, cloud_of, fletch};
use crate::harness::{Client, Cloud, Inbox, Publisher, Subscriber, assert_contains, column, eventually, open_token};

const MEMBERS: &str = "name,hall,kind\npanel,1,panel\nfar-panel,2,panel\nsensor,1,sensor\n";
const RULE: &str = "kind=panel kind=sensor temperature --same hall";

/// Starts a cloud in which `sensor` offers `temperature` in both generations, and returns it with the clients `panel`,
/// `far-panel` and `sensor`.
fn plant() -> (Cloud, [Client; 3]) {
    let cloud = cloud_of(&[], MEMBERS);
    let [panel, far_panel, sensor] =
        ["panel", "far-panel", "sensor"].map(|name| cloud.system(&format!("{name}@system")));
    sensor.provides("temperature");
    sensor.joins_v5();
    sensor.provides_v5("temperature");
    (cloud, [panel, far_panel, sensor])
}

fn is_verified(provider: &Client, consumer: &str, scope: Option<&str>) -> bool {
    let form = json!({ "consumer": consumer, "targetType": "SERVICE_DEF", "target": "temperature", "scope": scope });
    provider.post("/consumerauthorization/authorization/verify", &form).expect(200) == true
}

#[test]
fn a_permit_counts_in_both_generations_until_the_same_words_revoke_it() {
    let (cloud, [panel, far_panel, sensor]) = plant();
    let entry = cloud.operator().list("/serviceregistry/mgmt/servicedef/temperature").remove(0);
    let check = json!({
        "consumer": panel.joins(),
        "serviceDefinitionId": entry["serviceDefinition"]["id"],
        "providerIdsWithInterfaceIds": [{ "id": entry["provider"]["id"], "idList": [entry["interfaces"][0]["id"]] }],
    });
    let answers = || {
        let checked = cloud.system("orchestrator").post("/authorization/intracloud/check", &check).expect(200);
        [
            checked["authorizedProviderIdsWithInterfaceIds"] != json!([]),
            panel.orchestrate("temperature") == ["sensor"],
            panel.pulled("temperature") == ["Sensor"],
            is_verified(&sensor, "Panel", None),
        ]
    };
    assert_eq!(answers(), [false; 4]);

    assert_contains(&fletch(&cloud, &format!("allow {RULE}")).succeeded(), "admits 1 pair");
    assert_eq!(answers(), [true; 4]);
    assert_eq!((far_panel.orchestrate("temperature"), far_panel.pulled("temperature")), (vec![], vec![]));
    far_panel.asks_for_token("Sensor", "temperature", "read").expect(403);
    let token = panel.asks_for_token("Sensor", "temperature", "read").expect(201);
    assert!(sensor.accepts(&token));

    fletch(&cloud, &format!("revoke {RULE}")).succeeded();
    assert_eq!(answers(), [false; 4]);
    assert!(!sensor.accepts(&token));
}

#[test]
fn a_changed_label_ends_the_tokens_that_it_has_earned() {
    let (cloud, [panel, _, sensor]) = plant();
    fletch(&cloud, &format!("allow {RULE}")).succeeded();
    let token = panel.asks_for_token("Sensor", "temperature", "read").expect(201);
    assert!(sensor.accepts(&token));

    fletch(&cloud, "inventory label sensor hall=3").succeeded();
    assert!(!sensor.accepts(&token));
}

#[test]
fn no_token_outlives_its_permit() {
    let (cloud, [panel, _, sensor]) = plant();
    let outcome = fletch(&cloud, &format!("allow {RULE} --for 30s --json")).succeeded();
    let time = |date: &Value| Timestamp::parse(date.as_str().unwrap()).unwrap().seconds();
    let end = time(&serde_json::from_str::<Value>(&outcome).unwrap()["until"]);

    assert_eq!(open_token(&sensor, &panel.token_for("temperature")).unwrap()["exp"], end);
    assert_eq!(time(&panel.asks_for_token("Sensor", "temperature", "read").expect(201)["expiresAt"]), end);
    let form = json!({ "serviceRequirement": { "serviceDefinition": "temperature" } });
    let pulled = panel.post("/serviceorchestration/orchestration/pull", &form).expect(200);
    let token = &pulled["results"][0]["authorizationTokens"]["TIME_LIMITED_TOKEN_AUTH"]["temperature"];
    assert_eq!(time(&token["expiresAt"]), end, "{pulled}");
}

#[test]
fn a_permit_for_one_operation_allows_no_other_and_no_whole_service() {
    let (cloud, [panel, _, sensor]) = plant();
    fletch(&cloud, &format!("allow {RULE} --operation read")).succeeded();

    let answers = [Some("read"), Some("calibrate"), None].map(|scope| is_verified(&sensor, "Panel", scope));
    assert_eq!(answers, [true, false, false]);
    assert_eq!(panel.orchestrate("temperature"), NONE);
}

#[test]
fn why_names_the_permit_or_the_label_that_is_missing() {
    let (cloud, _) = plant();
    fletch(&cloud, &format!("allow {RULE}")).succeeded();
    fletch(&cloud, "inventory add bare-panel hall=1").succeeded();

    for generation in ["4", "5"] {
        let why = |consumer| fletch(&cloud, &format!("why {consumer} temperature --generation {generation}")).output;
        assert_contains(&why("panel"), "kind=panel may use temperature of kind=sensor with the same hall");
        assert_contains(&why("far-panel"), "hall=2");
        assert_contains(&why("bare-panel"), "kind=panel");
    }
}

#[test]
fn a_push_holds_what_the_permit_allows_at_that_time() {
    let (cloud, [panel, ..]) = plant();
    let inbox = Inbox::plain();
    let properties = json!({ "address": "127.0.0.1", "port": inbox.port.to_string(), "method": "POST", "path": "/" });
    let form = json!({
        "orchestrationRequest": { "serviceRequirement": { "serviceDefinition": "temperature" } },
        "notifyInterface": { "protocol": "http", "properties": properties },
    });
    let pushed = |count: usize| {
        assert!(panel.post("/serviceorchestration/orchestration/subscribe?trigger=true", &form).status < 300);
        column(&inbox.notices(count)[count - 1].body()["results"], "providerName")
    };

    fletch(&cloud, &format!("allow {RULE}")).succeeded();
    assert_eq!(pushed(1), ["Sensor"]);
    fletch(&cloud, "inventory label panel kind=").succeeded();
    assert_eq!(pushed(2), NONE);
}

#[test]
fn events_reach_the_subscribers_that_a_permit_admits() {
    let cloud = cloud_of(&[], MEMBERS);
    let sensor = Publisher::new(&cloud, "sensor");
    let [panel, far_panel] = ["panel", "far-panel"].map(|name| Subscriber::plain(&cloud, name));
    fletch(&cloud, "allow kind=panel kind=sensor sensor --same hall").succeeded();
    sensor.publish("in hall 1");
    assert_eq!(panel.inbox.payloads(1), ["in hall 1"]);

    fletch(&cloud, "inventory label sensor hall=2").succeeded();
    sensor.publish("in hall 2");
    assert_eq!(far_panel.inbox.payloads(1), ["in hall 2"]);

    fletch(&cloud, "inventory label sensor hall=1").succeeded();
    sensor.publish("back");
    eventually("the last event arrived", || panel.inbox.payloads(2).contains(&"back".to_owned()));
    assert_eq!(panel.inbox.payloads(2), ["in hall 1", "back"]);
}

#[test]
fn revoking_two_members_takes_them_out_of_every_permit_in_both_generations() {
    let (cloud, [panel, _, sensor]) = plant();
    let subscriber = panel.joins();
    let answers = || {
        let form = json!({ "consumer": subscriber });
        let heard = cloud.system("eventhandler").post("/authorization/subscription/check", &form).expect(200);
        [
            panel.orchestrate("temperature") == ["sensor"],
            panel.pulled("temperature") == ["Sensor"],
            heard["publishers"] != json!([]),
        ]
    };
    fletch(&cloud, &format!("allow {RULE}")).succeeded();
    // This gives management a whitelist on the service.
    fletch(&cloud, "allow Outsider Sensor temperature").succeeded();

    for pair in ["panel sensor", "panel@127.0.0.1:1 sensor@127.0.0.1:1"] {
        fletch(&cloud, "allow panel sensor temperature").succeeded();
        assert_eq!(answers(), [true; 3]);
        assert_contains(&fletch(&cloud, &format!("revoke {pair} temperature")).succeeded(), "stays valid");
        assert_eq!(answers(), [false; 3]);
    }
    assert_contains(&fletch(&cloud, "why panel temperature --generation 4").output, "excluded");
    for limit in ["--same kind", "--for 1h", "--operation read"] {
        assert_contains(&fletch(&cloud, &format!("allow panel sensor temperature {limit}")).output, "is excluded");
    }
    assert!(!is_verified(&sensor, "Panel", None));
}

#[test]
fn only_an_operator_ends_a_permit_and_no_later_permit_revives_its_tokens() {
    let (cloud, [panel, _, sensor]) = plant();
    fletch(&cloud, &format!("allow {RULE}")).succeeded();
    let token = panel.asks_for_token("Sensor", "temperature", "read").expect(201);
    let form = json!({ "consumer": "kind=panel", "provider": "kind=sensor", "service": "temperature" });
    let manager = cloud.system("TranslationManager@system");
    manager.post("/consumerauthorization/authorization/mgmt/access/revoke", &form).assert_refused(403, "operator");

    assert_contains(&fletch(&cloud, &format!("revoke {RULE}")).succeeded(), "stays valid");
    fletch(&cloud, &format!("allow {RULE}")).succeeded();
    assert!(!sensor.accepts(&token));
}

#[test]
fn a_revoke_by_labels_names_the_flexible_rule_that_is_left() {
    let cloud = cloud_of(&["--flexible-store"], MEMBERS);
    let rule = json!([{
        "consumerSystem": { "systemName": "panel" },
        "providerSystem": { "systemName": "sensor" },
        "serviceDefinitionName": "temperature",
    }]);
    cloud.system("plantdescriptionengine").post("/orchestrator/store/flexible", &rule).expect(201);

    let revoked = fletch(&cloud, &format!("revoke {RULE}"));
    assert_eq!(revoked.status.code(), Some(1));
    assert_contains(&revoked.output, "the flexible rule");
}
