//! Tests of what `fletch why` reports for each kind of problem, and that the commands that it suggests fix the problem.

use std::net::TcpListener;

use serde_json::json;

use super::WITHOUT_PERMISSIONS;
use crate::harness::{Cloud, assert_contains};

impl Cloud {
    #[track_caller]
    fn assert_faults(&self, cases: &[(&str, &str)]) {
        for (question, words) in cases {
            assert_contains(&self.why_not(question), words);
        }
    }
}

#[test]
fn each_filter_says_what_the_offer_has_and_what_is_asked() {
    let cloud = Cloud::with_plant();
    cloud.assert_faults(&[
        ("panel flow-rate --min-version 3", "version: it has version 2, and the request asks for 3 or more"),
        ("panel flow-rate --version 1", "the request asks for 1"),
        ("panel flow-rate --metadata unit=l/s", r#"is {"unit":"l/min"}, and the request asks for {"unit":"l/s"}"#),
        ("panel flow-rate --interface coap-secure-cbor", "interface: it has HTTP-SECURE-JSON and HTTP-SECURE-XML"),
        ("panel flow-rate --security token", "security: it has CERTIFICATE on HTTP-SECURE-JSON"),
        ("panel flow-rate --address-type ipv6", "dropped at address"),
        ("panel flow-rate --prefer valve@192.0.2.8:1 --only-preferred", "dropped at preference"),
        ("Display bakeTime --version 2,3", "it has version 1.0.0, and the request asks for 2.0.0 or 3.0.0"),
        ("Display bakeTime --metadata floor=1", r#"its metadata is {}, and the request asks for {"floor":1}"#),
        ("Display bakeTime --interface modbus_tcp --property unit=18", "dropped at properties"),
        ("Display bakeTime --operation read --exclusive 5 --only-exclusive", "dropped at exclusivity"),
    ]);
    let filtered = cloud.json("why Display bakeTime --operation read --property unit=17");
    let verdict = json!({
        "provider": "Oven", "instance": "1.0.0", "interfaces": ["modbus_tcp"], "offered": true, "finding": null,
    });
    assert_eq!((&filtered["served"], &filtered["candidates"]), (&json!(true), &json!([verdict])));

    cloud.assert_misuse("why panel flow-rate --operation read", "--operation is not for a consumer of Arrowhead 4.6");
    cloud.assert_misuse("why Display bakeTime --ping", "--ping is not for");
    cloud.assert_misuse("why panel flow-rate --security strong", "'strong' is not one of");
    cloud.assert_misuse("why valve flow-rate", "write valve@192.0.2.8:1 or valve@192.0.2.9:1");
}

#[test]
fn a_misspelt_name_gets_similar_names_as_suggestions() {
    Cloud::with_plant().assert_faults(&[
        ("pannel flow-rate", "there is no system 'pannel'; did you mean panel?"),
        ("panel flowrate", "nobody offers 'flowrate'; did you mean flow-rate?"),
        ("panel flow-rat --store", "did you mean flow-rate?"),
        ("panel@192.0.2.7:80 flow-rate", "is not registered; the registry has panel@192.0.2.7:0"),
        ("Dispaly bakeTime", "Dispaly is not registered; did you mean Display?"),
        ("Display backTime", "did you mean bakeTime?"),
        ("Display backTime --store", "did you mean bakeTime?"),
    ]);
}

#[test]
fn a_rule_for_another_system_of_the_same_name_or_for_other_interfaces_is_pointed_out() {
    let cloud = Cloud::with_plant();
    cloud.ok("allow valve@192.0.2.8:1 pump flow-rate");
    let mut moved = cloud.system("pump").entry_form("pressure");
    moved["secure"] = "CERTIFICATE".into();
    cloud.operator().post("/serviceregistry/mgmt", &moved).expect(201);
    cloud.assert_faults(&[("valve@192.0.2.9:1 pressure", "a rule names it, but it does not offer pressure")]);

    for (question, words) in [
        ("valve@192.0.2.9:1 flow-rate", "another system of the same name: the consumer valve@192.0.2.8:1"),
        ("valve@192.0.2.9:1 pressure", "another system of the same name: the provider pump@192.0.2.5:8080"),
        ("panel flow-rate --interface HTTP-SECURE-XML", "other interfaces: HTTP-SECURE-JSON, not HTTP-SECURE-XML"),
    ] {
        let explanation = cloud.why_not(question);
        assert_contains(&explanation, words);
        cloud.cure(&explanation);
        cloud.ok(&format!("why {question}"));
    }

    cloud.system("tank").provides("level");
    cloud.ok("allow tank panel level --interface HTTP-SECURE-JSON");
    cloud.ok("allow pump@127.0.0.1:1 tank levels --interface HTTP-SECURE-JSON");
    cloud.assert_faults(&[
        ("panel level", "a rule has consumer and provider the other way round"),
        ("pump@127.0.0.1:1 level", "a rule names the service levels"),
    ]);
}

#[test]
fn a_policy_is_quoted_for_the_operation_that_it_refuses() {
    let cloud = Cloud::with_plant();
    cloud.assert_faults(&[
        ("Display bakeTime", "the provider's policy gives reset (a request that names no operation needs them all)"),
        ("Kettle bakeTime --operation start", r#"to systems whose metadata meets {"place.floor":1}"#),
    ]);
    let explanation = cloud.why_not("Display bakeTime --operation read,reset");
    assert_contains(&explanation, "cure: fletch allow Display Oven bakeTime --operation reset\n");
    cloud.cure(&explanation);
    cloud.ok("why Display bakeTime --operation read,reset");
    cloud.ok("revoke Display Oven bakeTime");
    assert_contains(&cloud.why_not("Display bakeTime --operation read"), "exclude");
    cloud.apply("format: 2\narrowhead5:\n  policies: [{provider: Oven, service: bakeTime, allow: {only: []}}]", "");
    assert_contains(&cloud.why_not("Kettle bakeTime --operation reset"), "overrides the provider's");
}

#[test]
fn the_stores_show_whom_they_lack() {
    let cloud = Cloud::with_plant();
    let served = cloud.ok("why panel flow-rate --store");
    assert_contains(&served, "pump  /flow  HTTP-SECURE-JSON\n  offered\n");
    assert_contains(&served, "valve@192.0.2.8:1\n  dropped at definition: the store names it");
    cloud.assert_faults(&[
        ("panel flow-rate --store --interface HTTP-SECURE-XML", "lists it for other interfaces: HTTP-SECURE-JSON"),
        ("valve@192.0.2.8:1 flow-rate --store --interface HTTP-SECURE-XML", "the store does not list it"),
        ("valve@192.0.2.8:1 flow-rate --store", "the store needs exactly one"),
        ("Kettle bakeTime --store", "dropped at store"),
    ]);
    cloud.ok("remove Oven --services");
    assert_contains(&cloud.ok("why Display bakeTime --store"), "no such instance is registered");
}

#[test]
fn the_bridge_is_named_while_it_is_closed_and_the_suggested_fixes_cross_it() {
    let mut cloud = Cloud::start();
    cloud.write("plant.yaml", WITHOUT_PERMISSIONS);
    cloud.ok("apply plant.yaml");
    cloud.system("old_panel").joins();
    let questions = ["panel bake-time", "Display flowRate"];
    cloud.assert_faults(&questions.map(|question| (question, "the bridge is closed")));

    cloud.restart_with(&["--bridge"]);
    cloud.assert_faults(&[
        ("panel bakeTime", "cure: ask for bake-time"),
        ("old_panel bake-time", "the consumer does not cross: its name does not map back"),
        ("Kettle flowRate", "only a registered consumer crosses"),
    ]);
    for question in questions {
        cloud.cure(&cloud.why_not(question));
        cloud.ok(&format!("why {question}"));
    }
}

#[test]
fn a_dry_run_finds_keys_pings_and_reservations_and_changes_nothing() {
    let cloud = Cloud::with_plant();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (heater, tank) = (cloud.system("heater"), cloud.system("tank"));
    let mut entry = tank.entry_form("level");
    entry["providerSystem"]["port"] = listener.local_addr().unwrap().port().into();
    entry["providerSystem"]["authenticationInfo"] = "no key".into();
    tank.post("/serviceregistry/register", &entry).expect(201);
    heater.joins();
    cloud.ok("allow heater tank level");
    cloud.ok("allow panel tank level");

    assert_contains(&cloud.ok("why panel level --exclusive 600 --ping"), "offered, but key: it comes without a token");
    cloud.ok("why Display bakeTime --operation read");
    let tokens =
        cloud.system("Anna@operator").post("/consumerauthorization/authorization/mgmt/token/query", &json!({}));
    assert_eq!(tokens.expect(200)["count"], 0);

    let mut form = heater.orchestration_form("level");
    form["orchestrationFlags"] = json!({ "overrideStore": true, "matchmaking": true, "enableQoS": true });
    form["commands"] = json!({ "qosExclusivity": "600" });
    assert_eq!(heater.post("/orchestrator/orchestration", &form).expect(200)["response"].as_array().unwrap().len(), 1);
    cloud.assert_faults(&[("panel level", "dropped at reservation: heater holds it until")]);

    drop(listener);
    cloud.assert_faults(&[
        ("heater level --ping", "accepts no connection"),
        ("heater level --qos qosAvgRespTime=1000", "dropped at quality"),
    ]);

    form["orchestrationFlags"] = json!({ "triggerInterCloud": true });
    let abroad = cloud.operator().post("/orchestrator/mgmt/why", &form).expect(200);
    assert_eq!((&abroad["served"], &abroad["findings"][0]["step"]), (&json!(false), &json!("other-clouds")));
}

#[test]
fn a_cloud_on_plain_http_says_which_tokens_it_cannot_sign() {
    let cloud = Cloud::with(&["--insecure"]);
    let signed = "RSA_SHA256_JSON_WEB_TOKEN_AUTH";
    let plant = WITHOUT_PERMISSIONS.replace("TIME_LIMITED_TOKEN_AUTH", signed).replace("CERTIFICATE", "NOT_SECURE");
    cloud.write("plant.yaml", plant.replace("provider: Oven", "provider: Oven\n    expiresAt: 2099-01-01T00:00:00Z"));
    cloud.ok("apply plant.yaml");
    cloud.cure(&cloud.why_not("Display bakeTime"));
    assert_contains(&cloud.ok("why Display bakeTime"), "this cloud has no key to sign one with");
    cloud.assert_faults(&[("Display bakeTime --alive-at 2100-01-01T00:00:00Z", "expiry: it expires at 2099-01-01")]);
}
