//! `fletch revoke` and `fletch remove` are judged by what the consumer can do afterwards.

use serde_json::{Value, json};

use super::EMPTY;
use crate::harness::{Client, Cloud, Site, assert_contains, column, instance_form, listing};

const OWN_POLICY: &str = "/consumerauthorization/authorization/revoke/PR%7CLOCAL%7CValve%7CSERVICE_DEF%7Cposition";

fn everybody() -> Value {
    json!({ "policyType": "ALL" })
}

fn valve(cloud: &Cloud) -> Client {
    let valve = cloud.system("Valve@system");
    valve.joins_v5();
    valve.provides_v5("position");
    valve
}

fn is_served(cloud: &Cloud, consumer: &str) -> bool {
    !cloud.system(&format!("{consumer}@system")).pulled("position").is_empty()
}

#[test]
fn a_providers_own_policy_goes_on_counting_for_the_consumers_that_the_operator_has_not_named() {
    let cloud = Cloud::start();
    let valve = valve(&cloud);
    let served = || ["Panel", "Contractor", "Guest", "Meter"].map(|name| is_served(&cloud, name));
    valve.grants("position", &listing("WHITELIST", &["Contractor", "Guest"]));
    cloud.ok("allow Panel Valve position");
    cloud.ok("revoke Guest Valve position");
    assert_eq!(served(), [true, true, false, false]);
    valve.delete(OWN_POLICY).expect(200);
    assert_eq!(served(), [true, false, false, false]);
    valve.grants("position", &listing("BLACKLIST", &["Panel", "Contractor"]));
    assert_eq!(served(), [true, false, false, true]);
    assert_eq!(column(&cloud.json("rules guest"), "consumers"), ["not Guest"]);
    assert_contains(&cloud.ok("audit --changes"), "Guest is excluded from the service position of Valve");

    cloud.ok("allow Guest Valve position --operation read");
    let guest = cloud.system("Guest@system");
    assert_eq!([&["read"][..], &["write"], &[]].map(|asked| guest.pulls("position", asked).len()), [1, 0, 0]);
}

#[test]
fn an_exclusion_outlasts_the_providers_next_grant_and_every_prune() {
    let cloud = Cloud::start();
    let valve = valve(&cloud);
    cloud.ok("revoke WallPanel Valve position");
    cloud.apply(EMPTY, "--prune");
    valve.joins_v5();
    valve.provides_v5("position");
    valve.grants("position", &everybody());
    assert_eq!(["WallPanel", "Wallpanel", "Meter"].map(|name| is_served(&cloud, name)), [false, false, true]);
    cloud.ok("allow WallPanel Valve position");
    assert!(is_served(&cloud, "WallPanel"));
}

#[test]
fn a_ban_outlasts_a_second_revoke_the_removal_of_its_provider_and_an_allow_in_another_letter_case() {
    let cloud = Cloud::start();
    let open = "format: 2\narrowhead5:\n  policies: [{provider: Valve, service: position, allow: all}]";
    valve(&cloud).grants("position", &everybody());
    for _ in 0..2 {
        cloud.ok("revoke WallPanel Valve position");
        cloud.apply(open, "");
        assert!(!is_served(&cloud, "WallPanel"));
    }
    cloud.assert_misuse("allow Wallpanel Valve position", "WallPanel is excluded");

    cloud.system("Valve@system").delete(OWN_POLICY).expect(200);
    cloud.ok("revoke Guest Valve position");
    cloud.ok("remove Valve");
    valve(&cloud).grants("position", &everybody());
    assert!(!is_served(&cloud, "Guest"));
}

#[test]
fn a_policy_on_events_and_one_for_another_cloud_are_revoked() {
    let cloud = Cloud::start();
    let valve = valve(&cloud);
    let policies = "{provider: Valve, event: alarm, by: provider, allow: all}, \
                    {provider: Valve, service: position, cloud: 'Mill|Org', by: provider, allow: all}";
    cloud.apply(&format!("format: 2\narrowhead5:\n  policies: [{policies}]"), "");
    let verdicts = || {
        let questions = [
            json!({ "consumer": "Panel", "targetType": "EVENT_TYPE", "target": "alarm" }),
            json!({ "consumer": "Panel", "targetType": "SERVICE_DEF", "target": "position", "cloud": "Mill|Org" }),
        ];
        questions
            .map(|question| valve.post("/consumerauthorization/authorization/verify", &question).expect(200) == true)
    };
    assert_eq!(verdicts(), [true, true]);
    cloud.ok("revoke Panel Valve alarm");
    cloud.ok("revoke mill.org Valve position");
    assert_eq!(verdicts(), [false, false]);
    cloud.ok("allow Panel Valve alarm");
    assert_eq!(verdicts(), [true, false]);
}

#[test]
fn a_misspelt_operation_or_interface_is_refused() {
    let cloud = Cloud::with_plant();
    cloud.assert_misuse("revoke panel pump flow-rate --interface HTTP-SECURE-JSOM", "did you mean HTTP-SECURE-JSON");
    let mut form = instance_form("bakeTime");
    form["interfaces"][0]["properties"]["operations"] = json!({ "start": { "method": "POST", "path": "/start" } });
    cloud.system("Oven@system").post("/serviceregistry/service-discovery/register", &form).expect(201);
    cloud.assert_misuse("revoke Display Oven bakeTime --operation strat", "did you mean start?");
    for operation in ["start", "read"] {
        cloud.ok(&format!("revoke Display Oven bakeTime --operation {operation}"));
    }
}

#[test]
fn a_removal_ends_the_rights_of_a_name_that_a_bridged_system_holds_and_names_that_system() {
    let cloud = Cloud::with(&["--bridge"]);
    valve(&cloud);
    let panel = cloud.issued("panel");
    panel.joins();
    panel.joins_v5();
    cloud.ok("allow Panel Valve position");
    assert_contains(&cloud.ok("remove Panel"), "panel@127.0.0.1:1 may be the same device");
    assert!(!is_served(&cloud, "Panel"));
}

#[test]
fn a_consumer_that_management_admits_by_metadata_or_in_another_letter_case_is_revoked() {
    let cloud = Cloud::start();
    valve(&cloud);
    let systems = "systems: [{name: WallPanel, addresses: [127.0.0.1], metadata: {hall: 1}}]";
    for audience in ["{only: [WallPanel]}", "{metadata: {hall: 1}}"] {
        cloud.apply(&format!("format: 2\narrowhead5:\n  {systems}\n  policies: [{{provider: Valve, service: position, allow: {audience}}}]"), "");
        assert!(is_served(&cloud, "WallPanel"));
        cloud.ok("revoke wallpanel Valve position");
        assert!(!is_served(&cloud, "WallPanel"));
    }
}

#[test]
fn flexible_rules_are_listed_revoked_and_removed_and_a_shared_one_is_named() {
    let cloud = Cloud::with(&["--flexible-store"]);
    cloud.system("pump").provides("flow");
    let panel = cloud.system("panel");
    let mut claiming = panel.system_form();
    claiming["metadata"] = json!({ "hall": "1" });
    panel.post("/serviceregistry/register-system", &claiming).expect(201);
    let is_served = || {
        let mut form = panel.orchestration_form("flow");
        form["orchestrationFlags"]["overrideStore"] = false.into();
        panel.post("/orchestrator/orchestration", &form).expect(200)["response"] != json!([])
    };
    let add = |rule: &str| {
        cloud
            .apply(&format!("format: 2\narrowhead4:\n  flexibleStore: [{{{rule}, provider: pump, service: flow}}]"), "")
    };

    add("consumer: panel");
    assert!(is_served());
    assert_eq!(cloud.json("rules panel")[0]["terms"], json!(["flexible rule"]));
    assert_contains(&cloud.ok("revoke panel pump flow"), "may no longer use");
    assert!(!is_served());

    add("consumerMetadata: {hall: 2}");
    cloud.assert_fails("revoke panel pump flow", "which it can meet by claiming metadata");
    cloud.assert_fails("revoke panel pump flow --generation 5", "left out");
    add("consumerMetadata: {hall: 1}");
    add("consumer: panel");
    cloud.assert_fails("revoke panel pump flow", "panel may still use flow of pump, by the flexible rule");
    assert!(is_served());

    add("consumer: panel");
    cloud.assert_fails("remove panel", "It is still allowed by the flexible rule");
    assert_eq!(cloud.json("rules panel"), json!([]));
    cloud.ok("remove pump");
    assert_eq!(cloud.json("rules"), json!([]));
}

#[test]
fn a_removed_consumer_loses_the_rights_that_name_it_and_an_open_policy_is_named() {
    let cloud = Cloud::start();
    let valve = valve(&cloud);
    ["torque", "status"].into_iter().for_each(|service| valve.provides_v5(service));
    let panel = cloud.system("Panel@system");
    panel.joins_v5();
    valve.grants("position", &listing("WHITELIST", &["Panel", "Meter"]));
    cloud.ok("allow Panel Valve torque");
    cloud.ok("remove Panel");
    panel.joins_v5();
    assert_eq!([panel.pulled("position").len(), panel.pulled("torque").len()], [0, 0]);
    assert!(is_served(&cloud, "Meter"));

    valve.grants("status", &everybody());
    cloud.assert_fails("remove Panel", "still allowed by the provider's own policy on status of Valve");
    cloud.assert_misuse("remove Pannel", "there is no system 'Pannel'");
}

#[test]
fn a_removed_provider_cannot_shake_off_managements_policy_and_leaves_no_definition_behind() {
    let cloud = Cloud::start();
    let old = valve(&cloud);
    old.provides_v5("flowrate");
    cloud.ok("allow Panel Valve position");
    old.grants("position", &everybody());
    cloud.ok("remove Valve");
    let new = valve(&cloud);
    new.grants("position", &everybody());
    assert_eq!([is_served(&cloud, "Panel"), is_served(&cloud, "Guest")], [false, false]);
    new.post("/serviceregistry/service-discovery/register", &instance_form("flowRate")).expect(201);
}

#[test]
fn a_neighbour_is_allowed_listed_exported_and_revoked_by_its_name() {
    let (cloud, north) = (Cloud::start(), Site::of("north", "acme").up(&[]));
    cloud.add(&north.card());
    cloud.system("pump").provides("flow");
    valve(&cloud);
    let rules = |cloud: &Cloud| cloud.operator().list("/authorization/mgmt/intercloud").len();
    assert_eq!(cloud.ok("allow North.acme pump flow"), "north.acme may now use flow of pump.\n");
    cloud.assert_misuse("allow north.acme Valve position", "a neighbour can use only providers of Arrowhead 4.6");
    assert_eq!(cloud.json("rules north")[0]["terms"][0], "inter-cloud rule");

    let export = cloud.ok("export");
    let copy = cloud.with_same_certificates(&[]);
    copy.apply(&export, "");
    assert_eq!((copy.ok("export"), rules(&copy)), (export.clone(), 1));
    assert_eq!(copy.record_of("north")["authenticationInfo"], cloud.record_of("north")["authenticationInfo"]);

    let in_format_1 = "format: 1\narrowhead4:\n  systems: [{name: pump, address: 127.0.0.1, port: 1}]";
    assert_contains(
        &copy.apply(in_format_1, "--prune"),
        "2 entries of neighbours, support systems and subscriptions stay",
    );
    assert_eq!(rules(&copy), 1);
    copy.apply(&in_format_1.replace("format: 1", "format: 2"), "--prune");
    assert_eq!((rules(&copy), copy.json("cloud list")), (0, json!([])));

    cloud.ok("revoke north.acme pump flow");
    assert_eq!(rules(&cloud), 0);
}
