//! Taking a right away never widens access.

use serde_json::json;

use super::{AUTHORIZATION, Plant, everybody};
use crate::harness::{assert_contains, listing, policy_form};
use crate::orchestration::NOBODY;

#[test]
fn revoking_the_last_consumer_keeps_the_providers_own_policy_overridden() {
    let plant = Plant::start();
    let mut narrowed = policy_form("position", &listing("WHITELIST", &["Panel"]));
    narrowed["provider"] = json!("Valve");
    plant.operator.post(&format!("{AUTHORIZATION}/mgmt/grant"), &json!({ "list": [narrowed] })).expect(201);
    plant.valve.delete(&format!("{AUTHORIZATION}/revoke/PR%7CLOCAL%7CValve%7CSERVICE_DEF%7Cposition")).expect(200);

    plant.run("revoke Panel Valve position");
    plant.valve.grants("position", &everybody());
    let guest = plant.cloud.system("Guest@system");
    assert_eq!([plant.panel.pulled("position"), guest.pulled("position")], [NOBODY; 2]);

    std::fs::write(plant.cloud.site.path("plant.yaml"), plant.run("export")).unwrap();
    plant.run("apply plant.yaml --prune");
    assert_eq!(guest.pulled("position"), NOBODY, "an exported file keeps the policy that admits nobody");
}

#[test]
fn a_prune_does_not_uncover_a_wider_policy_of_the_provider() {
    let plant = Plant::start();
    let save = |file: &str| std::fs::write(plant.cloud.site.path(file), plant.run("export")).unwrap();
    save("without-management.yaml");
    let mut managed = policy_form("position", &everybody());
    managed["provider"] = json!("Valve");
    plant.operator.post(&format!("{AUTHORIZATION}/mgmt/grant"), &json!({ "list": [managed] })).expect(201);
    plant.run("revoke Panel Valve position");

    let refused = plant.try_run("apply without-management.yaml --prune");
    assert_eq!(refused.status.code(), Some(2), "{}", refused.output);
    assert_contains(&refused.output, "would let the provider's own count");
    assert_eq!(plant.panel.pulled("position"), NOBODY);

    plant.run("allow Panel Valve position");
    assert_contains(&plant.run("apply without-management.yaml --prune"), "remove policy MGMT|");
}

#[test]
fn removing_an_excluded_consumer_does_not_admit_it() {
    let plant = Plant::start();
    plant.run("revoke Panel Valve position");

    plant.run("remove Panel");
    plant.panel.joins_v5();
    assert_eq!(plant.panel.pulled("position"), NOBODY);
}

#[test]
fn removing_a_provider_does_not_lift_managements_limits_on_it() {
    let plant = Plant::start();
    plant.run("revoke Panel Valve position");

    plant.run("remove Valve");
    plant.valve.joins_v5();
    plant.valve.provides_v5("position");
    plant.valve.post(&format!("{AUTHORIZATION}/grant"), &policy_form("position", &everybody()));
    assert_eq!(plant.cloud.system("Guest@system").pulled("position"), ["Valve"]);
    assert_eq!(plant.panel.pulled("position"), NOBODY);
}
