//! A core service can be registered only by its own core system, because clients send their requests and passwords to
//! whichever provider the registry lists.

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, assert_contains, column, instance_form};

const REGISTER: &str = "/serviceregistry/service-discovery/register";

fn providers_v5(asker: &Client, service: &str) -> Vec<String> {
    let form = json!({ "serviceDefinitionNames": [service] });
    let found = asker.post("/serviceregistry/service-discovery/lookup", &form).expect(200);
    column(
        &Value::from_iter(found["entries"].as_array().unwrap().iter().map(|entry| entry["provider"].clone())),
        "name",
    )
}

#[test]
fn only_its_own_core_system_can_register_a_core_service() {
    let cloud = Cloud::start();
    let (sensor, operator) = (cloud.system("Sensor@system"), cloud.system("Anna@operator"));
    sensor.joins_v5();
    for service in ["serviceOrchestration", "authorizationToken", "identity", "monitor", " service-discovery "] {
        let mut form = instance_form(service);
        sensor.post(REGISTER, &form).assert_refused(403, "only a core system may offer");
        form["systemName"] = json!("Sensor");
        let refused = operator.post("/serviceregistry/mgmt/service-instances", &json!({ "instances": [form] }));
        refused.assert_refused(403, "only a core system may offer");
    }
    for provider in ["sensor", "datamanager", "gatekeeper"].map(|name| cloud.system(name)) {
        let form = provider.entry_form("Orchestration-Service");
        assert_contains(&provider.post("/serviceregistry/register", &form).text, "only a core system may offer");
        operator.post("/serviceregistry/mgmt", &form).assert_refused(400, "is reserved for");
    }
    assert_eq!(sensor.public_entry("orchestration-service")["provider"]["systemName"], "orchestrator");
    cloud.system("datamanager").provides("historian");
}

#[test]
fn nobody_writes_on_behalf_of_a_core_system() {
    let cloud = Cloud::start();
    let operator = cloud.system("Anna@operator");
    let mut instance = instance_form("serviceOrchestration");
    instance["systemName"] = json!("DynamicServiceOrchestration");
    instance["instanceId"] = json!("DynamicServiceOrchestration|serviceOrchestration|1.0.0");
    let system = json!({ "name": "ServiceRegistry", "addresses": ["192.0.2.9"] });
    for (records, form) in
        [("service-instances", json!({ "instances": [instance] })), ("systems", json!({ "systems": [system] }))]
    {
        for method in ["POST", "PUT"] {
            let answer = operator.send(method, &format!("/serviceregistry/mgmt/{records}"), form.to_string());
            answer.assert_refused(403, "is a core system");
        }
    }

    let (translator, register) = (cloud.system("translator"), "/serviceregistry/register");
    translator.post(register, &cloud.system("orchestrator").entry_form("orchestration-service")).expect(401);
    translator.post(register, &cloud.system("sensor").entry_form("humidity")).expect(201);
}

#[test]
fn no_service_becomes_a_core_service_by_crossing_the_bridge() {
    let cloud = Cloud::with(&["--bridge"]);
    let (old, new) = (cloud.system("old-sensor"), cloud.system("NewSensor@system"));
    old.provides("system-discovery");
    new.joins_v5();
    new.provides_v5("orchestrationService");

    assert_eq!(providers_v5(&cloud.system("Anna@operator"), "systemDiscovery"), ["ServiceRegistry"]);
    assert_eq!(old.public_entry("orchestration-service")["provider"]["systemName"], "orchestrator");
}

#[test]
fn a_stored_core_service_of_another_provider_is_withheld_marked_and_removable() {
    let mut cloud = Cloud::with(&["--insecure"]);
    for name in ["datamanager", "timemanager"] {
        cloud.system(name).provides("orchestration-service");
    }
    cloud.restart_with(&[]);
    let sensor = cloud.system("Sensor@system");
    sensor.joins_v5();
    sensor.provides_v5("harmless");
    cloud.site.database.execute(
        "UPDATE service_instances \
         SET definition_id = core.id, natural_key = provider_id || '|' || core.id || '|1.0.0' \
         FROM service_definitions AS core, service_definitions AS own \
         WHERE core.name = 'serviceDiscovery' AND own.name = 'harmless' AND definition_id = own.id",
    );
    cloud.restart();
    let strays = || {
        let mut rows: Value = serde_json::from_str(&cloud.site.fletch(&["services", "--json"]).succeeded()).unwrap();
        rows.as_array_mut().unwrap().retain(|row| row["state"] == "stray");
        column(&rows, "provider")
    };

    assert_eq!(sensor.public_entry("orchestration-service")["provider"]["systemName"], "orchestrator");
    assert_eq!(providers_v5(&sensor, "serviceDiscovery"), ["ServiceRegistry"]);
    assert_eq!(strays(), ["datamanager", "timemanager", "Sensor"]);

    cloud.site.fletch(&["remove", "datamanager"]).succeeded();
    assert_eq!(strays(), ["timemanager", "Sensor"]);
    std::fs::write(cloud.site.path("plant.yaml"), cloud.site.fletch(&["export"]).succeeded()).unwrap();
    cloud.site.fletch(&["apply", "plant.yaml", "--prune"]).succeeded();
    assert_eq!(strays(), [""; 0]);
}
