//! Generates random changes to a cloud that has systems of both generations, and random requests to that cloud.

use std::collections::HashMap;

use fastrand::Rng;
use fletch_model::core_systems::service::Service;
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, ORCHESTRATOR, rule_form};

/// There are few systems, so that changes and requests often concern the same ones. `old_panel` does not cross the
/// bridge.
const V4_SYSTEMS: [(&str, u16); 4] = [("pump", 1), ("pump", 2), ("wall-panel", 1), ("old_panel", 1)];
const V5_SYSTEMS: [&str; 3] = ["Oven", "Display", "Kettle"];
/// Each generation provides the first two services of its list, and requests all three.
const V4_SERVICES: [&str; 3] = ["level", "flow-rate", "bake-time"];
const V5_SERVICES: [&str; 3] = ["bakeTime", "flowRate", "level"];
const INTERFACES: [&str; 2] = ["HTTP-SECURE-JSON", "HTTP-SECURE-XML"];
const TEMPLATES: [&str; 2] = ["generic_https", "generic_http"];
const LEVELS: [&str; 2] = ["TOKEN", "CERTIFICATE"];
const POLICIES: [&str; 2] = ["TIME_LIMITED_TOKEN_AUTH", "CERT_AUTH"];
const HALLS: [&str; 2] = ["a", "b"];

/// An orchestration request, with the equivalent `why` request of the operator.
#[derive(Debug)]
pub struct Request {
    pub consumer: String,
    pub port: u16,
    pub path: &'static str,
    pub form: Value,
    pub why: (&'static str, Value),
}

pub struct World<'a> {
    cloud: &'a Cloud,
    pub random: Rng,
    pub operator: Client,
    clients: HashMap<String, Client>,
}

impl<'a> World<'a> {
    pub fn new(cloud: &'a Cloud, seed: u64) -> Self {
        let operator = cloud.system("Anna@operator");
        let mut world = Self { cloud, random: Rng::with_seed(seed), operator, clients: HashMap::new() };
        for name in &V5_SYSTEMS[..2] {
            // Management says in which hall the system is, and the system may then claim another.
            let [entered, form] = [world.pick(&HALLS), world.pick(&HALLS)]
                .map(|hall| json!({ "name": name, "addresses": ["192.0.2.1"], "metadata": { "hall": hall } }));
            world.operator.post("/serviceregistry/mgmt/systems", &json!({ "systems": [entered] })).expect(201);
            world.client(name).delete("/serviceregistry/system-discovery/revoke").expect(200);
            world.client(name).post("/serviceregistry/system-discovery/register", &form).expect(201);
        }
        world
    }

    pub fn client(&mut self, name: &str) -> Client {
        self.clients.entry(name.to_owned()).or_insert_with(|| self.cloud.system(&format!("{name}@system"))).clone()
    }

    /// Makes one random change. The cloud may refuse the change, for example as a duplicate.
    pub fn change(&mut self) {
        let operator = self.operator.clone();
        let answer = match self.random.u8(..100) {
            0..20 => operator.post("/serviceregistry/mgmt", &self.old_entry()),
            20..32 => {
                let provider = self.pick(&V5_SYSTEMS[..2]);
                self.client(provider).post("/serviceregistry/service-discovery/register", &self.new_instance())
            }
            32..44 => operator.put("/consumerauthorization/authorization/mgmt/policies", &self.policies()),
            44..50 => {
                let instance = format!("{}|{}|1.0.0", self.pick(&V5_SYSTEMS), self.pick(&V5_SERVICES));
                let (consumer, priority) = (self.pick(&V5_SYSTEMS), self.random.u8(1..9));
                let rule = json!({ "consumer": consumer, "serviceInstanceId": instance, "priority": priority });
                let path = "/serviceorchestration/orchestration/mgmt/simple-store/create";
                operator.at(Service::SIMPLE_STORE_PORT).post(path, &json!({ "candidates": [rule] }))
            }
            kind => {
                let mut systems = operator.list("/serviceregistry/mgmt/systems");
                systems.retain(|system| system["address"] == "192.0.2.1");
                let mut entries = operator.list("/serviceregistry/mgmt");
                entries.retain(|entry| entry["provider"]["address"] == "192.0.2.1");
                let (Some(system), Some(mut entry)) = (self.random.choice(systems), self.random.choice(entries)) else {
                    return;
                };
                entry["interfaces"].as_array_mut().unwrap().truncate(self.random.usize(1..3));
                match kind {
                    50..80 => operator.post("/authorization/mgmt/intracloud", &rule_form(&system, &entry)),
                    80..98 => {
                        let (path, form) = (self.pick(&["", "", "/flexible"]), self.stored(&system, &entry));
                        operator.post(&format!("/orchestrator/mgmt/store{path}"), &form)
                    }
                    _ => operator.delete(&format!("/serviceregistry/mgmt/systems/{}", system["id"])),
                }
            }
        };
        assert!(answer.status < 500, "{}", answer.text);
    }

    pub fn request(&mut self) -> Request {
        if self.random.bool() { self.old_request() } else { self.new_request() }
    }

    fn old_request(&mut self) -> Request {
        let (requester, from_the_store, reserves) = (self.old_system(), self.one_in(3), self.one_in(12));
        let preferred = Vec::from_iter(self.one_in(3).then(|| json!({ "providerSystem": self.old_system() })));
        let form = json!({
            "requesterSystem": requester,
            "requestedService": {
                "serviceDefinitionRequirement": self.pick(&V4_SERVICES),
                "interfaceRequirements": if from_the_store { vec![INTERFACES[0]] } else { self.rarely_pick(&INTERFACES) },
                "securityRequirements": self.rarely_pick(&LEVELS),
                "minVersionRequirement": self.rarely_pick(&[2]).first(),
                "metadataRequirements": self.rarely_pick(&HALLS).first().map(|hall| json!({ "hall": hall })),
            },
            "orchestrationFlags": {
                "overrideStore": !from_the_store,
                "metadataSearch": true,
                "onlyPreferred": !preferred.is_empty() && self.random.bool(),
                "onlyIPv6AddressResponse": self.one_in(30),
                "matchmaking": reserves || self.one_in(4),
                "enableQoS": reserves || self.one_in(6),
            },
            "preferredProviders": preferred,
            "commands": { "qosExclusivity": reserves.then_some("600") },
        });
        Request {
            consumer: requester["systemName"].as_str().unwrap().to_owned(),
            port: ORCHESTRATOR,
            path: "/orchestrator/orchestration",
            why: ("/orchestrator/mgmt/why", form.clone()),
            form,
        }
    }

    fn new_request(&mut self) -> Request {
        let (consumer, reserves) = (self.pick(&V5_SYSTEMS), self.one_in(12));
        let preferred = Vec::from_iter(self.one_in(3).then(|| self.pick(&["Oven", "Display", "Pump"])));
        let form = json!({
            "serviceRequirement": {
                "serviceDefinition": self.pick(&V5_SERVICES),
                "operations": self.rarely_pick(&["read", "reset"]),
                "versions": self.rarely_pick(&["1", "2"]),
                "metadataRequirements": self.rarely_pick(&[&json!({ "hall": "a" })]),
                "interfaceTemplateNames": self.rarely_pick(&TEMPLATES),
                "securityPolicies": self.rarely_pick(&POLICIES),
                "interfacePropertyRequirements": self.rarely_pick(&[&json!({ "accessPort": 1 })]),
                "preferredProviders": preferred,
            },
            "orchestrationFlags": {
                "ONLY_PREFERRED": !preferred.is_empty() && self.random.bool(),
                "MATCHMAKING": self.one_in(4),
                "ONLY_EXCLUSIVE": reserves && self.random.bool(),
            },
            "exclusivityDuration": reserves.then_some(600),
        });
        let question = json!({ "consumer": consumer, "orchestrationRequest": form });
        Request {
            consumer: consumer.to_owned(),
            port: if self.one_in(5) { Service::SIMPLE_STORE_PORT } else { ORCHESTRATOR },
            path: "/serviceorchestration/orchestration/pull",
            why: ("/serviceorchestration/orchestration/mgmt/why", question),
            form,
        }
    }

    fn old_system(&mut self) -> Value {
        let (name, port) = self.pick(&V4_SYSTEMS);
        json!({ "systemName": name, "address": "192.0.2.1", "port": port })
    }

    fn old_entry(&mut self) -> Value {
        let mut provider = self.old_system();
        let key = self.operator.system_form()["authenticationInfo"].take();
        provider["authenticationInfo"] = if provider["port"] == 1 { key } else { "no key".into() };
        json!({
            "serviceDefinition": self.pick(&V4_SERVICES[..2]),
            "serviceUri": format!("/{}/{}", provider["port"], self.pick(&HALLS)),
            "providerSystem": provider,
            "secure": self.pick(&LEVELS),
            "version": self.random.u8(1..3),
            "metadata": self.metadata(),
            "interfaces": self.pick(&[&INTERFACES[..], &INTERFACES[..1], &INTERFACES[1..]]),
        })
    }

    fn new_instance(&mut self) -> Value {
        let mut interfaces = Vec::new();
        for _ in 0..self.random.u8(1..3) {
            let port = self.random.u8(1..3);
            let properties =
                json!({ "accessAddresses": ["192.0.2.1"], "accessPort": port, "basePath": format!("/{port}") });
            let (template, policy) = (self.pick(&TEMPLATES), self.pick(&POLICIES));
            interfaces.push(json!({ "templateName": template, "policy": policy, "properties": properties }));
        }
        json!({
            "serviceDefinitionName": self.pick(&V5_SERVICES[..2]),
            "version": self.pick(&["1.0.0", "2.0.0", "2.1.0"]),
            "metadata": self.metadata(),
            "interfaces": interfaces,
        })
    }

    fn metadata(&mut self) -> Value {
        let extra = self.pick(&[("allowExclusivity", "600"), ("recommendedOrchestrationTime", "60"), ("note", "-")]);
        json!({ "hall": self.pick(&HALLS), extra.0: extra.1 })
    }

    fn policies(&mut self) -> Value {
        let policy = json!({
            "level": self.pick(&["PROVIDER", "PROVIDER", "MGMT"]),
            "provider": self.pick(&V5_SYSTEMS[..2]),
            "targetType": "SERVICE_DEF",
            "target": self.pick(&V5_SERVICES[..2]),
            "defaultPolicy": self.audience(),
            "scopedPolicies": self.one_in(4).then(|| json!({ "reset": self.audience() })),
        });
        json!({ "list": [policy] })
    }

    fn audience(&mut self) -> Value {
        match self.pick(&["ALL", "ALL", "WHITELIST", "BLACKLIST", "SYS_METADATA"]) {
            "ALL" => json!({ "policyType": "ALL" }),
            "SYS_METADATA" => json!({ "policyType": "SYS_METADATA", "policyMetadataRequirement": { "hall": "a" } }),
            kind => json!({ "policyType": kind, "policyList": [self.pick(&V5_SYSTEMS), "Pump"] }),
        }
    }

    /// Returns a request body that is valid both as a store entry and as a flexible rule.
    fn stored(&mut self, consumer: &Value, entry: &Value) -> Value {
        json!([{
            "consumerSystemId": consumer["id"],
            "consumerSystem": { "systemName": consumer["systemName"] },
            "providerSystem": entry["provider"],
            "serviceDefinitionName": entry["serviceDefinition"]["serviceDefinition"],
            "serviceInterfaceName": entry["interfaces"][0]["interfaceName"],
            "priority": self.random.u8(1..4),
        }])
    }

    fn one_in(&mut self, count: u8) -> bool {
        self.random.u8(..count) == 0
    }

    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.random.usize(..all.len())]
    }

    /// Returns one random item in one call out of seven on average, and no item otherwise.
    fn rarely_pick<T: Copy>(&mut self, all: &[T]) -> Vec<T> {
        Vec::from_iter(self.one_in(7).then(|| self.pick(all)))
    }
}
