//! Tests of the settings that decide which registrations the registry accepts.

use serde_json::{Value, json};

use crate::harness::{Answer, Client, Cloud};

const ADDRESS: &str = "/providerSystem/address";

/// Registers an otherwise valid entry with one field set to `value`. Nothing ever connects to the entry's address.
fn register(provider: &Client, place: &str, value: &str) -> Answer {
    let mut form = provider.entry_form("temperature");
    form["providerSystem"]["address"] = "192.0.2.17".into();
    form["serviceUri"] = format!("/{}", fastrand::u64(..)).into();
    *form.pointer_mut(place).unwrap() = value.into();
    provider.post("/serviceregistry/register", &form)
}

fn published_settings(cloud: &Cloud) -> [Value; 3] {
    let settings = cloud.system("gatekeeper").get("/serviceregistry/pull-config").expect(200);
    ["allow_self_addressing", "allow_non_routable_addressing", "use_strict_service_definition_verifier"]
        .map(|name| settings["map"][name].clone())
}

#[test]
fn by_default_the_registry_accepts_any_address_of_one_machine_any_interface_and_only_valid_names() {
    let cloud = Cloud::start();
    let thermometer = cloud.system("thermometer");
    for (place, value) in [(ADDRESS, "localhost"), (ADDRESS, "169.254.7.7"), ("/interfaces/0", "COAP-SECURE-CBOR")] {
        register(&thermometer, place, value).expect(201);
    }
    register(&thermometer, "/serviceDefinition", "room temperature").assert_refused(400, "not a valid name");
    register(&thermometer, ADDRESS, "").assert_refused(400, "address is missing");
    assert_eq!(published_settings(&cloud), ["true", "true", "true"]);
}

#[test]
fn a_system_is_small_in_both_generations_because_every_offer_repeats_it() {
    let cloud = Cloud::start();
    let (thermometer, large) = (cloud.system("thermometer@system"), json!({ "note": "x".repeat(64 << 10) }));
    register(&thermometer, "/providerSystem/authenticationInfo", &"k".repeat(4096)).expect(201);
    register(&thermometer, "/providerSystem/authenticationInfo", &"k".repeat(4097)).assert_refused(400, "4096 bytes");
    let form =
        json!({ "systemName": "thermometer", "address": "::1", "port": 1, "addresses": ["::1"], "metadata": large });
    for path in ["/serviceregistry/register-system", "/serviceregistry/system-discovery/register"] {
        thermometer.post(path, &form).assert_refused(400, "at most 64 KiB");
    }
}

#[test]
fn each_default_can_be_reversed() {
    let cloud =
        Cloud::with(&["--refuse-loopback", "--refuse-link-local", "--any-service-name", "--http-interfaces-only"]);
    let (thermometer, operator) = (cloud.system("thermometer"), cloud.operator());
    let entry = register(&thermometer, "/serviceDefinition", "Room Temperature").expect(201);
    assert_eq!(entry["serviceDefinition"]["serviceDefinition"], "room temperature");
    assert_eq!(published_settings(&cloud), ["false", "false", "false"]);

    let system = format!("/serviceregistry/mgmt/systems/{}", entry["provider"]["id"]);
    let loopback = ["127.0.0.9", "::1", "::ffff:127.0.0.1", "LOCALHOST"].map(|address| (address, "loopback"));
    for (address, kind) in loopback.into_iter().chain([("169.254.7.7", "link-local"), ("fe80::7", "link-local")]) {
        let form = json!({ "systemName": "thermometer", "address": address, "port": 1 });
        let answers = [
            register(&thermometer, ADDRESS, address),
            thermometer.post("/serviceregistry/register-system", &form),
            operator.put(&system, &form),
            operator.patch(&system, &form),
            operator.patch(&format!("/serviceregistry/mgmt/{}", entry["id"]), &json!({ "providerSystem": form })),
        ];
        answers.iter().for_each(|answer| answer.assert_refused(400, kind));
    }

    register(&thermometer, "/interfaces/0", "https-secure-xml").expect(201);
    register(&thermometer, "/interfaces/0", "COAP-SECURE-JSON").assert_refused(400, "only interfaces of HTTP(S)");
    let interface = json!({ "interfaceName": "HTTP-SECURE-CBOR" });
    operator.post("/serviceregistry/mgmt/interfaces", &interface).assert_refused(400, "only interfaces of HTTP(S)");
}

#[test]
fn a_detected_address_is_the_callers_unless_a_trusted_proxy_names_another() {
    let mut cloud = Cloud::with(&["--detect-addresses"]);
    let detected = |client: &Client, given| register(client, ADDRESS, given).expect(201)["provider"]["address"].take();
    let thermometer = cloud.system("thermometer");
    let forwarded = |header, value| thermometer.with_header(header, value);
    assert_eq!(detected(&thermometer, "sensor.example"), "sensor.example");
    assert_eq!(detected(&thermometer, "0.0.0.0"), "127.0.0.1");
    assert_eq!(detected(&forwarded("X-Forwarded-For", "192.0.2.7"), ""), "127.0.0.1");
    thermometer.delete("/serviceregistry/unregister-system?system_name=thermometer&port=1").expect(200);

    cloud.restart_with(&["--detect-addresses", "--trusted-proxy", "127.0.0.1"]);
    assert_eq!(detected(&forwarded("X-Forwarded-For", "192.0.2.7"), ""), "192.0.2.7");
    assert_eq!(detected(&forwarded("Forwarded", "for=\"192.0.2.8:4711\""), ""), "192.0.2.8");
    assert_eq!(
        detected(&forwarded("Forwarded", "for=\"[2001:db8::8]:4711\""), ""),
        "2001:0db8:0000:0000:0000:0000:0000:0008"
    );
}
