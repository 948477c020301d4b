//! Quotas keep one system from using so much of a core system that other systems are not served.

use serde_json::{Value, json};

use crate::harness::{Answer, Client, Cloud};

const REGISTER: &str = "/serviceregistry/register";
const OVER_QUOTA: &str = "offers for one service, and the limit is 8388608";

fn text(kibibytes: usize) -> Value {
    json!({ "text": "x".repeat(kibibytes << 10) })
}

fn v5_provider(cloud: &Cloud, name: &str, metadata: &Value) -> Client {
    let provider = cloud.system(&format!("{name}@system"));
    let form = json!({ "addresses": ["127.0.0.1"], "metadata": metadata });
    provider.post("/serviceregistry/system-discovery/register", &form).expect(201);
    provider
}

fn instance(service: &str, version: usize, metadata: &Value) -> Value {
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/" });
    let interface = json!({ "templateName": "generic_https", "policy": "CERT_AUTH", "properties": properties });
    json!({ "serviceDefinitionName": service, "version": version, "interfaces": [interface], "metadata": metadata })
}

fn offer(provider: &Client, service: &str, version: usize, metadata: &Value) -> Answer {
    provider.post("/serviceregistry/service-discovery/register", &instance(service, version, metadata))
}

#[test]
fn an_arrowhead_5_provider_has_a_quota_for_each_service() {
    let cloud = Cloud::start();
    let [greedy, modest] = ["Greedy", "Modest"].map(|name| v5_provider(&cloud, name, &Value::Null));
    offer(&greedy, "air", 1, &text(2048)).assert_refused(400, "the limit is 2097152");
    for version in [1, 2, 3, 4, 4] {
        offer(&greedy, "air", version, &text(2000)).expect(201);
    }
    offer(&greedy, "air", 5, &text(500)).assert_refused(400, OVER_QUOTA);
    offer(&greedy, "water", 5, &text(500)).expect(201);
    offer(&modest, "air", 5, &text(500)).expect(201);
}

#[test]
fn thousands_of_small_offers_fit_unless_each_repeats_a_large_provider() {
    let cloud = Cloud::start();
    let create = |name: &str, metadata: &Value, count: usize| {
        v5_provider(&cloud, name, metadata);
        let one = |version| {
            let mut form = instance("air", version, &Value::Null);
            form["systemName"] = name.into();
            form
        };
        let manager = cloud.system("Anna@operator");
        let post = |first: usize| {
            let form = json!({ "instances": Vec::from_iter((first..first + 200).map(one)) });
            manager.post("/serviceregistry/mgmt/service-instances", &form)
        };
        Vec::from_iter((0..count).step_by(200).map(post))
    };
    create("Small", &Value::Null, 2000).iter().for_each(|answer| drop(answer.expect(201)));
    create("Large", &text(60), 200)[0].assert_refused(400, OVER_QUOTA);
}

#[test]
fn a_4_6_provider_shares_one_quota_among_its_ports_and_cannot_grow_out_of_it() {
    let cloud = Cloud::start();
    let provider = cloud.system("greedy");
    let entry = |service: &str, port: u16, uri: usize, metadata: Value| {
        let mut form = provider.entry_form(service);
        (form["providerSystem"]["port"], form["serviceUri"], form["metadata"]) =
            (port.into(), format!("/{uri}").into(), metadata);
        form
    };
    for uri in 0..4 {
        provider.post(REGISTER, &entry("air", 1, uri, text(2000))).expect(201);
    }
    provider.post(REGISTER, &entry("air", 2, 4, text(500))).assert_refused(400, OVER_QUOTA);

    let mut growing = entry("water", 1, 0, Value::Null);
    growing["providerSystem"]["metadata"] = text(60);
    provider.post(REGISTER, &growing).assert_refused(400, OVER_QUOTA);
    provider.provides("water");
}

#[test]
fn a_provider_has_a_quota_of_policies() {
    let cloud = Cloud::start();
    let names = Vec::from_iter((0..12_000).map(|number| format!("Panel{number:055}")));
    let grant = |provider: &str, target: &str| {
        let audience = json!({ "policyType": "WHITELIST", "policyList": names });
        let form = json!({ "targetType": "SERVICE_DEF", "target": target, "defaultPolicy": audience });
        cloud.system(provider).post("/consumerauthorization/authorization/grant", &form)
    };
    grant("Greedy@system", "air").expect(201);
    grant("Greedy@system", "water").expect(201);
    grant("Greedy@system", "heat").assert_refused(400, "bytes in one provider's policies");
    grant("Greedy@system", "air").expect(200);
    grant("Modest@system", "heat").expect(201);
}

#[test]
fn a_request_that_outgrows_the_largest_body_on_its_way_is_the_clients_fault() {
    let cloud = Cloud::start();
    let consumer = cloud.system("panel");
    let mut form = consumer.orchestration_form("air");
    // Each euro sign takes two bytes in UTF-16 and three in UTF-8.
    form["requestedService"]["metadataRequirements"] = json!({ "text": "\u{20ac}".repeat(1_500_000) });
    form["orchestrationFlags"]["metadataSearch"] = true.into();
    let body = Vec::from_iter(format!("\u{feff}{form}").encode_utf16().flat_map(u16::to_le_bytes));
    consumer.send("POST", "/orchestrator/orchestration", body).assert_refused(413, "larger than 4 MiB");
}

#[test]
fn one_name_has_a_total_over_all_its_services_and_devices() {
    let cloud = Cloud::start();
    let logger = cloud.system("Logger@system");
    logger.joins_v5();
    let table = json!({ "log": vec![json!({ "x": 1 }); 20_000] });
    let offer = |service: &str| {
        let mut form = crate::harness::instance_form(service);
        form["metadata"] = table.clone();
        logger.post("/serviceregistry/service-discovery/register", &form)
    };
    offer("first").expect(201);
    offer("second").expect(201);
    offer("second").expect(201);
    offer("third").assert_refused(400, "bytes of memory for the records of 'Logger'");
    let device = json!({ "name": "RACK", "addresses": ["127.0.0.1"], "metadata": table });
    logger.post("/serviceregistry/device-discovery/register", &device).assert_refused(400, "bytes of memory");
}
