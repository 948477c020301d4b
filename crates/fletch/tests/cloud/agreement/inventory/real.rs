//! Applies the steps to a running cloud, and asks its routes.

use std::collections::{BTreeMap, BTreeSet};

use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use super::oracle::Generation::{self, V4, V5};
use super::oracle::{Access, Audience, DEVICES, Device, Member, Name, Plant, Policy, SERVICES, Service, Time};
use super::steps::Step;
use super::{IN_V4, IN_V5, OF_V4, OF_V5};
use crate::harness::{Answer, Client, Cloud, instance_form, listing, policy_form, rule_form};

/// How long a token lasts if no right ends earlier.
pub const TOKEN_LIFETIME: Time = 10 * 3_600_000;

const INVENTORY: &str = "/authorization/mgmt/inventory";
const V5_AUTHORIZATION: &str = "/consumerauthorization/authorization";
const V5_SERVICE: Name = SERVICES[OF_V5][1];

pub struct RealCloud {
    operator: Client,
    v5_operator: Client,
    orchestrator: Client,
    event_handler: Client,
    devices: [Client; DEVICES.len()],
    /// The registry entries of the 4.6 providers.
    entries: BTreeMap<Device, Value>,
    pub is_bridge_open: bool,
    pub cloud: Cloud,
}

impl RealCloud {
    /// Starts a cloud with the settings and the members of `plant`, and has the devices register.
    pub fn start(plant: &Plant) -> Self {
        let lifetime = format!("--token-time-limit={}s", TOKEN_LIFETIME / 1000);
        let mut flags = vec!["--health-every=never", &lifetime];
        flags.extend(plant.is_bridge_open.then_some("--bridge"));
        flags.extend(plant.is_members_only.then_some("--members-only"));
        let cloud = Cloud::with(&flags);
        let operator = cloud.operator();
        let members = Vec::from_iter(plant.members.iter().map(|(device, member)| member_form(*device, member)));
        operator.post(INVENTORY, &json!({ "members": members })).expect(200);

        // The offers need no tokens, which would take most of the test's time.
        let devices = DEVICES.map(|names| cloud.system(&format!("{}@system", names.written)));
        let entries = IN_V4.map(|device| {
            let mut form = devices[device].entry_form(SERVICES[OF_V4][0]);
            form["secure"] = "CERTIFICATE".into();
            (device, devices[device].post("/serviceregistry/register", &form).expect(201))
        });
        for device in IN_V5.map(|device| &devices[device]) {
            let mut form = instance_form(V5_SERVICE);
            form["interfaces"][0]["policy"] = "CERT_AUTH".into();
            device.joins_v5();
            device.post("/serviceregistry/service-discovery/register", &form).expect(201);
        }
        let [v5_operator, orchestrator, event_handler] =
            ["Anna@operator", "orchestrator", "eventhandler"].map(|name| cloud.system(name));
        Self {
            operator,
            v5_operator,
            orchestrator,
            event_handler,
            devices,
            entries: entries.into(),
            is_bridge_open: plant.is_bridge_open,
            cloud,
        }
    }

    /// Sends changes to the inventory.
    pub fn change(&self, changes: &Value) -> Answer {
        self.operator.post(INVENTORY, changes)
    }

    /// Applies a step, and asserts that the cloud accepts it.
    pub fn take(&self, step: &Step) {
        let answer = match step {
            Step::WriteMember(device, member) => self.change(&json!({ "members": [member_form(*device, member)] })),
            Step::RemoveMember(device) => self.change(&json!({ "removeMembers": [DEVICES[*device].written] })),
            Step::Label(selector, key, value) => {
                let form = match value {
                    Some(value) => json!({ "members": selector.to_string(), "set": { *key: value } }),
                    None => json!({ "members": selector.to_string(), "remove": [key] }),
                };
                self.v5_operator.post(&format!("{V5_AUTHORIZATION}/mgmt/inventory/labels"), &form)
            }
            Step::WritePermit(access, until) => self.change(&json!({ "permits": [permit_form(access, *until)] })),
            Step::RemovePermit(access) => self.change(&json!({ "removePermits": [permit_form(access, None)] })),
            Step::AddRule { consumer: (_, consumer), provider } => {
                let systems = self.operator.list("/serviceregistry/mgmt/systems");
                let records = systems.iter().filter(|system| system["systemName"] == DEVICES[*consumer].v4);
                let oldest = records.min_by_key(|system| system["id"].as_i64()).unwrap();
                self.operator.post("/authorization/mgmt/intracloud", &rule_form(oldest, &self.entries[provider]))
            }
            Step::WritePolicy(provider, policy) => self.replace_policy(*provider, policy),
            Step::Exclude { consumer, provider } => self
                .v5_operator
                .post(&format!("{V5_AUTHORIZATION}/mgmt/exclude"), &permission_form(*consumer, *provider, None)),
            Step::Revoke(device) => return self.cloud.revoke_certificates_of(DEVICES[*device].written),
        };
        assert!(answer.status < 300, "{step:?}: {}", answer.text);
    }

    /// Returns the providers that orchestration offers to a consumer of this generation.
    pub fn offers(&self, (generation, consumer): (Generation, Device), service: Service) -> BTreeSet<Device> {
        let client = &self.devices[consumer];
        match generation {
            V4 => {
                let answer =
                    client.post("/orchestrator/orchestration", &client.orchestration_form(SERVICES[service][0]));
                items(&answer, "response").iter().map(|offer| device_called(&offer["provider"]["systemName"])).collect()
            }
            V5 => {
                let form = json!({ "serviceRequirement": { "serviceDefinition": SERVICES[service][1] } });
                let answer = client.post("/serviceorchestration/orchestration/pull", &form);
                items(&answer, "results").iter().map(|offer| device_called(&offer["providerName"])).collect()
            }
        }
    }

    /// Returns the providers for which Arrowhead 5's check says yes.
    pub fn granted(&self, consumer: Device, scope: Option<Name>) -> BTreeSet<Device> {
        let list = IN_V5.map(|provider| permission_form(consumer, provider, scope));
        let answer =
            self.v5_operator.post(&format!("{V5_AUTHORIZATION}/mgmt/check"), &json!({ "list": list })).expect(200);
        let granted = answer["entries"].as_array().unwrap().iter().filter(|entry| entry["granted"] == true);
        granted.map(|entry| device_called(&entry["provider"])).collect()
    }

    /// Returns the providers for which 4.6's check says yes.
    pub fn authorized(&self, consumer: Device) -> BTreeSet<Device> {
        let candidate =
            |entry: &Value| json!({ "id": entry["provider"]["id"], "idList": [entry["interfaces"][0]["id"]] });
        let form = json!({
            "consumer": self.devices[consumer].system_form(),
            "serviceDefinitionId": self.entries[&consumer]["serviceDefinition"]["id"],
            "providerIdsWithInterfaceIds": Vec::from_iter(self.entries.values().map(candidate)),
        });
        let allowed = items(
            &self.orchestrator.post("/authorization/intracloud/check", &form),
            "authorizedProviderIdsWithInterfaceIds",
        );
        IN_V4.into_iter().filter(|provider| allowed.contains(&candidate(&self.entries[provider]))).collect()
    }

    pub fn publishers(&self, subscriber: Device) -> BTreeSet<Device> {
        let form = json!({ "consumer": self.devices[subscriber].system_form() });
        let answer = self.event_handler.post("/authorization/subscription/check", &form);
        items(&answer, "publishers").iter().map(|system| device_called(&system["systemName"])).collect()
    }

    /// Asks for an Arrowhead 5 token, and returns its end if it is issued.
    pub fn token_end(&self, consumer: Device, provider: Device, scope: Name) -> Option<Time> {
        let token = unless_refused(&self.devices[consumer].asks_for_token(DEVICES[provider].v5, V5_SERVICE, scope))?;
        Some(Timestamp::parse(token["expiresAt"].as_str().unwrap()).unwrap().millis())
    }

    fn replace_policy(&self, provider: Device, Policy { is_managements, default, writers }: &Policy) -> Answer {
        let audience = |audience: &Audience| match audience {
            Audience::Only(names) => listing("WHITELIST", names),
            Audience::AllBut(names) => listing("BLACKLIST", names),
        };
        let mut form = policy_form(V5_SERVICE, &audience(default));
        form["scopedPolicies"] = writers.as_ref().map(|writers| json!({ "write": audience(writers) })).into();
        let target = format!("%7CLOCAL%7C{}%7CSERVICE_DEF%7C{V5_SERVICE}", DEVICES[provider].v5);
        if *is_managements {
            form["provider"] = DEVICES[provider].v5.into();
            self.v5_operator.delete(&format!("{V5_AUTHORIZATION}/mgmt/revoke?instanceIds=MGMT{target}")).expect(200);
            return self.v5_operator.post(&format!("{V5_AUTHORIZATION}/mgmt/grant"), &json!({ "list": [form] }));
        }
        assert!(self.devices[provider].delete(&format!("{V5_AUTHORIZATION}/revoke/PR{target}")).status < 300);
        self.devices[provider].post(&format!("{V5_AUTHORIZATION}/grant"), &form)
    }
}

fn member_form(device: Device, Member { labels, until, .. }: &Member) -> Value {
    json!({ "name": DEVICES[device].written, "labels": labels, "until": until.map(date) })
}

/// The service is written as in 4.6, even if it is one of Arrowhead 5.
fn permit_form(Access { consumers, providers, service, operation, same }: &Access, until: Option<Time>) -> Value {
    json!({
        "consumers": consumers.to_string(), "providers": providers.to_string(), "service": SERVICES[*service][0],
        "operation": operation, "same": same, "until": until.map(date),
    })
}

fn permission_form(consumer: Device, provider: Device, scope: Option<Name>) -> Value {
    json!({
        "consumer": DEVICES[consumer].v5, "provider": DEVICES[provider].v5,
        "targetType": "SERVICE_DEF", "target": V5_SERVICE, "scope": scope,
    })
}

fn date(time: Time) -> String {
    Timestamp::from_millis(time).to_string()
}

fn device_called(name: &Value) -> Device {
    let is_called = |device: &Device| {
        [V4, V5].iter().any(|each| name.as_str().unwrap().eq_ignore_ascii_case(DEVICES[*device].read_in(*each)))
    };
    (0..DEVICES.len()).find(is_called).unwrap_or_else(|| panic!("{name} was never registered"))
}

/// Returns the list under `key`. A caller that is refused gets nothing.
fn items(answer: &Answer, key: &str) -> Vec<Value> {
    unless_refused(answer).map(|body| body[key].as_array().unwrap().clone()).unwrap_or_default()
}

/// A caller is refused for its standing, for lack of a right, or because it has no record.
fn unless_refused(answer: &Answer) -> Option<Value> {
    assert!([200, 201, 400, 401, 403].contains(&answer.status), "{}", answer.text);
    (answer.status < 400).then(|| answer.expect(answer.status))
}
