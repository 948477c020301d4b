//! Applies the model's steps and queries to a running cloud.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};

use super::naive::{Interfaces, Name, Step, System};
use super::{INTERFACES, SYSTEMS, URIS};
use crate::harness::{Answer, Client, Cloud};

pub struct RealCloud {
    clients: HashMap<Name, Client>,
    /// The latest id of each record. The id is kept after the record is deleted, so that stale ids are tested too.
    ids: HashMap<String, Value>,
}

impl RealCloud {
    pub fn new(cloud: &Cloud) -> Self {
        let names = SYSTEMS.iter().map(|system| system.0).chain(["sysop", "orchestrator", "eventhandler"]);
        Self { clients: names.map(|name| (name, cloud.system(name))).collect(), ids: HashMap::new() }
    }

    /// Applies a step, and returns whether the cloud accepted it.
    pub fn take(&mut self, step: Step) -> bool {
        let operator = &self.clients["sysop"];
        let answer = match step {
            Step::Join(system) => self.clients[system.0].post("/serviceregistry/register-system", &form(system)),
            Step::Leave((name, port)) => self.clients[name].delete(&format!(
                "/serviceregistry/unregister-system?system_name={name}&address=127.0.0.1&port={port}"
            )),
            Step::Register { provider, service, uri, interfaces } => {
                let entry = json!({
                    "providerSystem": form(provider), "serviceDefinition": service, "serviceUri": uri, "interfaces": interfaces,
                });
                self.clients[provider.0].post("/serviceregistry/register", &entry)
            }
            Step::Unregister { provider: (name, port), service, uri } => self.clients[name].delete(&format!(
                "/serviceregistry/unregister?system_name={name}&address=127.0.0.1&port={port}\
                 &service_definition={service}&service_uri={uri}"
            )),
            Step::Grant { consumer, provider, service, interfaces } => {
                let rule = json!({
                    "consumerId": self.id(consumer), "providerIds": [self.id(provider)],
                    "serviceDefinitionIds": [self.id(service)], "interfaceIds": self.ids_of(interfaces),
                });
                operator.post("/authorization/mgmt/intracloud", &rule)
            }
            Step::Revoke { consumer, provider, service } => {
                operator.delete(&format!("/authorization/mgmt/intracloud/{}", self.id((consumer, provider, service))))
            }
            Step::DeleteSystem(system) => {
                operator.delete(&format!("/serviceregistry/mgmt/systems/{}", self.id(system)))
            }
            Step::DeleteService(name) => operator.delete(&format!("/serviceregistry/mgmt/services/{}", self.id(name))),
            Step::DeleteInterface(name) => {
                operator.delete(&format!("/serviceregistry/mgmt/interfaces/{}", self.id(name)))
            }
        };
        accepted(&answer).map(|records| self.note_ids(&records)).is_some()
    }

    /// Runs the intra-cloud check for every provider and interface. Returns `None` if the request is refused.
    pub fn allowed(&self, consumer: System, service: Name) -> Option<BTreeMap<System, Interfaces>> {
        let known = SYSTEMS.iter().map(|system| json!({ "id": self.id(system), "idList": self.ids_of(INTERFACES) }));
        let question = json!({
            "consumer": form(consumer), "serviceDefinitionId": self.id(service),
            "providerIdsWithInterfaceIds": known.collect::<Vec<_>>(),
        });
        let answer = accepted(&self.clients["orchestrator"].post("/authorization/intracloud/check", &question))?;
        let read = |allowed: &Value| {
            let interfaces = items(&allowed["idList"]).map(|id| one_of(INTERFACES, |name| self.id(name) == *id));
            (one_of(SYSTEMS, |system| self.id(system) == allowed["id"]), interfaces.collect())
        };
        Some(items(&answer["authorizedProviderIdsWithInterfaceIds"]).map(read).collect())
    }

    pub fn publishers(&self, consumer: System) -> Option<BTreeSet<System>> {
        let question = json!({ "consumer": form(consumer) });
        let answer = accepted(&self.clients["eventhandler"].post("/authorization/subscription/check", &question))?;
        Some(items(&answer["publishers"]).map(system_of).collect())
    }

    pub fn offers(&self, consumer: System, service: Name) -> Option<BTreeMap<(System, Name), Interfaces>> {
        let client = &self.clients[consumer.0];
        let mut request = client.orchestration_form(service);
        request["requesterSystem"] = form(consumer);
        let read = |offer: &Value| {
            let interfaces =
                items(&offer["interfaces"]).map(|each| one_of(INTERFACES, |name| each["interfaceName"] == name));
            ((system_of(&offer["provider"]), one_of(URIS, |uri| offer["serviceUri"] == uri)), interfaces.collect())
        };
        Some(items(&accepted(&client.post("/orchestrator/orchestration", &request))?["response"]).map(read).collect())
    }

    /// Returns the latest id of a record, or an unused id if the record has never existed.
    fn id(&self, thing: impl std::fmt::Debug) -> Value {
        self.ids.get(&format!("{thing:?}")).cloned().unwrap_or(999_999.into())
    }

    fn ids_of(&self, names: impl IntoIterator<Item = Name>) -> Vec<Value> {
        names.into_iter().map(|name| self.id(name)).collect()
    }

    fn note_ids(&mut self, answer: &Value) {
        let name = answer["interfaceName"].as_str().or(answer["serviceDefinition"].as_str());
        let thing = match (name, answer.get("systemName"), answer.get("consumerSystem")) {
            (Some(name), ..) => Some(format!("{name:?}")),
            (_, Some(_), _) => Some(format!("{:?}", system_of(answer))),
            (.., Some(consumer)) => {
                let service = answer["serviceDefinition"]["serviceDefinition"].as_str().unwrap();
                Some(format!("{:?}", (system_of(consumer), system_of(&answer["providerSystem"]), service)))
            }
            _ => None,
        };
        self.ids.extend(thing.map(|thing| (thing, answer["id"].clone())));
        match answer {
            Value::Array(records) => records.iter().for_each(|record| self.note_ids(record)),
            Value::Object(fields) => fields.values().for_each(|record| self.note_ids(record)),
            _ => {}
        }
    }
}

fn accepted(answer: &Answer) -> Option<Value> {
    assert!([200, 201, 400].contains(&answer.status), "{}", answer.text);
    (answer.status != 400).then(|| answer.expect(answer.status))
}

fn form((name, port): System) -> Value {
    json!({ "systemName": name, "address": "127.0.0.1", "port": port })
}

fn system_of(record: &Value) -> System {
    one_of(SYSTEMS, |(name, port)| record["systemName"] == name && record["port"] == port)
}

fn one_of<T: Copy, const N: usize>(all: [T; N], fits: impl Fn(T) -> bool) -> T {
    all.into_iter().find(|each| fits(*each)).expect("the answer holds something that was never registered")
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}
