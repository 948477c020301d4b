//! The examples and the required fields of the OpenAPI document, against a running cloud.

#[path = "../../../../../api/tests/api/contract/required.rs"]
mod required;
mod story;

use fletch_model::names::Generation;
use serde_json::json;

use self::story::Story;
use crate::harness::{Cloud, INTERFACE, OPERATOR_PASSWORD};

#[test]
fn the_examples_of_4_6_succeed_and_are_refused_without_a_required_field() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    let thermometer = cloud.system("thermometer");
    let heater = cloud.system("heater");
    let mut story = Story::new(Generation::V4);
    let key = &thermometer.system_form()["authenticationInfo"];
    story.replace("MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA...thermometer", key);

    story.send(&thermometer, "GET /authorization/publickey");
    let entry = story.send(&thermometer, "POST /serviceregistry/register");
    let consumer = story.send(&heater, "POST /serviceregistry/register-system");
    story.replace(12, &consumer["id"]);
    operator.grant(&consumer, &entry);
    let stored = json!({
        "consumerSystemId": consumer["id"],
        "serviceDefinitionName": "temperature",
        "providerSystem": entry["provider"],
        "serviceInterfaceName": INTERFACE,
        "priority": 1,
    });
    operator.post("/orchestrator/mgmt/store", &json!([stored])).expect(200);
    story.send(&heater, "POST /serviceregistry/query");
    story.send(&heater, "POST /orchestrator/orchestration");
    story.send(&heater, "GET /orchestrator/orchestration/{id}");

    story.send(&heater, "POST /eventhandler/subscribe");
    story.send(&thermometer, "POST /eventhandler/publish");
    story.send(&heater, "DELETE /eventhandler/unsubscribe");

    story.send(&thermometer, "DELETE /serviceregistry/unregister");
    story.send(&heater, "DELETE /serviceregistry/unregister-system");
    story.finish(&heater);
}

#[test]
fn the_examples_of_arrowhead_5_succeed_and_are_refused_without_a_required_field() {
    let cloud = Cloud::with_identity_tokens(&[]);
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    operator.enrols("Thermometer", "example password", false);
    operator.enrols("Heater", "example password", false);
    let thermometer = cloud.logged_in("Thermometer", "example password");
    let mut story = Story::new(Generation::V5);

    let session = story.send(&cloud.nobody(), "POST /authentication/identity/login");
    let heater = cloud.nobody().bearing(session["token"].as_str().unwrap());
    story.replace("00000000-0000-4000-8000-000000000001", &session["token"]);
    story.send(&thermometer, "GET /authentication/identity/verify/{token}");

    story.send(&thermometer, "POST /serviceregistry/device-discovery/register");
    story.send(&thermometer, "POST /serviceregistry/system-discovery/register");
    let instance = story.send(&thermometer, "POST /serviceregistry/service-discovery/register");
    story.send(&thermometer, "POST /consumerauthorization/authorization/grant");
    story.send(&thermometer, "POST /consumerauthorization/authorization/lookup");
    story.send(&thermometer, "POST /consumerauthorization/authorization/verify");
    story.send(&heater, "POST /serviceregistry/device-discovery/lookup");
    story.send(&heater, "POST /serviceregistry/system-discovery/lookup");
    story.send(&heater, "POST /serviceregistry/service-discovery/lookup");

    let rule = json!({ "consumer": "Heater", "serviceInstanceId": instance["instanceId"], "priority": 1 });
    let rules = json!({ "candidates": [rule] });
    operator.at(8465).post("/serviceorchestration/orchestration/mgmt/simple-store/create", &rules).expect(201);
    for orchestrator in 0..2 {
        story.send_to(orchestrator, &heater, "POST /serviceorchestration/orchestration/pull");
        let id = story.send_to(orchestrator, &heater, "POST /serviceorchestration/orchestration/subscribe");
        story.replace("019cad90-0000-7000-8000-000000000002", &id);
        story.send_to(orchestrator, &heater, "DELETE /serviceorchestration/orchestration/unsubscribe/{id}");
    }

    let issued = story.send(&heater, "POST /consumerauthorization/authorization-token/generate");
    story.replace("ZXhhbXBsZS1hY2Nlc3MtdG9rZW4", &issued["token"]);
    story.send(&thermometer, "GET /consumerauthorization/authorization-token/token/verify/{token}");
    story.send(&thermometer, "GET /consumerauthorization/authorization-token/verify/{token}");
    story.send(&thermometer, "GET /consumerauthorization/authorization-token/public-key");
    story.send(&thermometer, "POST /consumerauthorization/authorization-token/encryption-key");
    story.send(&thermometer, "DELETE /consumerauthorization/authorization-token/encryption-key");

    story.send(&thermometer, "DELETE /consumerauthorization/authorization/revoke/{instanceId}");
    story.send(&thermometer, "DELETE /serviceregistry/service-discovery/revoke/{instanceId}");
    story.send(&thermometer, "DELETE /serviceregistry/system-discovery/revoke");
    story.send(&thermometer, "DELETE /serviceregistry/device-discovery/revoke/{name}");
    story.send(&cloud.nobody(), "POST /authentication/identity/change");
    story.send(&cloud.nobody(), "POST /authentication/identity/logout");
    story.finish(&thermometer);
}
