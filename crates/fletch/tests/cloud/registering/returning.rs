//! The operator's rules and store entries outlive a system that unregisters itself.

use serde_json::{Value, json};

use super::{SYSTEMS, apply, fletch, register_v5, revoke_v5, unregister};
use crate::harness::{Client, Cloud, INTERFACE, assert_contains};

const RULES: &str = "/authorization/mgmt/intracloud";
const STORE: &str = "/orchestrator/mgmt/store";

/// Starts a cloud in which `panel` may use `flow` of `pump` and has it in its store. Returns the cloud and the pump's
/// entry.
fn cloud_with_rule_and_store_entry() -> (Cloud, Value) {
    let cloud = Cloud::start();
    let (panel, entry) = (cloud.system("panel").joins(), cloud.system("pump").provides("flow"));
    cloud.operator().grant(&panel, &entry);
    let listed = json!([{
        "consumerSystemId": panel["id"], "providerSystem": entry["provider"], "serviceDefinitionName": "flow",
        "serviceInterfaceName": INTERFACE, "priority": 1,
    }]);
    cloud.operator().post(STORE, &listed).expect(200);
    (cloud, entry)
}

/// Returns the number of providers that the consumer gets from its store.
fn from_store(consumer: &Client) -> usize {
    let answer = consumer.post("/orchestrator/orchestration", &json!({"requesterSystem": consumer.system_form()}));
    answer.expect(200)["response"].as_array().unwrap().len()
}

/// Returns the body of a check on the provider and service of `entry`, with the consumer under the key `field`.
fn check_form(field: &str, consumer: &Value, entry: &Value) -> Value {
    json!({
        field: consumer,
        "serviceDefinitionId": entry["serviceDefinition"]["id"],
        "providerIdsWithInterfaceIds": [{"id": entry["provider"]["id"], "idList": [entry["interfaces"][0]["id"]]}],
    })
}

#[track_caller]
fn is_allowed(cloud: &Cloud, check: &str, form: &Value) -> bool {
    let answer = cloud.system("orchestrator").post(&format!("/authorization/{check}/check"), form).expect(200);
    !answer["authorizedProviderIdsWithInterfaceIds"].as_array().unwrap().is_empty()
}

#[test]
fn a_consumers_rule_and_store_entry_are_inactive_until_it_registers_again() {
    let (mut cloud, _) = cloud_with_rule_and_store_entry();
    unregister(&cloud.system("panel"));
    cloud.restart();
    let (operator, panel) = (cloud.operator(), cloud.system("panel"));

    assert!(operator.list(SYSTEMS).iter().all(|system| system["systemName"] != "panel"));
    for path in [RULES, STORE] {
        assert_eq!(operator.list(path)[0]["consumerSystem"]["withheld"], "unregistered");
    }
    let request = panel.orchestration_form("flow");
    panel.post("/orchestrator/orchestration", &request).assert_refused(400, "not registered");
    let subscription = json!({"eventType": "alarm", "subscriberSystem": panel.system_form(), "notifyUri": "/"});
    panel.post("/eventhandler/subscribe", &subscription).assert_refused(400, "not registered");

    panel.joins();
    assert_eq!((panel.orchestrate("flow"), from_store(&panel)), (vec!["pump".into()], 1));
    panel.post("/serviceregistry/register-system", &panel.system_form()).assert_refused(400, "already exists.");
}

#[test]
fn a_providers_rules_are_inactive_until_it_registers_again() {
    let (cloud, entry) = cloud_with_rule_and_store_entry();
    let [operator, panel, pump] = ["sysop", "panel", "pump"].map(|name| cloud.system(name));
    let north = json!({"name": "north", "operator": "acme"});
    let neighbour = operator.post("/gatekeeper/mgmt/clouds", &json!([north])).expect(201)["data"][0].take();
    let rule = json!({
        "cloudId": neighbour["id"], "providerIdList": [entry["provider"]["id"]],
        "serviceDefinitionIdList": [entry["serviceDefinition"]["id"]], "interfaceIdList": [entry["interfaces"][0]["id"]],
    });
    operator.post("/authorization/mgmt/intercloud", &rule).expect(201);
    let rights = || {
        let subscriber = json!({"consumer": panel.system_form()});
        let heard = cloud.system("eventhandler").post("/authorization/subscription/check", &subscriber).expect(200);
        [
            is_allowed(&cloud, "intracloud", &check_form("consumer", &panel.system_form(), &entry)),
            is_allowed(&cloud, "intercloud", &check_form("cloud", &north, &entry)),
            heard["publishers"] != json!([]),
            from_store(&panel) == 1,
        ]
    };
    assert_eq!(rights(), [true; 4]);

    unregister(&pump);
    assert_eq!(rights(), [false; 4]);
    assert_eq!(operator.list("/authorization/mgmt/intercloud")[0]["provider"]["withheld"], "unregistered");
    operator.get(&format!("/serviceregistry/mgmt/{}", entry["id"])).expect(400);

    pump.provides("flow");
    assert_eq!(rights(), [true; 4]);
}

#[test]
fn the_commands_list_export_and_revoke_the_rules_of_a_system_that_is_away() {
    let (cloud, _) = cloud_with_rule_and_store_entry();
    let (panel, exported) = (cloud.system("panel"), fletch(&cloud, "export"));
    unregister(&panel);
    let rules: Value = serde_json::from_str(&fletch(&cloud, "rules --json")).unwrap();
    assert_eq!((&rules[0]["consumers"], &rules[0]["state"]), (&json!("panel"), &json!("unregistered")));
    assert_contains(&cloud.site.fletch(&["why", "panel", "flow"]).output, "has unregistered itself");
    assert_eq!(fletch(&cloud, "export"), exported);

    assert_contains(&fletch(&cloud, "revoke panel pump flow"), "may no longer use");
    panel.joins();
    assert!(panel.orchestrate("flow").is_empty());

    unregister(&panel);
    apply(&cloud, &exported);
    assert_contains(&fletch(&cloud, "systems panel"), "unregistered");
    panel.joins();
    assert_eq!(panel.orchestrate("flow"), ["pump"]);
}

#[test]
fn a_managers_deletion_takes_the_rules_along_even_while_the_system_is_away() {
    let (cloud, _) = cloud_with_rule_and_store_entry();
    let (operator, panel) = (cloud.operator(), cloud.system("panel"));
    unregister(&panel);
    fletch(&cloud, "remove panel");
    assert!(operator.list(RULES).is_empty() && operator.list(STORE).is_empty());
    panel.joins();
    assert!(panel.orchestrate("flow").is_empty());
}

#[test]
fn a_system_that_no_manager_has_written_about_leaves_no_record() {
    let cloud = Cloud::with(&["--bridge"]);
    let complete = || cloud.operator().list(&format!("{SYSTEMS}?complete=true"));
    let (before, old, new) = (complete(), cloud.system("panel"), cloud.system("Valve@system"));
    let mut form = old.entry_form("picture");
    form["providerSystem"]["metadata"] = json!({"hall": "1"});
    old.post("/serviceregistry/register", &form).expect(201);
    register_v5(&new, &json!({"hall": 1}));
    assert_eq!(complete().len(), before.len() + 2);
    unregister(&old);
    revoke_v5(&new);
    assert_eq!(complete(), before);
}

#[test]
fn an_arrowhead_5_consumer_keeps_its_rule_across_the_bridge() {
    let cloud = Cloud::with(&["--bridge"]);
    let display = cloud.system("Display@system");
    cloud.system("pump").provides("flow");
    register_v5(&display, &Value::Null);
    fletch(&cloud, "allow Display pump flow");
    let pulled = || {
        let request = json!({"serviceRequirement": {"serviceDefinition": "flow"}});
        display.post("/serviceorchestration/orchestration/pull", &request).expect(200)["results"] != json!([])
    };
    assert!(pulled());

    revoke_v5(&display);
    assert_eq!(display.delete("/serviceregistry/system-discovery/revoke").status, 204);
    let properties = json!({"accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/"});
    let interface = json!({"templateName": "generic_https", "policy": "CERT_AUTH", "properties": properties});
    let instance = json!({"serviceDefinitionName": "picture", "interfaces": [interface]});
    display.post("/serviceregistry/service-discovery/register", &instance).assert_refused(400, "does not exist");
    assert!(!pulled());
    assert_contains(&fletch(&cloud, "rules"), "unregistered");
    register_v5(&display, &Value::Null);
    assert!(pulled());

    revoke_v5(&display);
    assert_contains(&fletch(&cloud, "revoke Display pump flow"), "may no longer use");
    register_v5(&display, &Value::Null);
    assert!(!pulled());
}
