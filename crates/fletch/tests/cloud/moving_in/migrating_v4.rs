//! `fletch migrate` on a 4.6 cloud.

use std::fs;

use fletch_model::core_systems::service::Service;
use fletch_pki::Credentials;
use serde_json::{Value, json};

use super::assert_ended;
use super::java::{JavaCloud, dated, listing};
use crate::harness::{AUTHORIZATION, INTERFACE, Inbox, ORCHESTRATOR, REGISTRY, open_token};

const EVENT_HANDLER: u16 = 8455;
/// The Java gatekeeper's port, which is not a standard one.
const GATEKEEPER: u16 = 8470;
const RULES: &str = "/authorization/mgmt/intracloud";

fn system(id: i64, name: &str, address: &str, port: u16) -> Value {
    dated(json!({ "id": id, "systemName": name, "address": address, "port": port }))
}

fn heater() -> Value {
    system(2, "heater", "127.0.0.1", 1)
}

fn thermometer() -> Value {
    system(1, "thermometer", "127.0.0.1", 1)
}

fn definition(service: &str) -> Value {
    dated(json!({ "id": 1, "serviceDefinition": service }))
}

fn interface() -> Value {
    dated(json!({ "id": 1, "interfaceName": INTERFACE }))
}

fn entry(provider: &Value, service: &str, security: &str) -> Value {
    dated(json!({
        "id": 1, "serviceDefinition": definition(service), "provider": provider, "serviceUri": format!("/{service}"),
        "secure": security, "version": 1, "interfaces": [interface()],
    }))
}

fn rule(consumer: &Value, provider: &Value, service: &str) -> Value {
    dated(json!({
        "id": 1, "consumerSystem": consumer, "providerSystem": provider, "serviceDefinition": definition(service),
        "interfaces": [interface()],
    }))
}

fn subscription(subscriber: &Value, sources: &[&Value]) -> Value {
    dated(json!({
        "id": 1, "eventType": dated(json!({ "id": 1, "eventTypeName": "ALARM" })), "subscriberSystem": subscriber,
        "filterMetaData": null, "notifyUri": "/notify", "matchMetaData": false, "startDate": null, "endDate": null,
        "sources": sources,
    }))
}

fn cloud_record(name: &str, is_own: bool) -> Value {
    dated(json!({
        "id": 1, "operator": "acme", "name": name, "secure": true, "neighbor": !is_own, "ownCloud": is_own,
        "authenticationInfo": null, "gatekeeperRelays": [], "gatewayRelays": [],
    }))
}

/// Starts a registry and an authorization system, in which `heater` may use the `temperature` of `thermometer`. Returns
/// the credentials of the authorization system too.
fn small_cloud(name: Option<&str>) -> (JavaCloud, Option<Credentials>) {
    let mut java = JavaCloud::new(name);
    java.start("systems/serviceregistry", "serviceregistry", REGISTRY);
    java.configure("systems/serviceregistry", "core_system_name=SERVICEREGISTRY ");
    let authorization = java.start("systems/authorization", "authorization@own-key", AUTHORIZATION);
    java.list(REGISTRY, "/serviceregistry/mgmt/systems", json!([thermometer(), heater()]));
    java.list(REGISTRY, "/serviceregistry/mgmt", json!([entry(&thermometer(), "temperature", "NOT_SECURE")]));
    java.list(AUTHORIZATION, RULES, json!([rule(&heater(), &thermometer(), "temperature")]));
    java.list(AUTHORIZATION, "/authorization/mgmt/intercloud", json!([]));
    (java, authorization)
}

#[test]
fn a_cloud_moves_in_whole_and_no_device_is_touched() {
    let (mut java, authorization) = small_cloud(Some("mill.acme"));
    java.start("systems/orchestrator", "orchestrator", ORCHESTRATOR);
    java.start("systems/eventhandler", "eventhandler", EVENT_HANDLER);
    java.start("systems/gatekeeper", "gatekeeper", GATEKEEPER);
    java.save_store("systems/sysop/sysop.p12", "sysop");
    java.configure(
        "systems/serviceregistry",
        "ping_timeout=2500\nttl_scheduled=true\nttl_interval=7\ncoap.server.port=5683",
    );
    java.configure("systems/datamanager", "core_system_name=DATAMANAGER\nserver.port=8447");

    let inbox = Inbox::plain();
    let mut provider = thermometer();
    let key = java.issuer.as_ref().unwrap().certificate("thermometer").public_key_base64().unwrap();
    provider["authenticationInfo"] = key.into();
    let (panel, remote) = (system(3, "panel", "127.0.0.1", inbox.port), system(4, "remote", "192.0.2.9", 80));
    let (historian, orchestrator) =
        (system(5, "datamanager", "127.0.0.1", 8461), system(6, "orchestrator", "127.0.0.1", 8441));
    java.list(
        REGISTRY,
        "/serviceregistry/mgmt/systems",
        json!([provider, heater(), panel, remote, historian, orchestrator]),
    );
    let offers = [
        (&provider, "temperature", "TOKEN"),
        (&historian, "historian", "CERTIFICATE"),
        (&orchestrator, "orchestration-service", "CERTIFICATE"),
    ];
    java.list(
        REGISTRY,
        "/serviceregistry/mgmt",
        offers.map(|(by, service, security)| entry(by, service, security)).into(),
    );
    let rules = [
        rule(&heater(), &provider, "temperature"),
        rule(&panel, &provider, "status"),
        rule(&heater(), &historian, "historian"),
    ];
    java.list(AUTHORIZATION, RULES, rules.into());
    let mut for_neighbour = rule(&Value::Null, &provider, "temperature");
    for_neighbour["cloud"] = cloud_record("mine", false);
    for_neighbour["provider"] = provider.clone();
    java.list(AUTHORIZATION, "/authorization/mgmt/intercloud", json!([for_neighbour]));
    let store_entry = dated(json!({
        "id": 1, "serviceDefinition": definition("temperature"), "consumerSystem": heater(), "foreign": false,
        "providerSystem": provider, "providerCloud": null, "serviceInterface": interface(), "priority": 1,
        "attribute": null,
    }));
    java.list(ORCHESTRATOR, "/orchestrator/mgmt/store", json!([store_entry]));
    java.answer(ORCHESTRATOR, "GET /orchestrator/mgmt/store/flexible", |_| None);
    java.list(
        EVENT_HANDLER,
        "/eventhandler/mgmt/subscriptions",
        json!([subscription(&panel, &[&provider]), subscription(&remote, &[])]),
    );
    java.list(GATEKEEPER, "/gatekeeper/mgmt/clouds", json!([cloud_record("mill", true), cloud_record("mine", false)]));
    let relay = json!({
        "id": 1, "address": "relay.example", "port": 61617, "secure": true, "exclusive": false, "type": "GENERAL_RELAY",
    });
    java.list(GATEKEEPER, "/gatekeeper/mgmt/relays", json!([dated(relay)]));

    let choices = [
        "Tokens never end",
        "It concerns heater.",
        "It concerns remote.",
        "choose --keep or --tighten for plain-deliveries, endless-tokens",
    ];
    assert_ended(&java.migrate(&[]), 2, &choices);
    assert!(!java.site.data().join("fletch.db").exists());
    let listed = [
        "coap.server.port: Fletch speaks only HTTP",
        "spring.datasource.password",
        "the relay relay.example:61617",
        "the neighbour mine.acme",
        "hears ALARM: it lists every allowed publisher",
        "Compared: both",
    ];
    assert_ended(&java.migrate(&["--keep=endless-tokens,plain-deliveries"]), 0, &listed);
    let [registry, control, orchestration, events, gatekeeper] =
        [REGISTRY, AUTHORIZATION, ORCHESTRATOR, EVENT_HANDLER, GATEKEEPER].map(|port| java.site.port(port));
    let ports = format!(
        "FLETCH_PORTS=service-registry={registry},authorization-control={control},subscription-check=8470,\
         orchestration={orchestration},event-handler={events},gatekeeper={gatekeeper}"
    );
    let expected = [
        "FLETCH_ADDRESS=127.0.0.1",
        "FLETCH_ALLOW_PLAIN_HTTP=192.0.2.9",
        "FLETCH_ENDLESS_TOKENS_FOR=heater",
        "FLETCH_GATEWAY_MANDATORY=true",
        "FLETCH_PING_TIMEOUT=2500ms",
        &ports,
        "FLETCH_REMOVE_EXPIRED_EVERY=7m",
    ];
    assert_eq!(java.environment(), expected);
    assert_ended(&java.migrate(&[]), 2, &["holds a cloud already"]);

    // Only the spare port is not among the site's.
    let file = java.site.data().join("fletch.env");
    fs::write(&file, fs::read_to_string(&file).unwrap().replace("subscription-check=8470,", "")).unwrap();
    java.site.fletch(&["backup", "plant.tar"]).succeeded();
    let settings = java.environment();
    java.start_over();
    java.site.fletch(&["restore", "plant.tar"]).succeeded();
    assert_eq!(java.environment(), settings);
    fs::write(&file, "FLETCH_BRIDGE=true\n").unwrap();
    java.site.fletch(&["restore", "plant.tar", "--force"]).succeeded();
    assert_eq!(java.environment(), settings);

    let cloud = java.switch(&[]);
    let (thermometer, heater) = (cloud.system("thermometer"), cloud.system("heater"));
    assert_eq!(
        thermometer.get("/authorization/publickey").expect(200),
        authorization.unwrap().public_key_base64().unwrap()
    );
    let claims = open_token(&thermometer, &heater.token_for("temperature")).unwrap();
    assert_eq!((&claims["cid"], &claims["exp"]), (&json!("heater.mill.acme"), &Value::Null));
    assert_eq!(heater.orchestrate("historian"), ["datamanager"]);
    assert_eq!(thermometer.orchestrate("historian"), [""; 0]);
    let from_store =
        heater.post("/orchestrator/orchestration", &json!({ "requesterSystem": heater.system_form() })).expect(200);
    assert_eq!(from_store["response"][0]["provider"]["systemName"], "thermometer");
    thermometer
        .post("/eventhandler/publish", &json!({ "eventType": "alarm", "source": provider, "payload": "hot" }))
        .expect(200);
    assert_eq!(inbox.payloads(1), ["hot"]);
    heater.at(GATEKEEPER).get("/gatekeeper/echo").expect(200);
    cloud.health(Service::Gatekeeper).get("/readyz").expect(200);
}

#[test]
fn a_rule_that_changes_during_the_move_is_a_difference_and_the_cloud_does_not_start() {
    let (mut java, _) = small_cloud(None);
    let mut answers =
        [rule(&heater(), &thermometer(), "temperature"), rule(&thermometer(), &heater(), "heat")].into_iter();
    java.answer(AUTHORIZATION, &format!("GET {RULES}"), move |_| Some(listing(&json!([answers.next()]))));
    let differences = [
        "only Fletch has the rule heater@127.0.0.1:1 uses temperature of thermometer@127.0.0.1:1",
        "only the Java cloud has the rule thermometer@127.0.0.1:1 uses heat of heater@127.0.0.1:1",
    ];
    assert_ended(&java.migrate(&["--keep=plain-http"]), 1, &differences);
    java.stop();
    for command in [&["up"][..], &["serve", "gatekeeper", "--insecure"], &["backup", "plant.tar"]] {
        assert_ended(&java.site.fletch(command), 1, &["`fletch migrate` has not finished", "unfinished-move"]);
    }
}

#[test]
fn records_that_cannot_move_are_named_and_the_others_move() {
    let (java, _) = small_cloud(None);
    let (odd, events) = (system(3, "odd name", "127.0.0.1", 2), system(4, "eventhandler", "127.0.0.1", 8455));
    java.list(REGISTRY, "/serviceregistry/mgmt/systems", json!([thermometer(), heater(), odd, events]));
    let offers = [(&thermometer(), "temperature"), (&heater(), "time"), (&events, "event-subscribe")];
    java.list(REGISTRY, "/serviceregistry/mgmt", offers.map(|(by, service)| entry(by, service, "NOT_SECURE")).into());
    java.list(
        AUTHORIZATION,
        RULES,
        [&heater(), &odd].map(|consumer| rule(consumer, &thermometer(), "temperature")).into(),
    );

    assert_ended(&java.migrate(&[]), 2, &["anybody who reaches it", "It concerns heater, odd name, thermometer."]);
    let differences = [
        "Fletch does not take the system odd name@127.0.0.1:2: name: 'odd name' is not a valid name",
        "Fletch does not take the rule odd name uses temperature of thermometer",
        "Fletch does not take the service time of heater@127.0.0.1:1 /time: only its own core system",
        "the registry lists EventHandler, but the folder lacks its settings",
        "1  rule",
    ];
    assert_ended(&java.migrate(&["--keep=plain-http"]), 1, &differences);
}

#[test]
fn a_store_that_the_running_system_does_not_use_is_a_difference() {
    let (java, _) = small_cloud(Some("mill.acme"));
    assert_ended(&java.migrate(&[]), 1, &["needs the keys of an authorization system and an orchestrator"]);
    java.save_store("spare/orchestrator.p12", "orchestrator");
    assert_ended(&java.migrate(&[]), 1, &["neither an operator's key nor the cloud's"]);
    java.start_over();
    java.save_store("sysop.p12", "sysop");
    java.save_store("systems/authorization/authorization.p12", "authorization@own-key");
    assert_ended(&java.migrate(&[]), 1, &["the imported key of authorization is not the one in use"]);
}

#[test]
fn faults_in_the_installation_are_named_before_anything_is_written() {
    const REGISTRY_FOLDER: &str = "systems/serviceregistry";
    for (folder, lines, words) in [
        (REGISTRY_FOLDER, "server.port=8443 # the registry", "server.port: '8443 # the registry' is not a port"),
        (REGISTRY_FOLDER, "domain.name=0.0.0.0", "give --address"),
        (REGISTRY_FOLDER, "domain.name=core$(reboot)", "is not a host name"),
        (REGISTRY_FOLDER, "ping_timeout=5s", "ping_timeout: '5s' is not a whole number"),
        (REGISTRY_FOLDER, "spring.config.import=other.properties", "this is not followed"),
        ("systems/authorization", "server.ssl.enabled=true", "the registry has another value"),
        ("backup/authorization", "server.port=1", "are both settings of Authorization"),
        ("new/consumer-authorization", "server.port=1", "both generations"),
    ] {
        let (java, _) = small_cloud(None);
        java.configure(folder, lines);
        assert_ended(&java.migrate(&[]), 2, &[words]);
        assert!(!java.site.data().exists());
    }
    let (java, _) = small_cloud(None);
    assert_ended(&java.migrate(&["--data=java/fletch"]), 2, &["is inside the Java installation"]);
    assert_ended(&java.migrate(&["--keep=open-management"]), 2, &["cannot keep open-management"]);
}

#[test]
fn a_config_folder_and_a_profile_override_the_settings_and_the_token_lifetime_is_in_seconds() {
    let (mut java, _) = small_cloud(None);
    java.start("core/orchestrator", "orchestrator", ORCHESTRATOR);
    java.list(ORCHESTRATOR, "/orchestrator/mgmt/store", json!([]));
    java.answer(ORCHESTRATOR, "GET /orchestrator/mgmt/store/flexible", |_| None);
    java.configure("core/orchestrator", "auth_token_ttl_in_minutes=5");
    java.configure("core/orchestrator/config", "auth_token_ttl_in_minutes=10\nspring.profiles.active=plant");
    java.save("core/orchestrator/config/application-plant.properties", "auth_token_ttl_in_minutes=30");
    assert_ended(&java.migrate(&["--tighten=plain-http"]), 0, &["Compared: both"]);
    assert!(java.environment().contains(&"FLETCH_TOKEN_LIFETIME=30s".into()));
    assert!(java.site.certs().ca_file().exists() && !java.environment().concat().contains("INSECURE"));
}
