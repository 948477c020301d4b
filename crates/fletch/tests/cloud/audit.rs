//! Tests of `fletch audit`, which shows who changed which permission, and who was refused and why.

use serde_json::{Value, json};

use crate::clouds::{inter_cloud_form, pair};
use crate::harness::{Cloud, OPERATOR_PASSWORD, Process, Signal, Site, assert_contains, eventually};

const GRANT: &str = "/consumerauthorization/authorization/grant";

fn audit(cloud: &Cloud, part: &str) -> Vec<Value> {
    let output = cloud.site.command(&["audit", "--json"]).output().unwrap();
    serde_json::from_slice::<Value>(&output.stdout).unwrap()[part].as_array().unwrap().clone()
}

/// Formats these fields of each row as one line, with the oldest row first.
fn lines(rows: &[Value], fields: &[&str]) -> Vec<String> {
    let text = |cell: &Value| cell.as_str().map_or_else(|| cell.to_string(), str::to_owned);
    rows.iter().rev().map(|row| Vec::from_iter(fields.iter().map(|field| text(&row[field]))).join(" | ")).collect()
}

fn changes_of(cloud: &Cloud, kinds: &[&str]) -> Vec<Value> {
    let mut rows = audit(cloud, "changes");
    rows.retain(|row| kinds.iter().any(|kind| row["kind"] == *kind));
    rows
}

/// Returns the audited changes to rules, policies and certificates.
fn changes(cloud: &Cloud) -> Vec<String> {
    lines(&changes_of(cloud, &["rule", "policy", "certificate"]), &["by", "action", "subject"])
}

#[test]
fn a_rule_is_followed_through_renames_and_cascades_with_who_caused_each() {
    let mut cloud = Cloud::start();
    let (heater, thermometer, anna) =
        (cloud.system("heater"), cloud.system("thermometer"), cloud.system("anna@operator"));
    let (consumer, entry) = (heater.joins(), thermometer.provides("temperature"));
    anna.revoke(&cloud.operator().grant(&consumer, &entry));
    anna.grant(&consumer, &entry);
    let mut half_wrong = crate::harness::rule_form(&entry["provider"], &entry);
    half_wrong["providerIds"] = json!([entry["provider"]["id"], 999]);
    anna.post("/authorization/mgmt/intracloud", &half_wrong).expect(400);
    let batch = json!([crate::harness::rule_form(&entry["provider"], &entry), half_wrong]);
    anna.post("/authorization/mgmt/intracloud/batch", &batch).assert_refused(400, "999");
    let system = format!("/serviceregistry/mgmt/systems/{}", consumer["id"]);
    anna.patch(&system, &json!({ "metadata": { "hall": "1" } })).expect(200);
    anna.patch(&system, &json!({ "systemName": "kettle" })).expect(200);
    thermometer
        .delete("/serviceregistry/unregister-system?system_name=thermometer&address=127.0.0.1&port=1")
        .expect(200);
    anna.delete(&format!("/serviceregistry/mgmt/systems/{}", entry["provider"]["id"])).expect(200);

    cloud.restart();
    assert_eq!(
        changes(&cloud),
        [
            "sysop | added | heater may use temperature of thermometer",
            "anna | removed | heater may use temperature of thermometer",
            "anna | added | heater may use temperature of thermometer",
            "anna | changed | kettle may use temperature of thermometer",
            "anna | removed | kettle may use temperature of thermometer",
        ]
    );
    assert_eq!(
        changes_of(&cloud, &["rule"])[1]["detail"],
        "HTTP-SECURE-JSON, from 127.0.0.1:1 to 127.0.0.1:1 (before: heater may use temperature of thermometer)"
    );
    let table = cloud.site.fletch(&["audit", "KETTLE MAY", "--changes", "--limit", "1"]).succeeded();
    assert!(table.lines().count() == 2 && table.contains("anna  removed"), "{table}");
    for (text, count) in [("Anna Added Rule", 1), ("h_ater", 0), ("%", 0), ("!", 0), ("'&limit=1", 0)] {
        let found = cloud.site.fletch(&["audit", text, "--changes", "--json"]).succeeded();
        assert_eq!(
            serde_json::from_str::<Value>(&found).unwrap()["changes"].as_array().unwrap().len(),
            count,
            "{text}"
        );
    }
}

#[test]
fn a_change_at_the_end_of_a_long_list_is_named() {
    let cloud = Cloud::start();
    let names: Vec<_> = (100..400).map(|number| format!("Panel{number}")).collect();
    let terms = json!({ "policyType": "WHITELIST", "policyList": names });
    let policy = json!({ "provider": "Oven", "targetType": "SERVICE_DEF", "target": "bake", "defaultPolicy": terms });
    let grants = json!({ "list": [policy] });
    cloud.system("Anna@operator").post("/consumerauthorization/authorization/mgmt/grant", &grants).expect(201);
    for consumer in ["Lamp", "Zeta"] {
        let form = json!({ "provider": "Oven", "consumer": consumer, "targetType": "SERVICE_DEF", "target": "bake" });
        cloud.system("Anna@operator").post("/consumerauthorization/authorization/mgmt/admit", &form).expect(200);
    }
    assert_contains(&cloud.site.fletch(&["audit", "zeta"]).succeeded(), "Panel399 and Zeta only (before: …");
}

#[test]
fn policies_and_inter_cloud_rules_are_in_the_trail() {
    let (cloud, north) = (Cloud::start(), Site::of("north", "acme").up(&[]));
    let terms = json!({ "policyType": "WHITELIST", "policyList": ["Panel"] });
    let policy = json!({ "targetType": "SERVICE_DEF", "target": "bake", "defaultPolicy": terms });
    cloud.system("Oven@system").post(GRANT, &policy).expect(201);
    let permission = json!({ "provider": "Oven", "consumer": "Lamp", "targetType": "SERVICE_DEF", "target": "bake" });
    for verb in ["admit", "exclude"] {
        let path = format!("/consumerauthorization/authorization/mgmt/{verb}");
        cloud.system("Anna@operator").post(&path, &permission).expect(200);
    }
    cloud.add(&north.card());
    cloud.share(&cloud.system("vane").provides("wind"), "north");
    cloud.operator().delete(&format!("/gatekeeper/mgmt/clouds/{}", cloud.record_of("north")["id"])).expect(200);

    assert_eq!(
        lines(
            &changes_of(&cloud, &["policy", "exception", "inter-cloud rule"]),
            &["by", "action", "subject", "detail"]
        ),
        [
            "Oven | added | the provider's policy on the service bake of Oven | for Panel only",
            "Anna | added | Lamp may use the service bake of Oven | every operation",
            "Anna | removed | Lamp may use the service bake of Oven | every operation",
            "Anna | added | Lamp is excluded from the service bake of Oven | every operation",
            "sysop | added | north.acme may use wind of vane | HTTP-SECURE-JSON, from that cloud to 127.0.0.1:1",
            "sysop | removed | north.acme may use wind of vane | HTTP-SECURE-JSON, from that cloud to 127.0.0.1:1",
        ]
    );
}

#[test]
fn a_long_list_is_in_the_trail_in_full() {
    let cloud = Cloud::start();
    let names: Vec<_> = (1000..4000).map(|number| format!("Panel{number}")).collect();
    let terms = json!({ "policyType": "WHITELIST", "policyList": names });
    let policy = json!({ "targetType": "SERVICE_DEF", "target": "bake", "defaultPolicy": terms });
    cloud.system("Oven@system").post(GRANT, &policy).expect(201);

    let [detail] = &lines(&changes_of(&cloud, &["policy"]), &["detail"])[..] else { panic!("not one change") };
    names.iter().for_each(|name| assert_contains(detail, name));
}

#[test]
fn identities_and_their_passwords_are_in_the_trail() {
    let cloud = Cloud::with_identity_tokens(&[]);
    let (operator, identities) = (cloud.logged_in("Sysop", OPERATOR_PASSWORD), "/authentication/mgmt/identities");
    operator.enrols("Deputy", "the first", false);
    let promoted = json!({ "systemName": "Deputy", "credentials": { "password": "the second" }, "sysop": true });
    operator.put(identities, &json!({ "identities": [promoted] })).expect(200);
    cloud.nobody().changes_password("Deputy", "the second", "the third");
    operator.delete(&format!("{identities}?names=Deputy")).expect(200);

    assert_eq!(
        lines(&changes_of(&cloud, &["identity"]), &["by", "action", "subject", "detail"]),
        [
            "(the cloud) | added | Sysop | an operator",
            "Sysop | added | Deputy | a system",
            "Sysop | changed | Deputy | an operator, with another password (before: a system)",
            "Deputy | changed | Deputy | an operator, with another password (before: an operator)",
            "Sysop | removed | Deputy | an operator",
        ]
    );
}

#[test]
fn the_keys_of_systems_and_neighbours_are_in_the_trail() {
    let cloud = Cloud::start();
    let (first, second) = (cloud.system("vane"), cloud.system("vane@own-key"));
    let system = format!("/serviceregistry/mgmt/systems/{}", first.joins()["id"]);
    let moved = json!({ "authenticationInfo": second.system_form()["authenticationInfo"] });
    cloud.operator().patch(&system, &moved).expect(200);
    let key = json!({ "key": "a-key-of-32-bytes-for-the-boiler", "algorithm": "AES/ECB/PKCS5Padding" });
    cloud.system("Boiler@system").post("/consumerauthorization/authorization-token/encryption-key", &key).expect(201);
    let mut card = Site::of("north", "acme").up(&[]).card();
    cloud.add(&card);
    card["address"] = json!("192.0.2.9");
    cloud.try_add(card.to_string(), &["--replace"]).succeeded();

    let rows = changes_of(&cloud, &["public key", "encryption key", "neighbour"]);
    assert_eq!(
        lines(&rows, &["by", "action", "kind", "subject"]),
        [
            "vane | added | public key | vane",
            "sysop | changed | public key | vane",
            "Boiler | added | encryption key | Boiler",
            "sysop | added | neighbour | north.acme",
            "sysop | changed | neighbour | north.acme",
        ]
    );
    let details = lines(&rows, &["detail"]);
    [first, second].iter().for_each(|vane| assert_contains(&details[1], vane.key_id().as_str()));
    assert_contains(&details[4], "192.0.2.9");
}

#[test]
fn certificates_are_in_the_trail_even_if_signed_while_the_cloud_was_down() {
    let site = Site::new();
    site.fletch(&["cert", "issue", "heater"]).succeeded();
    let cloud = site.up(&[]);
    assert_eq!(changes(&cloud), ["sysop | issued | heater"]);

    cloud.site.fletch(&["cert", "renew", "heater"]).succeeded();
    (0..2).for_each(|_| drop(cloud.site.fletch(&["cert", "revoke", "heater"]).succeeded()));
    assert_eq!(changes(&cloud), ["sysop | issued | heater", "sysop | renewed | heater", "sysop | revoked | heater"]);
}

#[test]
fn refusals_and_empty_orchestrations_are_listed_with_their_reasons_and_counted() {
    let cloud = Cloud::start();
    let (heater, panel) = (cloud.system("heater"), cloud.system("Panel@system"));
    let entry = cloud.system("thermometer").provides("temperature");
    heater.post("/orchestrator/orchestration", &heater.orchestration_form("temperature")).expect(400);
    let consumer = heater.joins();
    (0..3).for_each(|_| drop(heater.offers("temperature")));
    heater.offers("temprature");
    let pull = json!({ "serviceRequirement": { "serviceDefinition": "bake" } });
    panel.post("/serviceorchestration/orchestration/pull", &pull).expect(200);
    heater.get("/serviceregistry/mgmt/systems").expect(401);
    cloud.nobody().get("/authorization/echo").expect(401);
    cloud.site.fletch(&["why", "heater", "temperature"]);
    cloud.operator().grant(&consumer, &entry);
    heater.offers("temperature");

    let listed = || lines(&audit(&cloud, "refusals"), &["times", "caller", "request", "service", "reason"]).join("\n");
    let expected = [
        "1 | heater | orchestration | temperature | the system",
        "3 | heater | orchestration | temperature | no rule or policy allows the one offer left",
        "1 | heater | orchestration | temprature | the registry has no offer that fits",
        "1 | Panel | orchestration | bake | the registry has no offer that fits",
        "1 | heater | GET /serviceregistry/mgmt/systems | null | the caller is 'heater', but this route is for",
        "1 | null | GET /authorization/echo | null | no client certificate was shown",
    ];
    eventually("all were listed", || listed().lines().count() >= expected.len() && listed().contains("3 | "));
    let listed = listed();
    expected.iter().for_each(|line| assert_contains(&listed, line));
    assert_eq!(listed.lines().count(), expected.len(), "{listed}");
}

#[test]
fn a_refusal_of_a_neighbours_consumer_is_kept_under_the_neighbours_name() {
    let (plant, north) = pair(&[], &[]);
    let heater = north.system("heater");
    heater.post("/orchestrator/orchestration", &inter_cloud_form(&heater, "wind")).expect(200);

    let listed = || lines(&audit(&plant, "refusals"), &["caller", "reason"]);
    eventually("the refusal was listed", || !listed().is_empty());
    assert_eq!(listed(), ["north.acme | for heater: the registry has no offer that fits"]);
}

#[test]
fn the_daily_quota_stops_a_systems_grants_but_not_its_revocations_nor_an_operator() {
    let cloud = Cloud::start();
    let (oven, anna) = (cloud.system("Oven@system"), cloud.system("Anna@operator"));
    let policy = |target| json!({ "provider": "Oven", "targetType": "SERVICE_DEF", "target": target, "defaultPolicy": { "policyType": "ALL" } });
    let grant_as_operator =
        |target| anna.post("/consumerauthorization/authorization/mgmt/grant", &json!({ "list": [policy(target)] }));
    oven.post(GRANT, &policy("bake")).expect(201);
    grant_as_operator("warm").expect(201);
    cloud.site.database.execute("UPDATE audit_usage SET bytes = 32 * 1024 * 1024");

    oven.post(GRANT, &policy("grill")).assert_refused(400, "audit trail today");
    oven.delete("/consumerauthorization/authorization/revoke/PR%7CLOCAL%7COven%7CSERVICE_DEF%7Cbake").expect(200);
    grant_as_operator("grill").expect(201);
    assert_eq!(changes(&cloud).len(), 4);
}

#[test]
fn a_cloud_that_checks_nobody_says_so_in_its_trail() {
    let cloud = Cloud::with(&["--insecure"]);
    cloud.nobody().grant(&cloud.system("heater").joins(), &cloud.system("thermometer").provides("temperature"));
    assert_eq!(changes(&cloud), ["(unchecked) | added | heater may use temperature of thermometer"]);
}

#[test]
fn since_takes_a_date_or_a_time_back_from_now() {
    let cloud = Cloud::start();
    let heater = cloud.allowed_heater();
    cloud.site.database.execute("UPDATE audit_entries SET created_at = created_at - 7200000");
    cloud.operator().grant(&cloud.system("kettle").joins(), &heater.provides("power"));
    let shown = |since| {
        let output = cloud.site.fletch(&["audit", "--changes", "--since", since]).succeeded();
        ["heater may use", "kettle may use"].map(|words| output.contains(words))
    };
    assert_eq!([shown("1h"), shown("3h"), shown("2026-04-01")], [[false, true], [true, true], [true, true]]);
    assert_eq!(shown("2999-01-01 10:00"), [false, false]);
    assert_eq!(cloud.site.fletch(&["audit", "--since", "90"]).status.code(), Some(2));
}

#[test]
fn follow_prints_each_entry_once_also_across_an_outage() {
    let mut cloud = Cloud::start();
    let heater = cloud.allowed_heater();
    let mut follower = Process::start(&mut cloud.site.command(&["audit", "--follow"]));
    follower.wait_for("heater may use");
    heater.offers("pressure");
    follower.wait_for("refusal  heater: orchestration of pressure");

    cloud.stop();
    follower.wait_for("goes on when the cloud is back");
    cloud.restart();
    cloud.operator().grant(&cloud.system("kettle").joins(), &cloud.system("heater").provides("power"));
    follower.wait_for("kettle may use");

    follower.signal(Signal::INT);
    let output = follower.finish().succeeded();
    assert_eq!(["heater may use", "of pressure", "kettle may use"].map(|words| output.matches(words).count()), [1; 3]);
}

#[test]
fn a_series_of_searches_with_a_cursor_misses_no_entry() {
    let cloud = Cloud::start();
    let search = |query: &str| cloud.operator().get(&format!("/authorization/mgmt/audit?limit=2&{query}"));
    let mut cursor = search("").expect(200)["cursor"].as_str().unwrap().to_owned();
    let entry = cloud.system("thermometer").provides("temperature");
    let names = ["fan1", "fan2", "fan3", "fan4", "fan5"];
    names.iter().for_each(|name| drop(cloud.operator().grant(&cloud.system(name).joins(), &entry)));

    let mut subjects = Vec::new();
    loop {
        let page = search(&format!("text=may+use&after={cursor}")).expect(200);
        subjects.extend(lines(page["changes"].as_array().unwrap(), &["subject"]));
        if std::mem::replace(&mut cursor, page["cursor"].as_str().unwrap().to_owned()) == cursor {
            break;
        }
    }
    assert_eq!(Vec::from_iter(subjects.iter().map(|subject| &subject[..4])), names);
    search("after=yesterday").assert_refused(400, "is not the cursor of an earlier answer");
}
