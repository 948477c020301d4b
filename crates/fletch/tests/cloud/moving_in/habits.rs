//! The ports, names, addresses and forms that the users of a Java cloud are used to.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};

use serde_json::json;

use super::assert_ended;
use crate::harness::{Cloud, INTERFACE, ORCHESTRATOR, REGISTRY, Site, assert_contains, column, open_token};

#[test]
fn each_service_can_have_its_own_port_and_the_commands_find_it() {
    let site = Site::new();
    let [registry, orchestrator] = [8470, 8471].map(|port| site.port(port));
    let twice = site.fletch(&["up", &format!("--ports=service-registry={registry},gateway={registry}")]);
    twice.assert_refused(&format!("service-registry and gateway would both listen on port {registry}"));
    assert_ended(&site.fletch(&["up", "--ports=registry=3000"]), 2, &["the names are service-registry, "]);

    let cloud = site.up(&[&format!("--ports=service-registry={registry},orchestration={orchestrator}")]);
    let heater = cloud.system("heater");
    assert_eq!(heater.at(8470).public_entry("orchestration-service")["provider"]["port"], orchestrator);
    assert_eq!(heater.at(8471).orchestrate("temperature"), [""; 0]);
    assert!(heater.try_send("GET", "/serviceregistry/echo", "").is_err());
    cloud.site.fletch(&["status"]).succeeded();
}

#[test]
fn a_negative_port_offset_lowers_the_ports() {
    const REGISTRY_PROBES: i32 = 8493;
    let site = Site::new();
    let ready = |offset: &str| site.fletch(&["ready", "service-registry", "--port-offset", offset]);
    let listener = (2000..8000).find_map(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()).unwrap();
    let offset = i32::from(listener.local_addr().unwrap().port()) - REGISTRY_PROBES;
    std::thread::spawn(move || {
        let (socket, _) = listener.accept().unwrap();
        BufReader::new(&socket).lines().map_while(Result::ok).find(String::is_empty);
        (&socket).write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").unwrap();
    });
    assert_contains(&ready(&offset.to_string()).succeeded(), "is ready");
    assert_ended(&ready("-8441"), 2, &["--port-offset"]);
}

#[test]
fn the_environment_file_counts_unless_a_variable_or_a_flag_says_otherwise() {
    let site = Site::new();
    let file = site.data().join("fletch.env");
    fs::write(&file, "FLETCH_BRIGDE=true\n").unwrap();
    assert_ended(&site.fletch(&["up"]), 2, &["the nearest is FLETCH_BRIDGE"]);
    fs::write(&file, "PATH=/tmp\n").unwrap();
    site.fletch(&["up"]).assert_refused("PATH does not start with FLETCH_");

    fs::write(
        &file,
        "# Edited\r\nFLETCH_MANAGEMENT_POLICY=sysop-only\r\nFLETCH_PORT_OFFSET=1\r\nFLETCH_DATA=elsewhere\r\n",
    )
    .unwrap();
    let cloud = site.up(&[]);
    let manager = cloud.system("DeviceQoSEvaluator@system");
    manager.post("/serviceregistry/mgmt/systems/query", &json!({})).assert_refused(403, "for operators");
}

#[test]
fn the_references_default_cloud_is_this_one_only_over_plain_http() {
    for (flags, status) in [(&["--insecure"][..], 200), (&[], 400)] {
        let cloud = Cloud::with(flags);
        let default_cloud = json!({ "name": "default-insecure-cloud", "operator": "default-operator" });
        let (heater, thermometer) = (cloud.system("heater"), cloud.system("thermometer"));
        let consumer = heater.joins();
        cloud.operator().grant(&consumer, &thermometer.provides("temperature"));
        let entry = json!({
            "consumerSystemId": consumer["id"], "providerSystem": thermometer.system_form(), "cloud": default_cloud,
            "serviceDefinitionName": "temperature", "serviceInterfaceName": INTERFACE, "priority": 1,
        });
        let stored = cloud.operator().post("/orchestrator/mgmt/store", &json!([entry])).expect(status);
        let mut form = heater.orchestration_form("temperature");
        form["orchestrationFlags"]["onlyPreferred"] = true.into();
        form["preferredProviders"] =
            json!([{ "providerSystem": thermometer.system_form(), "providerCloud": default_cloud }]);
        let preferred = heater.post("/orchestrator/orchestration", &form).expect(status);
        if status == 200 {
            assert_eq!(stored["data"][0]["foreign"], false);
            assert_eq!(preferred["response"][0]["provider"]["systemName"], "thermometer");
        }
    }
}

#[test]
fn the_swagger_addresses_name_their_replacements_to_anybody() {
    let cloud = Cloud::start();
    for port in [REGISTRY, ORCHESTRATOR, 8465] {
        for path in ["/", "/swagger-ui.html", "/swagger-ui/index.html", "/v2/api-docs", "/v3/api-docs"] {
            let answer = cloud.nobody().at(port).get(path);
            answer.assert_refused(404, "`fletch console`");
            answer.assert_refused(404, "`fletch openapi`");
        }
        assert_eq!(cloud.nobody().at(port).get("/v3/other").status, 401);
    }
}

#[test]
fn the_forms_in_arrowheads_documentation_work_as_those_in_its_code_do() {
    let cloud = Cloud::start();
    let operator = cloud.system("Sysop@operator");
    let systems =
        ["Oven", "Fan"].map(|name| json!({ "name": name, "addresses": ["127.0.0.1"], "metadata": { "hall": 1 } }));
    operator.post("/serviceregistry/mgmt/systems", &json!({ "systems": systems })).expect(201);
    let second = json!({ "pageNumber": 1, "pageSize": 1, "pageSortField": "name", "pageDirection": "ASC" });
    let found = operator
        .post(
            "/serviceregistry/mgmt/systems/query",
            &json!({ "pagination": second, "metadataRequirementsList": [{ "hall": 1 }] }),
        )
        .expect(200);
    assert_eq!((column(&found["entries"], "name"), &found["count"]), (vec!["Oven".to_owned()], &json!(2)));
    let logs = operator.post("/serviceregistry/general/mgmt/logs", &json!({ "loggerStr": "no such logger" }));
    assert_eq!(logs.expect(200)["count"], 0);

    let store = operator.at(8465);
    let path = "/serviceorchestration/orchestration/mgmt/simple-store";
    let rule = json!({ "consumer": "Fan", "serviceInstanceId": "Oven|heat|1.0.0", "priority": 1 });
    let id = column(&store.post(&format!("{path}/create"), &json!({ "entries": [rule] })).expect(201)["entries"], "id")
        .remove(0);
    assert_eq!(
        store.post(&format!("{path}/modify-priorities"), &json!({ &id: 2 })).expect(200)["entries"][0]["priority"],
        2
    );
    store.delete(&format!("{path}/query?uuids={id}")).expect(200);
    assert_eq!(store.post(&format!("{path}/query"), &json!({ "consumerNames": ["Fan"] })).expect(200)["count"], 0);

    let thermometer = cloud.system("thermometer");
    let provider = json!({ "provider": thermometer.system_form(), "serviceInterfaces": [INTERFACE] });
    let form = json!({
        "consumer": cloud.system("heater").system_form(), "service": "temperature", "providers": [provider],
        "duration": 30,
    });
    let tokens = cloud.system("orchestrator").post("/authorization/token", &form).expect(200);
    let claims = open_token(&thermometer, tokens["tokenData"][0]["tokens"][INTERFACE].as_str().unwrap()).unwrap();
    assert_eq!(claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap(), 30);
}
