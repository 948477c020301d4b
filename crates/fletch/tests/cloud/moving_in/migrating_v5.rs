//! `fletch migrate` on an Arrowhead 5 cloud.

use serde_json::{Value, json};

use super::assert_ended;
use super::java::{JavaCloud, THEN, dated};
use crate::harness::{AUTHORIZATION, Inbox, OPERATOR_PASSWORD, ORCHESTRATOR, REGISTRY, column, instance_form, listing};

const AUTHENTICATION: u16 = 8444;
const BLACKLIST: u16 = 8464;
const SIMPLE_STORE: u16 = 8465;
const ORCHESTRATION: &str = "/serviceorchestration/orchestration";
const CHECK: &str = "POST /consumerauthorization/authorization/mgmt/check";
const PUSH_ID: &str = "0308e42e-af59-4206-8513-3414bb2dbc60";
/// The stand-in's `max.page.size`.
const PAGE_SIZE: usize = 2;

/// Returns the page of `entries` that `pagination` asks for. A page that is too large is refused.
fn page(entries: &[Value], pagination: &Value) -> Option<Value> {
    let number = |field: &str| pagination[field].as_u64().map(|number| number as usize);
    let size = Some(number("size").unwrap_or(PAGE_SIZE)).filter(|size| *size <= PAGE_SIZE)?;
    Some(json!({
        "entries": entries.chunks(size).nth(number("page").unwrap_or(0)).unwrap_or_default(),
        "count": entries.len(),
    }))
}

fn query(java: &JavaCloud, port: u16, path: &str, entries: Vec<Value>) {
    java.answer(port, &format!("POST {path}"), move |form| page(&entries, form.get("pagination").unwrap_or(form)));
}

fn system(name: &str, metadata: Value) -> Value {
    dated(json!({
        "name": name, "metadata": metadata, "version": "1.0.0", "addresses": [{ "type": "IPV4",
        "address": "127.0.0.1" }],
    }))
}

fn instance(provider: &str, service: &str) -> Value {
    let mut interface = instance_form(service)["interfaces"][0].take();
    interface["protocol"] = "https".into();
    dated(json!({
        "instanceId": format!("{provider}|{service}|1.0.0"), "provider": system(provider, Value::Null),
        "serviceDefinition": dated(json!({ "name": service })), "version": "1.0.0", "interfaces": [interface],
    }))
}

fn policy(level: &str, service: &str, audience: Value) -> Value {
    let prefix = if level == "MGMT" { "MGMT" } else { "PR" };
    json!({
        "instanceId": format!("{prefix}|LOCAL|Oven|SERVICE_DEF|{service}"), "level": level, "cloud": "LOCAL",
        "provider": "Oven",
        "targetType": "SERVICE_DEF", "target": service, "defaultPolicy": audience, "createdBy": "Oven",
        "createdAt": THEN,
    })
}

fn set_policies(java: &JavaCloud, policies: Vec<Value>) {
    java.answer(AUTHORIZATION, "POST /consumerauthorization/authorization/mgmt/query", move |form| {
        page(
            &Vec::from_iter(policies.iter().filter(|each| each["level"] == form["level"]).cloned()),
            &form["pagination"],
        )
    });
}

/// Has the authorization system grant a consumer a service if `granted` has the pair.
fn set_verdicts(java: &JavaCloud, granted: &'static [(&str, &str)]) {
    java.answer(AUTHORIZATION, CHECK, move |form| {
        let verdict = |asked: &Value| {
            let mut verdict = asked.clone();
            verdict["cloud"] = "LOCAL".into();
            verdict["granted"] = granted
                .iter()
                .any(|(consumer, service)| asked["consumer"] == *consumer && asked["target"] == *service)
                .into();
            verdict
        };
        let entries = Vec::from_iter(form["list"].as_array()?.iter().map(verdict));
        Some(json!({ "count": entries.len(), "entries": entries }))
    });
}

/// Starts a registry and an authorization system. `Display` may use the `bakeTime` of `Oven` by its name, and `Panel`
/// the `heat` by its metadata.
fn small_cloud(name: Option<&str>, authentication_policy: &str) -> JavaCloud {
    let mut java = JavaCloud::new(name);
    java.start("serviceregistry", "ServiceRegistry@system", REGISTRY);
    java.start("consumer-authorization", "ConsumerAuthorization@system@own-key", AUTHORIZATION);
    java.configure("serviceregistry", &format!("authentication.policy={authentication_policy}"));
    java.configure("serviceregistry", "management.policy=whitelist\nmanagement.whitelist=Auditor,Planner");
    java.configure(
        "consumer-authorization",
        "management.policy=authorization\nmanagement.whitelist=Auditor\ntoken.max.age=15",
    );
    let systems = [
        ("Oven", Value::Null),
        ("Display", Value::Null),
        ("Panel", json!({ "hall": 2 })),
        ("Thief", Value::Null),
        ("TranslationManager", Value::Null),
    ];
    query(
        &java,
        REGISTRY,
        "/serviceregistry/mgmt/systems/query",
        systems.map(|(name, metadata)| system(name, metadata)).into(),
    );
    query(&java, REGISTRY, "/serviceregistry/mgmt/devices/query", Vec::new());
    query(
        &java,
        REGISTRY,
        "/serviceregistry/mgmt/interface-templates/query",
        vec![dated(json!({ "name": "generic_https", "protocol": "https", "propertyRequirements": [] }))],
    );
    query(
        &java,
        REGISTRY,
        "/serviceregistry/mgmt/service-definitions/query",
        ["bakeTime", "heat", "monitor"].map(|name| dated(json!({ "name": name }))).into(),
    );
    let instances =
        vec![instance("Oven", "bakeTime"), instance("Oven", "heat"), instance("TranslationManager", "monitor")];
    query(&java, REGISTRY, "/serviceregistry/mgmt/service-instances/query", instances);
    let by_hall = json!({ "policyType": "SYS_METADATA", "policyMetadataRequirement": { "hall": 2 } });
    set_policies(
        &java,
        vec![
            policy("MGMT", "bakeTime", listing("WHITELIST", &["Display", "Thief"])),
            policy("PROVIDER", "heat", by_hall),
        ],
    );
    set_verdicts(&java, &[("Display", "bakeTime"), ("Thief", "bakeTime"), ("Panel", "heat")]);
    java
}

#[test]
fn a_cloud_moves_in_whole_without_the_clouds_key_and_allows_nobody_more() {
    let mut java = small_cloud(Some("NorthMill.PaperWorks"), "certificate");
    java.start("dynamic", "DynamicServiceOrchestration@system", ORCHESTRATOR);
    java.start("simple", "SimpleStoreServiceOrchestration@system", SIMPLE_STORE);
    java.save_store("Chief.p12", "Chief@operator@own-key");
    for folder in ["dynamic", "simple"] {
        java.configure(
            folder,
            "management.policy=authorization\nmanagement.whitelist=Auditor\nenable.blacklist.filter=true",
        );
    }
    let inbox = Inbox::plain();
    let notify = json!({ "address": "127.0.0.1", "port": inbox.port.to_string(), "method": "POST", "path": "/notify" });
    let push = json!({
        "id": PUSH_ID, "ownerSystemName": "Display", "targetSystemName": "Display", "createdAt": THEN,
        "orchestrationRequest": { "serviceRequirement": { "serviceDefinition": "bakeTime" }, "orchestrationFlags": {} },
        "notifyInterface": { "protocol": "HTTP", "properties": notify },
    });
    query(&java, ORCHESTRATOR, &format!("{ORCHESTRATION}/mgmt/push/query"), vec![push]);
    let lock = json!({ "id": 1, "serviceInstanceId": "Oven|heat|1.0.0", "owner": "Panel", "temporary": false });
    query(&java, ORCHESTRATOR, &format!("{ORCHESTRATION}/mgmt/lock/query"), vec![lock]);
    query(&java, SIMPLE_STORE, &format!("{ORCHESTRATION}/mgmt/push/query"), Vec::new());
    java.answer(SIMPLE_STORE, &format!("POST {ORCHESTRATION}/mgmt/simple-store/query"), |form| {
        let has_filter = form["createdBy"].is_string()
            || form["consumerNames"][0].is_string()
            || form["serviceDefinitions"][0].is_string();
        let rule = dated(json!({
            "id": PUSH_ID, "consumer": "Unregistered", "serviceDefinition": "cool",
            "serviceInstanceId": "Fan|cool|1.0.0",
            "priority": 1, "createdBy": "Chief", "updatedBy": "Chief",
        }));
        page(&Vec::from_iter((form["createdBy"] == "Chief").then_some(rule)), &form["pagination"])
            .filter(|_| has_filter)
    });

    assert_ended(&java.migrate(&[]), 2, &["the folder lacks the settings of the Blacklist"]);
    java.start("blacklist", "Blacklist@system", BLACKLIST);
    query(
        &java,
        BLACKLIST,
        "/blacklist/mgmt/query",
        ["Gone", "Lost", "Thief"].map(|name| json!({ "systemName": name, "active": true })).into(),
    );
    assert_ended(&java.migrate(&[]), 2, &["It concerns heat of Oven.", "--tighten for claimed-metadata"]);
    let listed = [
        "the ban of Thief",
        "the lock of Panel",
        "Planner is not on every system's list",
        "1  store rule",
        "3  service",
        "Compared: both",
    ];
    assert_ended(&java.migrate(&["--tighten=claimed-metadata"]), 0, &listed);
    let environment = java.environment();
    for line in
        ["FLETCH_MANAGEMENT_POLICY=whitelist", "FLETCH_MANAGEMENT_WHITELIST=Auditor", "FLETCH_TOKEN_MAX_AGE=15m"]
    {
        assert!(environment.contains(&line.into()), "{environment:?}");
    }

    let cloud = java.switch(&[]);
    let [display, panel, thief] = ["Display", "Panel", "Thief"].map(|name| cloud.system(&format!("{name}@system")));
    assert_eq!((display.pulled("bakeTime"), panel.pulled("heat")), (vec!["Oven".to_owned()], vec!["Oven".to_owned()]));
    let token = display.asks_for_token("Oven", "bakeTime", "read").expect(201);
    assert!(cloud.system("Oven@system").accepts(&token));
    let claimant = cloud.system("Claimant@system");
    claimant
        .post(
            "/serviceregistry/system-discovery/register",
            &json!({ "addresses": ["127.0.0.1"], "metadata": { "hall": 2 } }),
        )
        .expect(201);
    assert_eq!(claimant.pulled("heat"), [""; 0]);
    assert_eq!(thief.post(&format!("{ORCHESTRATION}/pull"), &json!({})).status, 401);
    let manages = |name: &str| {
        cloud.system(&format!("{name}@system")).post("/serviceregistry/mgmt/systems/query", &json!({})).status
    };
    assert_eq!(["Auditor", "Planner", "DeviceQoSEvaluator"].map(manages), [200, 403, 403]);
    // The orchestrator's Arrowhead 5 name counts only between Fletch's own services.
    cloud.system("DynamicServiceOrchestration@system").post("/authorization/token", &json!({})).expect(401);
    let lookup = json!({ "serviceDefinitionNames": ["bakeTime"] });
    assert_eq!(
        cloud
            .system("TranslationManager@system")
            .post("/serviceregistry/service-discovery/lookup", &lookup)
            .expect(200)["count"],
        0
    );

    cloud
        .system("Chief@operator")
        .post(&format!("{ORCHESTRATION}/mgmt/push/trigger"), &json!({ "targetSystems": ["Display"] }))
        .expect(201);
    assert_eq!(column(&inbox.notices(1)[0].body()["results"], "providerName"), ["Oven"]);
    display.delete(&format!("{ORCHESTRATION}/unsubscribe/{PUSH_ID}")).expect(200);
    assert_ended(
        &cloud.site.fletch(&["cert", "revoke", "ConsumerAuthorization", "--force"]),
        2,
        &["cannot run without authorization"],
    );
}

#[test]
fn a_verdict_that_differs_is_a_difference_although_the_records_agree() {
    let java = small_cloud(None, "declared");
    java.require_bearer(AUTHORIZATION, "SYSTEM//Sysop");
    java.configure("serviceregistry", "enable.management.filter=false\nservice.discovery.policy=open");
    set_verdicts(&java, &[("Display", "bakeTime"), ("Panel", "heat"), ("Display", "heat")]);
    assert_ended(&java.migrate(&["--keep=plain-http,claimed-metadata"]), 2, &["for open-discovery, open-management"]);
    let finished = java.migrate(&["--keep=plain-http,claimed-metadata,open-discovery", "--tighten=open-management"]);
    assert_ended(
        &finished,
        1,
        &["only in Fletch, Thief may use bakeTime of Oven", "only in the Java cloud, Display may use heat of Oven"],
    );
    assert!(!finished.output.contains("Panel may use"), "{}", finished.output);
}

#[test]
fn a_providers_policy_does_not_move_without_the_one_that_overrides_it() {
    let java = small_cloud(None, "declared");
    let refused = listing("WHITELIST", &["Two Names"]);
    set_policies(
        &java,
        vec![policy("MGMT", "heat", refused), policy("PROVIDER", "heat", json!({ "policyType": "ALL" }))],
    );
    java.answer(AUTHORIZATION, CHECK, |_| Some(json!({ "entries": [], "count": 0 })));
    let finished = java.migrate(&["--keep=plain-http"]);
    assert_ended(&finished, 1, &["PR|LOCAL|Oven|SERVICE_DEF|heat: the policy that overrides it is refused"]);
    assert!(!finished.output.contains("only in Fletch"), "{}", finished.output);
}

#[test]
fn with_identity_tokens_the_operator_logs_in_and_the_other_identities_are_named() {
    let mut java = small_cloud(None, "outsourced");
    java.start("authentication", "Authentication", AUTHENTICATION);
    java.configure("authentication", "authentication.policy=internal\nidentity.token.duration=-1");
    java.answer(AUTHENTICATION, "POST /authentication/identity/login", |form| {
        (form["credentials"]["password"] == OPERATOR_PASSWORD)
            .then(|| json!({ "token": "session", "expirationTime": THEN }))
    });
    java.answer(AUTHENTICATION, "POST /authentication/mgmt/identities/query", |_| {
        let identity = |name| {
            dated(json!({
                "systemName": name, "authenticationMethod": "PASSWORD", "sysop": false, "createdBy": "Sysop",
                "updatedBy": "Sysop",
            }))
        };
        Some(json!({ "identities": [identity("Sysop"), identity("Oven")], "count": 2 }))
    });
    java.require_bearer(REGISTRY, "IDENTITY-TOKEN//session");

    assert_ended(&java.migrate(&[]), 2, &["FLETCH_OPERATOR_PASSWORD"]);
    let finished = java.migrate(&["--keep=plain-http,claimed-metadata", "--operator-password", OPERATOR_PASSWORD]);
    assert_ended(&finished, 0, &["the identities Oven: no password can be read"]);
    assert!(java.environment().contains(&"FLETCH_SESSION_DURATION=0s".into()));
    let cloud = java.switch(&["--insecure"]);
    let systems = cloud
        .logged_in("Sysop", OPERATOR_PASSWORD)
        .post("/serviceregistry/mgmt/systems/query", &json!({ "systemNames": ["Oven"] }));
    assert_eq!(systems.expect(200)["count"], 1);
}

#[test]
fn a_device_with_the_name_of_a_46_core_system_stops_the_move() {
    let java = small_cloud(Some("mill.acme"), "certificate");
    java.save_store("Chief.p12", "Chief@operator");
    let systems = ["Oven", "Display", "Panel", "Thief", "TranslationManager", "Orchestrator"];
    query(&java, REGISTRY, "/serviceregistry/mgmt/systems/query", systems.map(|name| system(name, Value::Null)).into());
    java.save_store("Orchestrator.p12", "Orchestrator@system");
    assert_ended(&java.migrate(&[]), 1, &["Orchestrator.p12", "has the name of a 4.6 core system"]);

    std::fs::remove_file(java.path("Orchestrator.p12")).unwrap();
    java.save_store("dynamic.p12", "DynamicServiceOrchestration@system");
    let difference = "only in Fletch, Orchestrator has the rights of 4.6's core system";
    assert_ended(&java.migrate(&["--keep=claimed-metadata"]), 1, &[difference]);
}

#[test]
fn no_setting_that_restricts_is_overlooked() {
    let java = small_cloud(None, "declared");
    java.configure("consumer-authorization", "authentication.policy=outsourced");
    assert_ended(&java.migrate(&[]), 2, &["authentication.policy", "another core system has another value"]);
    java.configure("consumer-authorization", "authentication.policy=declared");

    java.save("serviceregistry/application-default.properties", "enable.blacklist.filter=true");
    assert_ended(&java.migrate(&[]), 2, &["the folder lacks the settings of the Blacklist"]);
    java.save("serviceregistry/application.yml", "enable.blacklist.filter: true");
    assert_ended(&java.migrate(&[]), 2, &["application.yml is not read"]);
}

#[test]
fn the_bans_move_whenever_the_folder_has_a_blacklist_and_a_wrapped_password_is_not_shown() {
    let mut java = small_cloud(None, "declared");
    java.start("blacklist", "Blacklist", BLACKLIST);
    query(&java, BLACKLIST, "/blacklist/mgmt/query", vec![json!({ "systemName": "Thief", "active": true })]);
    java.configure("serviceregistry", "mqtt.client.password=first-half\nsecond-half==");
    let finished = java.migrate(&[]);
    assert_ended(&finished, 2, &["the ban of Thief", "mqtt.client.password"]);
    assert!(!finished.output.contains("-half"), "{}", finished.output);
}
