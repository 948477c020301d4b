//! Tests of Arrowhead 5's registry that the conformance traces do not cover: settings, restarts, look-alike names and
//! running beside 4.6.

use serde_json::{Value, json};

use crate::harness::{Answer, Client, Cloud, Site, assert_contains};

const SYSTEMS: &str = "/serviceregistry/system-discovery";
const SERVICES: &str = "/serviceregistry/service-discovery";
const MANAGEMENT: &str = "/serviceregistry/mgmt";

fn join_at(system: &Client, address: &str) -> Answer {
    system.post(&format!("{SYSTEMS}/register"), &json!({"addresses": [address]}))
}

fn joined(cloud: &Cloud, name: &str) -> Client {
    let system = cloud.system(&format!("{name}@system"));
    join_at(&system, "192.0.2.1").expect(201);
    system
}

fn https() -> Value {
    let properties = json!({"accessAddresses": ["192.0.2.1"], "accessPort": 443, "basePath": "/"});
    json!({"templateName": "generic_https", "policy": "CERT_AUTH", "properties": properties})
}

fn offer(provider: &Client, service: &str, interface: &Value) -> Answer {
    provider
        .post(&format!("{SERVICES}/register"), &json!({"serviceDefinitionName": service, "interfaces": [interface]}))
}

#[track_caller]
fn instances_of(caller: &Client, providers: &[&str]) -> Vec<Value> {
    let answer = caller.post(&format!("{SERVICES}/lookup"), &json!({"providerNames": providers})).expect(200);
    answer["entries"].as_array().unwrap().clone()
}

#[test]
fn a_name_in_another_letter_case_neither_registers_nor_acts_for_its_look_alike() {
    let cloud = Cloud::start();
    let (boiler, look_alike) = (joined(&cloud, "Boiler"), cloud.system("BOILER@system"));
    offer(&boiler, "steamFlow", &https()).expect(201);

    join_at(&look_alike, "192.0.2.1").assert_refused(400, "only in letter case from 'Boiler'");
    offer(&look_alike, "steamFlow", &https()).assert_refused(400, "the system 'BOILER' does not exist");
    offer(&boiler, "steamflow", &https()).assert_refused(400, "only in letter case from 'steamFlow'");
    assert_eq!(look_alike.delete(&format!("{SERVICES}/revoke/BOILER%7CsteamFlow%7C1")).status, 204);
    assert_eq!(look_alike.delete(&format!("{SYSTEMS}/revoke")).status, 204);
    assert_eq!(instances_of(&cloud.system("Sysop@operator"), &["Boiler"]).len(), 1);
}

#[test]
fn each_generation_sees_and_deletes_only_what_it_wrote() {
    let cloud = Cloud::start();
    let (boiler, operator) = (joined(&cloud, "Boiler"), cloud.system("Sysop@operator"));
    offer(&boiler, "steam", &https()).expect(201);
    let entry = cloud.system("boiler").provides("steam");

    let names: Vec<_> =
        operator.list(&format!("{MANAGEMENT}/systems")).iter().map(|each| each["systemName"].clone()).collect();
    assert!(names.contains(&json!("boiler")) && !names.contains(&json!("Boiler")), "{names:?}");
    assert_eq!(operator.list(&format!("{MANAGEMENT}/servicedef/steam")).len(), 1);
    let found = operator.post(&format!("{SERVICES}/lookup"), &json!({"serviceDefinitionNames": ["steam"]})).expect(200);
    assert_eq!((&found["count"], &found["entries"][0]["instanceId"]), (&json!(1), &json!("Boiler|steam|1.0.0")));

    let v5_id = entry["provider"]["id"].as_i64().unwrap() - 1;
    operator.delete(&format!("{MANAGEMENT}/systems/{v5_id}")).assert_refused(400, "does not exist");
    operator.delete(&format!("{MANAGEMENT}/service-definitions?names=steam")).expect(200);
    operator.delete(&format!("{MANAGEMENT}/systems?names=boiler")).expect(200);
    assert_eq!(operator.get(&format!("{MANAGEMENT}/{}", entry["id"])).expect(200), entry);

    for (caller, status) in [(&cloud.operator(), 404), (&operator, 404), (&cloud.system("Boiler@device"), 403)] {
        assert_eq!(caller.get(&format!("{MANAGEMENT}/no/such/route")).status, status);
    }
}

#[test]
fn the_settings_open_discovery_and_templates_and_close_details_and_addresses() {
    let flags = "--discovery-policy open --no-verbose-discovery --interface-policy extendable --address-properties peer \
                 --refuse-loopback --allow-link-local";
    let mut cloud = Cloud::with(&flags.split(' ').collect::<Vec<_>>());
    let (drive, operator) = (joined(&cloud, "Drive"), cloud.system("Sysop@operator"));
    let bus =
        |name, properties| json!({"templateName": name, "protocol": "CAN", "policy": "NONE", "properties": properties});

    let entry = offer(&drive, "speed", &bus("can", json!({"peer": "Drive.Example", "host": "no address"}))).expect(201);
    assert_eq!(entry["interfaces"][0]["properties"], json!({"peer": "drive.example", "host": "no address"}));
    offer(&drive, "speed", &bus("can", json!({"host": "x"}))).assert_refused(400, "needs the property 'peer'");
    assert_eq!(instances_of(&cloud.system("Reader@system"), &["Drive"]).len(), 1);

    let verbose = drive.post(&format!("{SERVICES}/lookup?verbose=true"), &json!({"providerNames": ["Drive"]}));
    verbose.assert_refused(403, "verbose");
    join_at(&cloud.system("Near@system"), "localhost").assert_refused(400, "loopback");
    join_at(&cloud.system("Near@system"), "fe80::1").expect(201);
    let expected = json!({
        "service.discovery.policy": "open", "discovery.verbose": "false", "service.address.alias": "peer",
        "service.discovery.interface.policy": "extendable",
        "allow.self.addressing": "false", "allow.non.routable.addressing": "true",
    });
    let keys = expected.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(",");
    assert_eq!(
        operator.get(&format!("/serviceregistry/general/mgmt/get-config?keys={keys}")).expect(200)["map"],
        expected
    );

    cloud.restart_with(&["--interface-policy", "open", "--direct-discovery", "wall-panel"]);
    offer(&drive, "torque", &bus("lin", json!({"slot": 1}))).expect(201);
    offer(&drive, "torque", &bus("lin", json!({"other": 1}))).expect(201);
    join_at(&cloud.system("Far@system"), "fe80::2").assert_refused(400, "link-local");
    for (caller, seen) in [("WallPanel", 2), ("Reader", 0), ("TranslationManager", 0)] {
        assert_eq!(instances_of(&cloud.system(&format!("{caller}@system")), &["Drive"]).len(), seen, "{caller}");
    }
}

#[test]
fn a_start_leaves_right_core_entries_alone_and_restores_the_others() {
    let mut cloud = Cloud::start();
    let operator = cloud.system("Sysop@operator");
    let core = ["ServiceRegistry", "ConsumerAuthorization"];
    let before = instances_of(&operator, &core);
    cloud.restart();
    assert_eq!(instances_of(&operator, &core), before);

    operator.delete(&format!("{MANAGEMENT}/interface-templates?names=generic_https")).expect(200);
    operator.delete(&format!("{MANAGEMENT}/systems?names=ServiceRegistry")).expect(200);
    joined(&cloud, "Serviceregistry");
    assert_eq!(instances_of(&operator, &core).len(), 0);
    cloud.restart();
    let interfaces = |entries: &[Value]| entries.iter().map(|entry| entry["interfaces"].clone()).collect::<Vec<_>>();
    assert_eq!(interfaces(&instances_of(&operator, &core)), interfaces(&before));
}

#[test]
fn an_unregistered_system_can_call_the_addresses_in_the_core_entries() {
    let cloud = Site::empty().up(&["--insecure"]);
    let careless = cloud.nobody().with_header("Authorization", "bearer SYSTEM//Newcomer");
    careless.get("/serviceregistry/monitor/echo").assert_refused(401, "Authorization: Bearer");
    let newcomer = cloud.nobody().with_header("Authorization", "Bearer SYSTEM//Newcomer");
    let entries = instances_of(&newcomer, &["ServiceRegistry", "ConsumerAuthorization"]);
    assert!(entries.len() >= 4, "{entries:?}");
    for interface in entries.iter().map(|entry| &entry["interfaces"][0]) {
        assert_eq!((&interface["templateName"], &interface["policy"]), (&json!("generic_http"), &json!("NONE")));
        let properties = &interface["properties"];
        let port = u16::try_from(properties["accessPort"].as_u64().unwrap()).unwrap() - cloud.site.port_offset;
        let there = newcomer.on(properties["accessAddresses"][0].as_str().unwrap()).at(port);
        for (_, call) in
            properties["operations"].as_object().unwrap().iter().filter(|(_, call)| call["method"] == "POST")
        {
            let path = format!("{}{}", properties["basePath"].as_str().unwrap(), call["path"].as_str().unwrap());
            let answer = there.post(&path, &json!({}));
            assert!(matches!(answer.status, 200 | 400), "{path}: {answer:?}");
        }
    }
}

#[test]
fn a_service_announces_only_its_own_core_systems() {
    let cloud = Cloud::start();
    let announce = |system: &str, name: &str| {
        let description = json!({"name": name, "addresses": ["192.0.2.1"], "version": "1.0.0"});
        let body = json!({"v4": [], "v5": [{"system": system, "description": description, "instances": []}]});
        cloud.system("orchestrator").at(8443).post("/internal/announce", &body)
    };
    for (system, name) in
        [("ConsumerAuthorization", "ConsumerAuthorization"), ("DynamicServiceOrchestration", "Boiler")]
    {
        assert_contains(&announce(system, name).text, "may announce only its own core systems");
    }
    announce("DynamicServiceOrchestration", "DynamicServiceOrchestration").expect(200);
}

#[test]
fn bad_input_is_refused_by_name_in_this_generations_format() {
    let cloud = Cloud::start();
    let operator = cloud.system("Sysop@operator");
    join_at(&operator, "192.0.2.1").expect(201);
    let instance = |key: &str, value: Value| {
        let mut instance = json!({"serviceDefinitionName": "steam", "interfaces": [https()]});
        instance[key] = value;
        instance.to_string()
    };
    let names: Vec<_> = (0..1001).map(|number| format!("System{number}")).collect();
    let bounds = json!({"name": "gain", "validator": "MINMAX", "validatorParams": [2, 1]});
    let template = json!({"name": "bus", "protocol": "can", "propertyRequirements": [bounds]});
    let cases = [
        ("device-discovery/register", "{\"name\":".to_owned(), "not valid JSON"),
        ("device-discovery/register", "[]".to_owned(), "expected an object"),
        ("device-discovery/register", json!({"name": "A", "addresses": "a.example"}).to_string(), "addresses"),
        ("system-discovery/register", json!({"addresses": ["a.example"], "metadata": [1]}).to_string(), "metadata"),
        ("system-discovery/register", json!({"deviceName": "A\0"}).to_string(), "deviceName"),
        ("system-discovery/lookup", json!({"systemNames": names}).to_string(), "more than 1000"),
        ("system-discovery/lookup", "[".repeat(100), "nested deeper"),
        ("service-discovery/register", String::new(), "no body"),
        ("service-discovery/register", instance("expiresAt", json!("31/12/2099")), "expiresAt"),
        (
            "service-discovery/register",
            instance("interfaces", json!(vec![https(); 257])),
            "257 interfaces, and the limit is 256",
        ),
        ("mgmt/systems", json!({"systems": [{"name": "A"}, {"name": "9"}]}).to_string(), "systems[1]: name"),
        ("mgmt/interface-templates", json!({"interfaceTemplates": [template]}).to_string(), "MINMAX"),
        ("mgmt/devices/query", json!({"pagination": {"page": "first", "size": 1}}).to_string(), "pagination.page"),
    ];
    for (path, body, words) in cases {
        let answer = operator.send("POST", &format!("/serviceregistry/{path}"), body);
        answer.assert_refused(400, words);
        assert_eq!(answer.expect(400)["exceptionType"], "INVALID_PARAMETER", "{path}");
    }
    assert_eq!(instances_of(&operator, &["Sysop"]).len(), 0);
}

#[test]
fn a_body_as_an_editor_saves_it_gives_the_clean_ones_result() {
    let cloud = Cloud::start();
    let operator = cloud.system("Sysop@operator");
    join_at(&operator, "192.0.2.1").expect(201);
    let metadata = json!({"note": "Größe \0 '; --"});
    let body = json!({"instances": [{
        "systemName": " sysop ", "serviceDefinitionName": "Steam flow", "version": 2, "metadata": metadata,
        "expiresAt": "2099-01-01 01:00:00+01:00", "interfaces": [https()],
    }]});
    let text = format!("\u{feff}{body:#}\n").replace('\n', "\r\n");
    for bytes in [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        operator.send("POST", &format!("{MANAGEMENT}/service-instances"), bytes).expect(201);
        let [entry] = &instances_of(&operator, &["Sysop"])[..] else { panic!("there should be one instance") };
        let found = json!([entry["instanceId"], entry["expiresAt"], entry["metadata"]]);
        assert_eq!(found, json!(["Sysop|steamFlow|2.0.0", "2099-01-01T00:00:00Z", metadata]));
    }
}
