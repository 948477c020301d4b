//! Tests of `fletch allow`, `revoke` and `remove`.

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, assert_contains};

impl Client {
    /// Returns the results of an Arrowhead 5 pull.
    #[track_caller]
    pub(super) fn pulls(&self, service: &str, operations: &[&str]) -> Vec<Value> {
        let form = json!({ "serviceRequirement": { "serviceDefinition": service, "operations": operations } });
        self.post("/serviceorchestration/orchestration/pull", &form).expect(200)["results"].as_array().unwrap().clone()
    }
}

#[test]
fn a_rule_is_made_and_ended_by_names_with_a_warning_about_its_tokens() {
    for (flags, warning) in [(&[][..], "for up to 45 seconds"), (&["--token-lifetime", "90s"], "for up to 90 seconds")]
    {
        let cloud = Cloud::with(flags);
        let heater = cloud.system("heater");
        heater.joins();
        cloud.system("thermometer").provides("temperature");

        assert_eq!(
            cloud.ok("allow Heater thermometer temperature"),
            "heater may now use temperature of thermometer.\n"
        );
        assert_eq!(heater.orchestrate("temperature"), ["thermometer"]);
        assert_eq!(cloud.json("allow heater thermometer temperature")["changed"], false);

        assert_contains(&cloud.ok("revoke heater thermometer temperature"), warning);
        assert!(heater.orchestrate("temperature").is_empty());
        assert_contains(&cloud.ok("revoke heater thermometer temperature"), "had no right");
    }
}

#[test]
fn an_entry_with_an_extreme_date_does_not_hinder_a_revoke() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    heater.joins();
    cloud.system("thermometer").provides("temperature");
    cloud.ok("allow heater thermometer temperature");
    for (service, end) in [("oldest", "0001-01-01T00:00:00+01:00"), ("newest", "9999-12-31T23:59:59-01:00")] {
        let mut form = heater.entry_form(service);
        form["endOfValidity"] = end.into();
        heater.post("/serviceregistry/register", &form).expect(201);
    }

    cloud.ok("revoke heater thermometer temperature");
    assert!(heater.orchestrate("temperature").is_empty());
}

#[test]
fn a_rule_gains_and_loses_single_interfaces() {
    let cloud = Cloud::with_plant();
    let interfaces = || cloud.json("rules flow-rate")[0]["terms"].clone();
    cloud.ok("allow panel pump flow-rate");
    assert_eq!(interfaces(), json!(["HTTP-SECURE-JSON", "HTTP-SECURE-XML"]));
    assert!(!cloud.ok("revoke panel pump flow-rate --interface http-secure-json").contains("token"));
    assert_eq!(interfaces(), json!(["HTTP-SECURE-XML"]));
    cloud.ok("revoke panel pump flow-rate --interface HTTP-SECURE-XML");
    assert_eq!(interfaces(), Value::Null);
}

#[test]
fn a_name_that_is_unknown_or_ambiguous_changes_nothing() {
    let cloud = Cloud::with_plant();
    cloud.system("Pump@system").post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["::1"] }));
    let before = cloud.ok("export");
    cloud.assert_misuse("allow valve pump flow-rate", "write valve@192.0.2.8:1 or valve@192.0.2.9:1");
    cloud.assert_misuse("allow panel pump_ flow-rate", "Pump has no service 'flow-rate'");
    cloud.assert_misuse("allow panel Pump@192.0.2.5:1 flow-rate", "there is no system");
    cloud.assert_misuse("allow pannel pump flow-rate", "did you mean panel?");
    cloud.assert_misuse("revoke panel pump flowrate", "did you mean flow-rate?");
    cloud.assert_misuse("revoke Display Ofen bakeTime", "did you mean Oven?");
    cloud.assert_misuse("allow panel pump flow-rate --operation read", "--operation is not for");
    cloud.assert_misuse("remove orchestrator", "core system");
    cloud.assert_misuse("allow north.acme pump flow-rate", "the cloud north.acme does not exist");
    assert_eq!(cloud.ok("export"), before);
}

#[test]
fn allow_and_revoke_concern_one_consumer_and_end_the_tokens_that_it_can() {
    let cloud = Cloud::with_plant();
    let (oven, display, kettle) =
        (cloud.system("Oven@system"), cloud.system("Display@system"), cloud.system("Kettle@system"));
    let policies = "/consumerauthorization/authorization";
    oven.delete(&format!("{policies}/revoke/PR%7CLOCAL%7COven%7CSERVICE_DEF%7CbakeTime")).expect(200);

    assert_contains(&cloud.ok("allow kettle Oven bake-time --operation read"), "no system Kettle is registered");
    assert_eq!((kettle.pulls("bakeTime", &["read"]).len(), kettle.pulls("bakeTime", &["reset"]).len()), (1, 0));
    cloud.ok("revoke Kettle Oven bakeTime");
    assert!(kettle.pulls("bakeTime", &["read"]).is_empty());
    cloud.ok("allow Display Oven bakeTime");
    assert_eq!(display.pulls("bakeTime", &[]).len(), 1);
    cloud.write("no-policies.yaml", super::PLANT.split("  policies:").next().unwrap());
    cloud.ok("apply no-policies.yaml --prune");

    let open = json!({ "targetType": "SERVICE_DEF", "target": "bakeTime", "defaultPolicy": { "policyType": "ALL" } });
    oven.post(&format!("{policies}/grant"), &open).expect(201);
    let token =
        &display.pulls("bakeTime", &[])[0]["authorizationTokens"]["TIME_LIMITED_TOKEN_AUTH"]["bakeTime"]["token"];
    let path = format!("/consumerauthorization/authorization-token/token/verify/{}", token.as_str().unwrap());
    assert_eq!(oven.get(&path).expect(200)["verified"], true);

    cloud.ok("revoke Display Oven bakeTime");
    assert_eq!((display.pulls("bakeTime", &[]).len(), kettle.pulls("bakeTime", &[]).len()), (0, 1));
    assert_eq!(oven.get(&path).expect(200)["verified"], false);
    assert_contains(&cloud.ok("rules bakeTime"), "excluded by the operator");
}

#[test]
fn over_the_bridge_each_record_is_exported_once_and_either_generation_can_be_allowed() {
    let (first, second) = (Cloud::with(&["--bridge"]), Cloud::with(&["--bridge"]));
    first.write("plant.yaml", super::PLANT);
    first.ok("apply plant.yaml");
    assert_eq!(first.ok("export"), super::PLANT);
    first.system("wall-panel").joins();
    first.system("thermometer").provides("temperature");
    first.write(
        "closed.yaml",
        "format: 1\narrowhead5:\n  policies: [{provider: Oven, service: bakeTime, allow: {only: []}}]",
    );
    first.ok("apply closed.yaml");
    first.ok("allow Display thermometer temperature");
    assert_contains(&first.ok("allow wall-panel Oven bakeTime"), "WallPanel may now use bakeTime of Oven.\n");

    second.write("first.yaml", first.ok("export"));
    second.ok("apply first.yaml");
    assert_eq!(second.ok("export"), first.ok("export"));
    let display = second.system("Display@system");
    assert_eq!(display.pulls("temperature", &[]).len(), 1);
    assert_eq!(second.system("wall-panel").orchestrate("bake-time"), ["oven"]);
    second.ok("revoke display thermometer temperature");
    assert!(display.pulls("temperature", &[]).is_empty());
}

#[test]
fn a_policy_names_a_4_6_consumer_only_by_the_name_under_which_it_crosses() {
    let cloud = Cloud::with(&["--bridge"]);
    cloud.apply(super::PLANT, "");
    cloud.write(
        "more.yaml",
        "format: 1\narrowhead4:\n  systems: [{name: boiler-1, address: 192.0.2.1, port: 1}]\n\
         arrowhead5:\n  policies: [{provider: Oven, service: bakeTime, allow: {only: []}}]",
    );
    cloud.ok("apply more.yaml");
    cloud.assert_misuse("allow boiler-1 Oven bakeTime", "boiler-1 speaks Arrowhead 4.6, and cannot cross the bridge");
    assert_contains(&cloud.ok("allow valve@192.0.2.8:1 Oven bakeTime"), "Valve may now use");
    assert_eq!(cloud.json("rules bakeTime")[0]["consumers"], "Valve");
}

#[test]
fn revoking_ends_more_tokens_than_fit_on_one_page() {
    let cloud = Cloud::with_plant();
    cloud.write("open.yaml", "format: 1\narrowhead5:\n  policies: [{provider: Oven, service: bakeTime, allow: all}]");
    cloud.ok("apply open.yaml");
    let (operator, tokens) = (cloud.system("Sysop@operator"), "/consumerauthorization/authorization/mgmt/token");
    let request = |number| {
        json!({
            "tokenVariant": "TIME_LIMITED_TOKEN_AUTH",
            "consumer": "Display",
            "provider": "Oven",
            "target": "bakeTime",
            "scope": format!("scope{number}"),
        })
    };
    operator
        .post(&format!("{tokens}/generate"), &json!({ "list": Vec::from_iter((0..1001).map(request)) }))
        .expect(201);

    cloud.ok("revoke Display Oven bakeTime");
    assert_eq!(operator.post(&format!("{tokens}/query"), &json!({})).expect(200)["count"], 0);
}

#[test]
fn a_system_is_removed_whole_or_loses_only_its_services() {
    let cloud = Cloud::with_plant();
    let count = |command| cloud.json(command).as_array().unwrap().len();
    cloud.assert_misuse("remove pump --service pressure", "provides no such service");
    cloud.ok("remove pump --service Flow-Rate");
    cloud.ok("remove Oven --services");
    assert_eq!((count("services"), count("systems"), count("rules pump")), (0, 6, 2));
    cloud.ok("remove pump");
    cloud.ok("remove valve@192.0.2.8:1");
    cloud.ok("remove oven");
    assert_eq!((count("systems"), count("rules pump"), count("rules oven")), (3, 0, 1));
    assert_eq!(cloud.json("rules oven")[0]["consumers"], "nobody", "management's ban of Kettle outlasts the provider");
}
