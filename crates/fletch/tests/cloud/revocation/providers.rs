//! A revoked provider is offered to nobody.

use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use super::{ORCHESTRATION, Plant, everybody, gets_sealed_token, is_authorized};
use crate::harness::{Client, Cloud, INTERFACE, Site, assert_contains, column, open_token};
use crate::orchestration::{NOBODY, offered};

/// Returns a 4.6 request for store orchestration, which uses the flexible store under `--flexible-store`.
fn from_the_store(consumer: &Client) -> Value {
    let mut form = consumer.orchestration_form("position");
    form["orchestrationFlags"] = json!({});
    form["requestedService"]["interfaceRequirements"] = json!([INTERFACE]);
    form
}

/// Returns the names of the ways to find a provider that still return the valve.
fn lookups_that_find_the_valve(plant: &Plant) -> Vec<&'static str> {
    let Plant { panel, operator, entry, record, cloud, .. } = plant;
    let orchestrator = cloud.system("orchestrator");
    let query = json!({ "serviceDefinitionRequirement": "position" });
    let pull = json!({ "serviceRequirement": { "serviceDefinition": "position" } });
    let requests = [
        ("orchestration", panel, "/orchestrator/orchestration", panel.orchestration_form("position")),
        ("store", panel, "/orchestrator/orchestration", from_the_store(panel)),
        ("top of the store", panel, "/orchestrator/orchestration", json!({ "requesterSystem": record })),
        ("query", &orchestrator, "/serviceregistry/query", query.clone()),
        ("multiple query", &orchestrator, "/serviceregistry/query/multi", json!({ "forms": [query] })),
        ("pull", panel, &format!("{ORCHESTRATION}/pull"), pull.clone()),
        ("simple store", &panel.at(Service::SIMPLE_STORE_PORT), &format!("{ORCHESTRATION}/pull"), pull),
        (
            "service lookup",
            operator,
            "/serviceregistry/service-discovery/lookup",
            json!({ "providerNames": ["Valve"] }),
        ),
        ("system lookup", panel, "/serviceregistry/system-discovery/lookup", json!({})),
    ]
    .map(|(way, caller, path, form)| (way, caller.post(path, &form).expect(200).to_string()));
    let mut ways = Vec::from_iter(requests.map(|(way, answer)| (way, answer.to_lowercase().contains("valve"))));
    for (way, caller) in
        [("/serviceregistry/query/all", "gatekeeper"), ("/serviceregistry/pull-systems", "plantdescriptionengine")]
    {
        ways.push((way, cloud.system(caller).get(way).expect(200).to_string().contains("valve")));
    }
    ways.push(("check", is_authorized(&orchestrator, record, entry)));
    ways.push(("token route", gets_sealed_token(&orchestrator, record, &entry["provider"])));
    ways.push(("token", panel.asks_for_token("Valve", "position", "read").status == 201));
    ways.into_iter().filter_map(|(way, shows_it)| shows_it.then_some(way)).collect()
}

#[test]
fn no_orchestration_store_lookup_or_token_leads_to_a_revoked_provider() {
    let mut plant = Plant::start();
    let stored = json!([{
        "consumerSystemId": plant.record["id"], "providerSystem": plant.entry["provider"], "priority": 1,
        "serviceDefinitionName": "position", "serviceInterfaceName": INTERFACE,
    }]);
    plant.operator.post("/orchestrator/mgmt/store", &stored).expect(200);
    let rule = json!({ "consumer": "Panel", "serviceInstanceId": "Valve|position|1.0.0", "priority": 1 });
    let simple_store = plant.operator.at(Service::SIMPLE_STORE_PORT);
    simple_store
        .post(&format!("{ORCHESTRATION}/mgmt/simple-store/create"), &json!({ "candidates": [rule] }))
        .expect(201);
    let before = lookups_that_find_the_valve(&plant);
    assert_eq!(before.len(), 14, "{before:?}");

    plant.run("cert revoke valve");
    assert_eq!(lookups_that_find_the_valve(&plant), NOBODY);
    plant.cloud.restart();
    assert_eq!(lookups_that_find_the_valve(&plant), NOBODY);
}

#[test]
fn a_flexible_rule_does_not_lead_to_a_revoked_provider() {
    let Plant { panel, operator, cloud, .. } = &Plant::in_cloud(Cloud::with(&["--flexible-store"]));
    let rule = json!([{
        "consumerSystem": { "systemName": "panel" }, "providerSystem": { "systemName": "valve" },
        "serviceDefinitionName": "position",
    }]);
    operator.post("/orchestrator/mgmt/store/flexible", &rule).expect(201);
    assert_eq!(offered(panel, &from_the_store(panel)), ["valve"]);

    cloud.revoke_certificates_of("valve");
    assert_eq!(offered(panel, &from_the_store(panel)), NOBODY);
}

#[test]
fn a_revoked_provider_is_not_offered_across_the_bridge() {
    let cloud = Cloud::with(&["--bridge"]);
    let (new_valve, old_panel) = (cloud.system("NewValve@system"), cloud.system("old-panel"));
    let (old_valve, new_panel) = (cloud.system("old-valve"), cloud.system("NewPanel@system"));
    new_valve.joins_v5();
    new_panel.joins_v5();
    old_panel.joins();
    new_valve.provides_v5("position");
    new_valve.grants("position", &everybody());
    old_valve.provides("angle");
    cloud.site.fletch(&["allow", "NewPanel", "old-valve", "angle"]).succeeded();
    let found = || [old_panel.orchestrate("position"), new_panel.pulled("angle")].concat();
    assert_eq!(found(), ["new-valve", "OldValve"]);

    for name in ["new_valve", "OldValve"] {
        cloud.revoke_certificates_of(name);
    }
    assert_eq!(found(), NOBODY);
}

#[test]
fn a_revoked_provider_is_not_offered_to_a_neighbour() {
    let (plant, north) = (Plant::start(), Site::of("north", "acme").up(&[]));
    plant.cloud.pair_with(&north);
    plant.cloud.share(&plant.entry, "north");
    let heater = north.system("heater");
    let mut form = heater.orchestration_form("position");
    form["orchestrationFlags"]["enableInterCloud"] = json!(true);
    assert_eq!(offered(&heater, &form), ["valve"]);

    plant.cloud.revoke_certificates_of("heater");
    assert_eq!(offered(&heater, &form), ["valve"], "the neighbour's heater is not this cloud's");
    plant.run("cert revoke valve");
    assert_eq!(offered(&heater, &form), NOBODY);
}

#[test]
fn the_listings_and_why_mark_a_revoked_provider() {
    let plant = Plant::start();
    assert!(!plant.run("services").contains("revoked"));
    plant.run("cert revoke valve");

    for (listing, name) in [("systems", "system"), ("services", "provider")] {
        let mut rows = plant.json(listing);
        rows.as_array_mut().unwrap().retain(|row| row["state"] == "revoked");
        assert_eq!(column(&rows, name), ["valve", "Valve"], "{listing}");
    }
    let entry = plant.operator.get(&format!("/serviceregistry/mgmt/{}", plant.entry["id"])).expect(200);
    assert_eq!(entry["withheld"], "revoked");
    for consumer in ["panel", "Panel"] {
        let why = plant.try_run(&format!("why {consumer} position"));
        assert_eq!(why.status.code(), Some(1), "{}", why.output);
        assert_contains(&why.output, "dropped at standing");
    }
}

/// Whoever stole the key may have registered the services at an address of their own.
#[test]
fn what_a_stolen_key_has_registered_does_not_return_with_the_new_key() {
    let plant = Plant::start();
    plant.run("cert revoke valve");
    let valve = plant.cloud.with_new_key("valve");
    assert_eq!([plant.panel.orchestrate("position"), plant.panel.pulled("position")], [NOBODY; 2]);

    valve.provides("position");
    valve.provides_v5("position");
    assert_eq!([plant.panel.orchestrate("position"), plant.panel.pulled("position")], [["valve"], ["Valve"]]);
    let claims = open_token(&valve, &plant.panel.token_for("position")).unwrap();
    assert_eq!(claims["cid"], "panel.plant.local");
}

#[test]
fn no_token_is_sealed_for_a_key_that_was_replaced_and_revoked() {
    let plant = Plant::start();
    let (orchestrator, valve) = (plant.cloud.system("orchestrator"), plant.cloud.with_new_key("valve"));
    plant.run("cert revoke valve --earlier");

    assert!(!gets_sealed_token(&orchestrator, &plant.record, &plant.valve.system_form()));
    assert!(gets_sealed_token(&orchestrator, &plant.record, &valve.system_form()));
}
