//! Tests of orchestration between a consumer and a provider in different clouds, with no gateway between them.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc;

use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use super::servers::FakeCloud;
use super::{inter_cloud_form, pair, preferring};
use crate::harness::{Client, INTERFACE, Site, open_token};
use crate::orchestration::{NOBODY, exclusively, offered, results};

#[test]
fn a_consumer_gets_a_foreign_provider_only_while_its_cloud_has_a_rule() {
    let (plant, north) = pair(&[], &[]);
    let (thermometer, heater) = (plant.system("thermometer@own-key"), north.system("heater"));
    let mut registration = thermometer.entry_form("temperature");
    registration["interfaces"] = json!([INTERFACE, "HTTP-SECURE-XML"]);
    registration["metadata"] = json!({ "unit": "celsius" });
    let entry = thermometer.post("/serviceregistry/register", &registration).expect(201);
    plant.system("barometer").provides("temperature");
    // A rule for a local system with the same name and address does not apply to the remote consumer.
    plant.operator().grant(&plant.system("heater").joins(), &entry);
    let form = inter_cloud_form(&heater, "temperature");
    assert_eq!(offered(&heater, &form), NOBODY);

    let rule = plant.share(&entry, "north");
    assert_eq!(heater.orchestrate("temperature"), NOBODY);
    let results = results(&heater, &form);
    let token = results[0]["authorizationTokens"][INTERFACE].as_str().unwrap();
    let expected = json!({
        "provider": entry["provider"], "service": entry["serviceDefinition"], "serviceUri": "/temperature",
        "secure": "TOKEN", "metadata": { "unit": "celsius" }, "interfaces": [entry["interfaces"][0]], "version": 1,
        "authorizationTokens": { INTERFACE: token }, "warnings": ["TTL_UNKNOWN", "FROM_OTHER_CLOUD"],
    });
    assert_eq!(results, [expected]);
    let claims = open_token(&thermometer, token).unwrap();
    assert_eq!((&claims["cid"], &claims["iid"]), (&json!("heater.north.acme"), &json!(INTERFACE)));
    let metrics = plant.health(Service::TokenGeneration).get("/metrics").text;
    assert!(metrics.lines().any(|line| line == "fletch_tokens_total 1"), "a second token was made:\n{metrics}");

    for (field, value) in [("interfaceRequirements", json!(["HTTP-SECURE-XML"])), ("versionRequirement", json!(2))] {
        let mut narrower = form.clone();
        narrower["requestedService"][field] = value;
        assert_eq!(offered(&heater, &narrower), NOBODY, "{field}");
    }

    // Nothing listens on the provider's port, and the provider's cloud detects that.
    let mut demanding = form.clone();
    demanding["qosRequirements"] = json!({ "qosAvgRespTime": "1000" });
    for flag in ["pingProviders", "enableQoS"] {
        let mut probing = demanding.clone();
        probing["orchestrationFlags"][flag] = json!(true);
        assert_eq!(offered(&heater, &probing), NOBODY, "{flag}");
    }

    let discovery = json!({ "requestedService": form["requestedService"] });
    let expected = json!({ "unsuccessfulRequests": 0, "results": [{
        "providerCloud": without_relays(north.record_of("plant")), "requiredServiceDefinition": "temperature",
        "numOfProviders": 1, "availableInterfaces": [INTERFACE], "serviceMetadata": { "unit": "celsius" },
        "qosMeasurements": [], "gatewayIsMandatory": false,
    }]});
    let orchestrator = north.system("orchestrator");
    assert_eq!(orchestrator.post("/gatekeeper/init_gsd", &discovery).expect(200), expected);
    let several =
        json!({ "requestedServices": [form["requestedService"], { "serviceDefinitionRequirement": "wind" }] });
    let found = north.system("choreographer").post("/gatekeeper/init_multi_gsd", &several).expect(200);
    assert_eq!(found["results"][0]["providedServiceDefinitions"], json!(["temperature"]));
    let mut negotiation = form.clone();
    negotiation["targetCloudId"] = north.record_of("plant")["id"].take();
    let agreed = orchestrator.post("/gatekeeper/init_icn", &negotiation).expect(200);
    assert_eq!(agreed["response"][0]["provider"], entry["provider"]);
    let clouds = json!([{ "name": "plant", "operator": "local" }]);
    let access = north.system("qosmonitor").post("/gatekeeper/collect_access_types", &clouds).expect(200);
    assert_eq!(access["data"], json!([{ "cloudName": "plant", "cloudOperator": "local", "directAccess": true }]));

    plant.operator().delete(&rule).expect(200);
    assert_eq!(offered(&heater, &form), NOBODY);
}

fn without_relays(mut cloud: Value) -> Value {
    cloud.as_object_mut().unwrap().retain(|field, _| !field.ends_with("Relays"));
    cloud
}

#[test]
fn preferences_choose_the_cloud_and_the_provider() {
    let (plant, north) = pair(&[], &[]);
    let south = Site::of("south", "acme").up(&[]);
    south.pair_with(&north);
    let [big, small] = ["big", "small"].map(|name| plant.system(name).provides("press"));
    let (far, near) = (south.system("far").provides("press"), north.system("near").provides("press"));
    plant.share(&big, "north");
    plant.share(&small, "north");
    let rule = south.share(&far, "north");
    let line = north.system("line");
    north.operator().grant(&line.joins(), &near);

    let (in_plant, in_south) = ((&small["provider"], "plant", "local"), (&far["provider"], "south", "acme"));
    let gets = |preferred: &[_], flags: &[&str]| {
        let mut form = preferring(inter_cloud_form(&line, "press"), preferred);
        flags.iter().for_each(|flag| form["orchestrationFlags"][flag] = json!(true));
        offered(&line, &form)
    };
    assert_eq!(gets(&[in_plant], &[]), ["near"]);
    assert_eq!(gets(&[in_plant], &["onlyPreferred"]), ["small"]);
    assert_eq!(gets(&[in_plant, in_south], &["triggerInterCloud"]), ["big", "small"]);
    assert_eq!(gets(&[in_plant, in_south], &["triggerInterCloud", "matchmaking"]), ["small"]);
    assert_eq!(gets(&[in_south, in_plant], &["triggerInterCloud"]), ["far"]);
    assert_eq!(gets(&[(&small["provider"], "south", "acme")], &["onlyPreferred"]), NOBODY);

    south.operator().delete(&rule).expect(200);
    assert_eq!(gets(&[in_south, in_plant], &["triggerInterCloud"]), ["big", "small"]);
    assert_eq!(gets(&[in_south], &["triggerInterCloud"]), NOBODY);
    assert_eq!(gets(&[], &["triggerInterCloud"]), ["big", "small"]);
}

#[test]
fn a_neighbour_that_is_down_slow_or_talking_nonsense_hides_no_other() {
    let (plant, north) = pair(&[], &["--neighbour-timeout", "3s"]);
    let entry = plant.system("thermometer").provides("temperature");
    plant.share(&entry, "north");
    let heater = north.system("heater");
    let mut astray = results(&heater, &inter_cloud_form(&heater, "temperature")).remove(0);
    astray["provider"]["systemName"] = json!("valve");
    astray["service"]["serviceDefinition"] = json!("steam");

    let boasting = |answer: String| {
        move |step: &str| Some(if step == "poll" { json!({ "numOfProviders": 1 }).to_string() } else { answer.clone() })
    };
    let cards = [
        FakeCloud::new("down").card(north.site.port(8452)),
        FakeCloud::new("slow").answering(|_| None),
        FakeCloud::new("garbled").answering(|_| Some("<html>".into())),
        FakeCloud::new("endless").answering(|_| Some(" ".repeat(5 << 20))),
        FakeCloud::new("hollow").answering(boasting(json!({ "response": [{}] }).to_string())),
        FakeCloud::new("astray").answering(boasting(json!({ "response": [astray] }).to_string())),
    ];
    cards.iter().for_each(|card| north.add(card));
    let ahead = cards.iter().map(|card| (&entry["provider"], card["name"].as_str().unwrap(), "acme"));
    let preferred: Vec<_> = ahead.chain([(&entry["provider"], "plant", "local")]).collect();

    assert_eq!(offered(&heater, &preferring(inter_cloud_form(&heater, "temperature"), &preferred)), ["thermometer"]);
    for words in [
        "down.acme: Connection refused",
        "slow.acme: it did not answer in time",
        "garbled.acme: its answer is not valid",
        "endless.acme: its answer is larger than 4 MiB",
        "hollow.acme: its answer is not valid: 'response[0]': missing field `provider`",
        "astray.acme: its answer is not valid: it offers what was not asked for",
    ] {
        north.process.wait_for(&format!("no usable answer from the cloud {words}"));
    }
}

#[test]
fn foreign_store_entries_are_tried_by_priority_and_deleted_with_their_cloud() {
    let (plant, north) = pair(&[], &[]);
    let [big, small] = ["big", "small"].map(|name| plant.system(name).provides("press"));
    let (line, operator) = (north.system("line"), north.operator());
    let consumer = line.joins();
    let store = |entry: &Value, priority: i32, cloud: Value| {
        let form = json!([{
            "consumerSystemId": consumer["id"], "serviceDefinitionName": "press", "serviceInterfaceName": INTERFACE,
            "providerSystem": entry["provider"], "cloud": cloud, "priority": priority,
        }]);
        assert_eq!(operator.post("/orchestrator/mgmt/store", &form).expect(200)["count"], 1);
    };
    let in_plant = json!({ "name": "plant", "operator": "local" });
    // Nobody in the consumer's cloud has named this service yet.
    store(&small, 1, in_plant.clone());
    let near = north.system("near").provides("press");
    store(&near, 2, Value::Null);
    store(&big, 3, in_plant);
    let mut form = line.orchestration_form("press");
    form["orchestrationFlags"] = json!({});
    form["requestedService"]["interfaceRequirements"] = json!([INTERFACE]);

    assert_eq!(offered(&line, &form), NOBODY);
    plant.share(&big, "north");
    assert_eq!(offered(&line, &form), ["big"]);
    operator.grant(&consumer, &near);
    assert_eq!(offered(&line, &form), ["near"]);
    plant.share(&small, "north");
    assert_eq!(offered(&line, &form), ["small"]);
    let rehearsed = operator.post("/orchestrator/mgmt/why", &form).expect(200);
    assert_eq!([&rehearsed["findings"][0]["step"], &rehearsed["candidates"][0]["provider"]], ["other-clouds", "near"]);

    north.site.fletch(&["cloud", "remove", "plant.local"]).succeeded();
    assert_eq!(offered(&line, &form), ["near"]);
    assert_eq!(operator.list("/orchestrator/mgmt/store").len(), 1);
}

#[test]
fn an_expired_store_entry_of_either_cloud_yields_to_a_valid_one_of_the_other() {
    let (plant, north) = pair(&[], &[]);
    let (line, operator) = (north.system("line"), north.operator());
    let consumer = line.joins();
    let (past, future) = ("2020-01-01T00:00:00Z", "2099-01-01T00:00:00Z");
    let list =
        [(&north, "near-old", past), (&plant, "far-old", past), (&plant, "far", future), (&north, "near", future)];
    let mut shared = Vec::new();
    for (priority, (cloud, name, end)) in (1..).zip(list) {
        let mut registration = cloud.system(name).entry_form("press");
        registration["endOfValidity"] = json!(end);
        let entry = cloud.system(name).post("/serviceregistry/register", &registration).expect(201);
        let is_foreign = name.starts_with("far");
        let stored = json!([{
            "consumerSystemId": consumer["id"], "serviceDefinitionName": "press", "serviceInterfaceName": INTERFACE,
            "providerSystem": entry["provider"], "priority": priority,
            "cloud": is_foreign.then(|| json!({ "name": "plant", "operator": "local" })),
        }]);
        operator.post("/orchestrator/mgmt/store", &stored).expect(200);
        if is_foreign {
            shared.push(plant.share(&entry, "north"));
        } else {
            operator.grant(&consumer, &entry);
        }
    }
    let mut form = line.orchestration_form("press");
    form["orchestrationFlags"] = json!({});
    form["requestedService"]["interfaceRequirements"] = json!([INTERFACE]);

    assert_eq!(offered(&line, &form), ["far"]);
    plant.operator().delete(&shared[1]).expect(200);
    assert_eq!(offered(&line, &form), ["near"]);
}

#[test]
fn a_reservation_holds_across_clouds_even_between_systems_of_one_name() {
    let (plant, north) = pair(&["--longest-reservation", "10m"], &[]);
    let (at_home, remote_consumer, colleague) = (plant.system("line"), north.system("line"), north.system("crane"));
    let record = at_home.joins();
    let [press, drill] = ["press", "drill"].map(|service| plant.system("big").provides(service));
    for entry in [&press, &drill] {
        plant.share(entry, "north");
        plant.operator().grant(&record, entry);
    }
    let reserve = |consumer: &Client, service, seconds| {
        results(consumer, &exclusively(inter_cloud_form(consumer, service), seconds))
    };
    let sees = |consumer: &Client, service| offered(consumer, &inter_cloud_form(consumer, service)) == ["big"];

    assert!(reserve(&remote_consumer, "press", 601).is_empty());
    assert_eq!(reserve(&remote_consumer, "press", 600)[0]["metadata"]["QoSCalculatedServiceTimeFrame"], "605");
    assert_eq!([&remote_consumer, &colleague, &at_home].map(|consumer| sees(consumer, "press")), [true, false, false]);

    assert_eq!(reserve(&at_home, "drill", 600).len(), 1);
    let withdrawal = json!({
        "requesterSystem": at_home.system_form(),
        "providerId": drill["provider"]["id"],
        "serviceDefinitionId": drill["serviceDefinition"]["id"],
    });
    plant.client_from(&north, "gatekeeper").post("/gatekeeper/neighbour/withdraw", &withdrawal).expect(200);
    assert_eq!([&remote_consumer, &at_home].map(|consumer| sees(consumer, "drill")), [false, true]);

    plant.site.fletch(&["cloud", "remove", "north.acme"]).succeeded();
    assert!(sees(&at_home, "press"));
}

#[test]
fn a_neighbour_pings_and_reserves_only_under_its_rule_and_pairing() {
    let (plant, north) = pair(&[], &[]);
    let (big, at_home, remote_consumer) = (plant.system("big"), plant.system("line"), north.system("line"));
    let (listener, mut form) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap(), big.entry_form("press"));
    listener.set_nonblocking(true).unwrap();
    form["providerSystem"]["port"] = json!(listener.local_addr().unwrap().port());
    let press = big.post("/serviceregistry/register", &form).expect(201);
    let mut pinging = inter_cloud_form(&remote_consumer, "press");
    pinging["orchestrationFlags"]["pingProviders"] = json!(true);
    assert_eq!(offered(&remote_consumer, &pinging), NOBODY);
    assert!(listener.accept().is_err(), "the provider was pinged without a rule");
    let rule = plant.share(&press, "north");
    assert_eq!(offered(&remote_consumer, &pinging), ["big"]);
    assert!(listener.accept().is_ok());

    let (drill, record) = (plant.system("small").provides("drill"), at_home.joins());
    plant.share(&drill, "north");
    for (entry, service) in [(&press, "press"), (&drill, "drill")] {
        plant.operator().grant(&record, entry);
        assert_eq!(results(&remote_consumer, &exclusively(inter_cloud_form(&remote_consumer, service), 600)).len(), 1);
    }
    let free = || ["press", "drill"].map(|service| !at_home.orchestrate(service).is_empty());
    assert_eq!(free(), [false, false]);
    plant.operator().delete(&rule).expect(200);
    assert_eq!(free(), [true, false]);
    let path = format!("/gatekeeper/mgmt/clouds/{}", plant.record_of("north")["id"]);
    plant.operator().put(&path, &json!({ "name": "north", "operator": "acme" })).expect(200);
    assert_eq!(free(), [true, true]);
}

#[test]
fn a_silent_cloud_is_asked_for_only_one_of_its_store_entries() {
    let north = Site::of("north", "acme").up(&["--neighbour-timeout", "1s"]);
    let (heard, steps) = mpsc::channel();
    north.add(&FakeCloud::new("slow").answering(move |step| heard.send(step.to_owned()).ok().and(None)));
    let line = north.system("line");
    let consumer = line.joins();
    let entry = |priority: u16| {
        json!({
            "consumerSystemId": consumer["id"], "serviceDefinitionName": "press", "serviceInterfaceName": INTERFACE,
            "providerSystem": { "systemName": "big", "address": "127.0.0.1", "port": priority },
            "cloud": { "name": "slow", "operator": "acme" }, "priority": priority,
        })
    };
    assert_eq!(north.operator().post("/orchestrator/mgmt/store", &json!([1, 2, 3].map(entry))).expect(200)["count"], 3);
    let mut form = line.orchestration_form("press");
    form["orchestrationFlags"] = json!({});
    form["requestedService"]["interfaceRequirements"] = json!([INTERFACE]);
    assert_eq!(offered(&line, &form), NOBODY);
    assert_eq!(steps.try_iter().collect::<Vec<_>>(), ["negotiate"]);
}
