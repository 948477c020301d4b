//! Tests of what client libraries assume about the core systems' names, registry entries and responses.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, Connection};

/// Kalix refuses a registry whose certificate has any other name.
#[test]
fn each_port_presents_its_own_name_with_the_chain() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    for name in ["serviceregistry", "authorization", "orchestrator", "eventhandler"] {
        let connection = heater.connect(&format!("/{name}/echo"));
        let chain = connection.tls().peer_cert_chain().unwrap();
        let names: Vec<_> = chain.iter().map(|each| fletch_pki::subject(each).unwrap().common_name).collect();
        assert_eq!(names, [&format!("{name}.plant.local.arrowhead.eu"), "plant.local.arrowhead.eu", "arrowhead.eu"]);
    }
}

#[test]
fn the_core_entries_lead_to_their_services_also_after_a_move() {
    let mut cloud = Cloud::start();
    assert_core_entries_are_at(&cloud, "127.0.0.1");
    let signing_key = cloud.system("heater").get("/authorization/publickey").expect(200);

    cloud.restart_with(&["--address", "127.0.0.7"]);
    assert_core_entries_are_at(&cloud, "127.0.0.7");
    assert_eq!(cloud.system("heater").on("127.0.0.7").get("/authorization/publickey").expect(200), signing_key);
}

/// Asserts that the core entries name `host`, and connects to each as a client that verifies the host name would.
fn assert_core_entries_are_at(cloud: &Cloud, host: &str) {
    let heater = cloud.system("heater").on(host);
    for (service, method, body) in [
        ("auth-public-key", "GET", String::new()),
        ("orchestration-service", "POST", heater.orchestration_form("temperature").to_string()),
    ] {
        let entry = heater.public_entry(service);
        let mut connection = connect_to(&heater, &entry["provider"]);
        connection.write(heater.head(method, entry["serviceUri"].as_str().unwrap(), body.len()) + &body).unwrap();
        connection.answer().unwrap().expect(200);
    }
    for entry in cloud.operator().on(host).list("/serviceregistry/mgmt") {
        assert_eq!(entry["provider"]["address"], host);
        connect_to(&heater, &entry["provider"]);
    }
}

fn connect_to(client: &Client, system: &Value) -> Connection {
    let address: IpAddr = system["address"].as_str().unwrap().parse().unwrap();
    let mut tls = client.tls().unwrap();
    tls.param_mut().set_ip(address).unwrap();
    Connection::open(SocketAddr::new(address, system["port"].as_u64().unwrap().try_into().unwrap()), Some(tls)).unwrap()
}

/// The Rust adapter reads ids into 32 bits.
#[test]
fn ids_count_up_from_one_and_are_not_given_out_twice() {
    let cloud = Cloud::start();
    let (operator, thermometer) = (cloud.operator(), cloud.system("thermometer"));
    let (consumer, entry) = (cloud.system("heater").joins(), thermometer.provides("temperature"));
    let rule = operator.grant(&consumer, &entry);
    assert_eq!(rule["id"], 1);
    for list in ["", "/systems", "/services", "/interfaces"] {
        let records = operator.list(&format!("/serviceregistry/mgmt{list}"));
        let ids: Vec<_> = records.iter().map(|record| record["id"].as_u64().unwrap()).collect();
        // The records of Arrowhead 5's core systems use the ids in between.
        assert!(ids[0] == 1 && ids.iter().all(|id| *id < 1000), "{list}: {ids:?}");
    }

    operator.revoke(&rule);
    assert_eq!(operator.grant(&consumer, &entry)["id"], 2);
}

/// The Rust adapter fails on a warning that it does not know.
#[test]
fn warnings_hold_only_the_values_of_the_specification() {
    let cloud = Cloud::start();
    let (heater, thermometer) = (cloud.system("heater"), cloud.system("thermometer"));
    let consumer = heater.joins();
    let soon = Timestamp::now().plus(Duration::from_secs(110)).to_string();
    let cases = [
        ("unknown", "", json!(["TTL_UNKNOWN"])),
        ("expired", "2020-01-01T00:00:00Z", json!(["TTL_EXPIRED"])),
        ("expiring", &soon, json!(["TTL_EXPIRING"])),
        ("lasting", "2100-01-01T00:00:00Z", json!([])),
    ];
    for (service, end, warnings) in cases {
        let mut form = thermometer.entry_form(service);
        form["endOfValidity"] = end.into();
        // A token that cannot be generated does not cause a warning either.
        form["providerSystem"]["authenticationInfo"] = "no key".into();
        cloud.operator().grant(&consumer, &thermometer.post("/serviceregistry/register", &form).expect(201));
        let offer = heater.offers(service).remove(0);
        assert_eq!((&offer["warnings"], &offer["authorizationTokens"]), (&warnings, &Value::Null), "{service}");
    }
}
