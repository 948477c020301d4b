//! The cloud that the scenarios load: 200 services, each with 5 providers and 5 consumers. The services with even
//! numbers require tokens.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::harness::{Answer, Client, Cloud};

const SERVICES: usize = 200;
pub const PROVIDERS: usize = 5;
const CONSUMERS: usize = 5;

pub struct Plant {
    pub cloud: Cloud,
    /// The registry entries, indexed by service and then by provider.
    pub entries: Vec<Vec<Value>>,
}

/// A set of requests of one kind, which a scenario sends in rotation.
pub struct Workload {
    pub name: &'static str,
    pub caller: &'static str,
    pub path: &'static str,
    pub bodies: Vec<String>,
    /// The field of the response that must hold one item for each provider.
    pub list: &'static str,
}

impl Workload {
    pub fn ask(&self, client: &Client, iteration: usize) -> Answer {
        client.send("POST", self.path, &self.bodies[iteration % self.bodies.len()])
    }

    #[track_caller]
    pub fn check(&self, answer: &Answer) {
        assert_eq!(answer.expect(200)[self.list].as_array().unwrap().len(), PROVIDERS);
    }
}

impl Plant {
    pub fn start() -> Self {
        let cloud = Cloud::start();
        let operator = cloud.operator();
        let consumers: Vec<_> = (0..CONSUMERS).map(|number| cloud.system(&format!("panel{number}")).joins()).collect();
        let register = |service: usize, provider: usize| {
            let mut form = operator.entry_form(&format!("reading{service}"));
            form["providerSystem"]["systemName"] = format!("sensor{service}x{provider}").into();
            form["secure"] = if service.is_multiple_of(2) { "TOKEN" } else { "CERTIFICATE" }.into();
            operator.post("/serviceregistry/mgmt", &form).expect(201)
        };
        let entries = (0..SERVICES).map(|service| (0..PROVIDERS).map(|provider| register(service, provider)).collect());
        let plant = Self { entries: entries.collect(), cloud };
        for consumer in &consumers {
            (0..SERVICES).for_each(|service| plant.allow(&operator, consumer, service));
        }
        plant
    }

    /// Lets the system record `consumer` use all providers of a service.
    pub fn allow(&self, operator: &Client, consumer: &Value, service: usize) {
        let entries = &self.entries[service];
        let mut form = crate::harness::rule_form(consumer, &entries[0]);
        form["providerIds"] = entries.iter().map(|entry| entry["provider"]["id"].clone()).collect();
        operator.post("/authorization/mgmt/intracloud", &form).expect(201);
    }

    pub fn checks(&self) -> Workload {
        let consumer = self.cloud.system("panel0").system_form();
        let body = |entries: &Vec<Value>| {
            let pair =
                |entry: &Value| json!({ "id": entry["provider"]["id"], "idList": [entry["interfaces"][0]["id"]] });
            let (service, pairs) = (&entries[0]["serviceDefinition"]["id"], Vec::from_iter(entries.iter().map(pair)));
            json!({ "consumer": consumer, "serviceDefinitionId": service, "providerIdsWithInterfaceIds": pairs })
                .to_string()
        };
        let (path, list) = ("/authorization/intracloud/check", "authorizedProviderIdsWithInterfaceIds");
        Workload { name: "check", caller: "orchestrator", path, bodies: self.entries.iter().map(body).collect(), list }
    }

    pub fn queries(&self) -> Workload {
        let body = |service| json!({ "serviceDefinitionRequirement": format!("reading{service}") }).to_string();
        let (path, list) = ("/serviceregistry/query", "serviceQueryData");
        Workload { name: "query", caller: "orchestrator", path, bodies: (0..SERVICES).map(body).collect(), list }
    }

    pub fn orchestrations(&self, caller: &'static str, with_tokens: bool) -> Workload {
        let (consumer, services) = (self.cloud.system(caller), (usize::from(!with_tokens)..SERVICES).step_by(2));
        let bodies = services.map(|service| consumer.orchestration_form(&format!("reading{service}")).to_string());
        let name = if with_tokens { "orchestration with five tokens" } else { "orchestration" };
        Workload { name, caller, path: "/orchestrator/orchestration", bodies: bodies.collect(), list: "response" }
    }

    /// Alternately creates and deletes a rule, `per_second` times a second, until `is_over` returns true. Returns the
    /// rate that it achieved.
    pub fn change_rules(&self, per_second: u32, is_over: impl Fn() -> bool) -> f64 {
        let operator = self.cloud.operator();
        let mut form = operator.system_form();
        form["systemName"] = format!("newcomer{}", fastrand::u32(..)).into();
        let consumer = operator.post("/serviceregistry/mgmt/systems", &form).expect(201);
        let (started, mut changes, mut rule) = (Instant::now(), 0, None);
        while !is_over() {
            match rule.take() {
                Some(rule) => operator.revoke(&rule),
                None => rule = Some(operator.grant(&consumer, &self.entries[changes as usize % SERVICES][0])),
            }
            changes += 1;
            std::thread::sleep((Duration::from_secs(1) * changes / per_second).saturating_sub(started.elapsed()));
        }
        f64::from(changes) / started.elapsed().as_secs_f64()
    }
}
