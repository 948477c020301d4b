//! After any actions of the operator and the devices, every answer of a real cloud agrees with the [model](super::model).

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

use super::model::Generation::{V4, V5};
use super::model::{Access, Action, DEVICES, Device, Devices, Model};
use super::{AUTHORIZATION, ORCHESTRATION, access, everybody, gets_sealed_token, is_authorized};
use crate::harness::{Client, Cloud, INTERFACE, listing, rule_form};

const SEEDS: [u64; 2] = [8443, 8445];
const STEPS: usize = 70;
const STEPS_PER_EXPORT: usize = 35;

const V4_NAMES: [&str; 3] = ["pump", "wall-panel", "oven"];
const V5_NAMES: [&str; 3] = ["Pump", "WallPanel", "Oven"];

/// For each kind of question, the accesses for which the cloud answers yes.
type AllowedAccesses = BTreeMap<&'static str, BTreeSet<Access>>;

#[test]
fn every_answer_agrees_with_the_model_and_no_removal_widens_access() {
    let mut ended = BTreeSet::new();
    for seed in SEEDS {
        let (mut random, mut model, mut world) = (Rng::with_seed(seed), Model::default(), World::start());
        let (mut before, mut history) = (world.ask_everything(&model.revoked), Vec::new());
        for _ in 0..STEPS {
            let action = choose(&mut random, &model);
            world.perform(&action, &model);
            model.apply(&action);
            history.push(action.clone());

            let after = world.ask_everything(&model.revoked);
            for (question, accesses) in &after {
                assert_eq!(
                    *accesses,
                    expected(&model, question),
                    "{question}, with the seed {seed}, after {history:?}"
                );
                assert!(
                    !action.is_a_removal() || accesses.is_subset(&before[question]),
                    "{action:?} widened {question}"
                );
                if matches!(action, Action::Revoke(_)) {
                    ended.extend(before[question].difference(accesses).map(|access| (*question, access.generation)));
                }
            }
            let rights = BTreeSet::from_iter(Access::all().filter(|access| model.has_right(*access)));
            assert_eq!(world.listed_rights(), rights, "`fletch rules`, with the seed {seed}, after {history:?}");
            before = after;
            if history.len() % STEPS_PER_EXPORT == 0 {
                let mut copied = world.copy().ask_everything(&model.revoked);
                copied.insert("kept token", before["kept token"].clone());
                assert_eq!(copied, before, "export and apply, with the seed {seed}, after {history:?}");
            }
        }
    }
    assert_eq!(
        ended.len(),
        10,
        "a revocation has ended only these kinds of permission, which proves little: {ended:?}"
    );
}

fn expected(model: &Model, question: &str) -> BTreeSet<Access> {
    let is_yes = |&access: &Access| match (question, access.generation) {
        ("orchestration" | "why", _) => model.serves(access),
        ("check", _) | ("verify" | "new token", V5) => model.allows(access),
        ("new token", V4) => model.has_standing(access),
        ("kept token", V5) => model.verifies_token(access),
        _ => false,
    };
    Access::all().filter(is_yes).collect()
}

/// Chooses a random action that is possible: a revoked device does not act, and a token is kept only if it can be
/// obtained.
fn choose(random: &mut Rng, model: &Model) -> Action {
    loop {
        let [device, consumer] = [(); 2].map(|()| random.usize(..DEVICES.len()));
        let generation = if random.bool() { V4 } else { V5 };
        let access = Access { generation, consumer, provider: device };
        let (has_standing, is_offered) =
            (!model.revoked.contains(&device), model.offers.contains(&(generation, device)));
        return match random.u8(..100) {
            0..20 if has_standing && !is_offered => Action::Offer(generation, device),
            20..24 if has_standing && is_offered => Action::Withdraw(generation, device),
            24..32 if has_standing => Action::Grant(device, DEVICES.into_iter().filter(|_| random.bool()).collect()),
            32..35 if has_standing => Action::DropPolicy(device),
            35..53 => Action::Allow(access),
            53..58 if [V4, V5].iter().all(|each| model.offers.contains(&(*each, device))) => {
                Action::ForbidByCommand(access)
            }
            53..61 => Action::Forbid(access),
            61..85 if generation == V5 && model.allows(access) => Action::KeepToken(access),
            85..90 if has_standing => Action::Revoke(device),
            90..100 if !has_standing || random.u8(..8) == 0 => Action::NewKey(device),
            _ => continue,
        };
    }
}

struct World {
    operator: Client,
    orchestrator: Client,
    /// A client for each device, with the device's latest key.
    devices: [Client; 3],
    /// A 4.6 entry of each device. The ids in it stay valid when the entry is withdrawn.
    entries: [Value; 3],
    tokens: BTreeMap<Access, Value>,
    cloud: Cloud,
}

impl World {
    fn start() -> Self {
        let cloud = Cloud::with(&["--token-time-limit", "1h"]);
        let devices = V4_NAMES.map(|name| cloud.issued(name));
        let entries = devices.each_ref().map(|device| device.provides("position"));
        devices.iter().for_each(Client::joins_v5);
        devices.iter().for_each(withdraw_v4);
        let (operator, orchestrator) = (cloud.system("Anna@operator"), cloud.system("orchestrator"));
        Self { operator, orchestrator, devices, entries, tokens: BTreeMap::new(), cloud }
    }

    /// Performs `action` on the real cloud. `model` must be in the state before the action.
    fn perform(&mut self, action: &Action, model: &Model) {
        match *action {
            Action::Offer(V4, device) => drop(self.devices[device].provides("position")),
            Action::Offer(V5, device) => self.devices[device].provides_v5("position"),
            Action::Withdraw(V4, device) => withdraw_v4(&self.devices[device]),
            Action::Withdraw(V5, device) => {
                let instance = format!("{}%7Cposition%7C1.0.0", V5_NAMES[device]);
                self.devices[device]
                    .delete(&format!("/serviceregistry/service-discovery/revoke/{instance}"))
                    .expect(200);
            }
            Action::Grant(device, ref admitted) => {
                self.drop_policy(device);
                self.devices[device].grants("position", &audience(admitted));
            }
            Action::DropPolicy(device) => self.drop_policy(device),
            Action::Allow(access)
                if model.has_standing(access) && model.offers.contains(&(access.generation, access.provider)) =>
            {
                self.command("allow", access);
            }
            Action::Allow(access) => self.set(access, true),
            Action::ForbidByCommand(access) => self.command("revoke", access),
            Action::Forbid(access) => self.set(access, false),
            Action::KeepToken(access @ Access { consumer, provider, .. }) => {
                let token = self.devices[consumer].asks_for_token(V5_NAMES[provider], "position", "kept").expect(201);
                self.tokens.insert(access, token);
            }
            Action::Revoke(device) => drop(self.cloud.site.fletch(&["cert", "revoke", V5_NAMES[device]]).succeeded()),
            Action::NewKey(device) => {
                self.devices[device] = self.cloud.with_new_key(V4_NAMES[device]);
                if !model.revoked.contains(&device) {
                    self.cloud.site.fletch(&["cert", "revoke", V4_NAMES[device], "--earlier"]).succeeded();
                }
            }
        }
    }

    fn command(&self, verb: &str, Access { generation, consumer, provider }: Access) {
        let names = if generation == V4 { V4_NAMES } else { V5_NAMES };
        self.cloud.site.fletch(&[verb, names[consumer], names[provider], "position"]).succeeded();
    }

    /// Returns the accesses that a reader of `fletch rules` would take to be given.
    fn listed_rights(&self) -> BTreeSet<Access> {
        let rows: Vec<Value> = serde_json::from_str(&self.cloud.site.fletch(&["rules", "--json"]).succeeded()).unwrap();
        let is_given = |access: &Access| {
            let names = if access.generation == V4 { V4_NAMES } else { V5_NAMES };
            let consumer = names[access.consumer];
            let in_force = rows.iter().filter(|row| {
                row["provider"] == names[access.provider] && !row["terms"].to_string().contains("overridden")
            });
            let audiences = Vec::from_iter(in_force.map(|row| row["consumers"].as_str().unwrap()));
            let admits = |audience: &&str| {
                !audience.starts_with("not ") && audience.starts_with("everybody") != audience.contains(consumer)
            };
            audiences.iter().any(admits) && !audiences.contains(&format!("not {consumer}").as_str())
        };
        Access::all().filter(is_given).collect()
    }

    /// Exports the cloud, and applies the file to an empty cloud with the same certificates.
    fn copy(&self) -> Self {
        let cloud = self.cloud.with_same_certificates(&[]);
        std::fs::write(cloud.site.path("plant.yaml"), self.cloud.site.fletch(&["export"]).succeeded()).unwrap();
        cloud.site.fletch(&["apply", "plant.yaml"]).succeeded();
        let (operator, orchestrator) = (cloud.system("Anna@operator"), cloud.system("orchestrator"));
        let find = |path: &str, key: &str, name: &str| {
            operator.list(path).into_iter().find(|record| record[key] == name).unwrap()
        };
        // The checks name records by id, so they need the definition even if nothing uses it.
        operator.post("/serviceregistry/mgmt/services", &json!({ "serviceDefinition": "position" }));
        let entries = V4_NAMES.map(|name| {
            json!({
                "provider": find("/serviceregistry/mgmt/systems", "systemName", name),
                "serviceDefinition": find("/serviceregistry/mgmt/services", "serviceDefinition", "position"),
                "interfaces": [find("/serviceregistry/mgmt/interfaces", "interfaceName", INTERFACE)],
            })
        });
        let devices = self.devices.each_ref().map(|device| cloud.showing(&device.name, device.credentials.clone()));
        Self { operator, orchestrator, devices, entries, tokens: BTreeMap::new(), cloud }
    }

    fn drop_policy(&self, device: Device) {
        let policy = format!("PR%7CLOCAL%7C{}%7CSERVICE_DEF%7Cposition", V5_NAMES[device]);
        assert!(self.devices[device].delete(&format!("{AUTHORIZATION}/revoke/{policy}")).status < 300);
    }

    fn set(&self, Access { generation, consumer, provider }: Access, is_allowed: bool) {
        const RULES: &str = "/authorization/mgmt/intracloud";
        let (record, entry) = (&self.entries[consumer]["provider"], &self.entries[provider]);
        match (generation, is_allowed) {
            (V4, true) => drop(self.operator.post(RULES, &rule_form(record, entry)).expect(201)),
            (V4, false) => {
                let joins_them = |rule: &&Value| {
                    rule["consumerSystem"]["id"] == record["id"]
                        && rule["providerSystem"]["id"] == entry["provider"]["id"]
                };
                self.operator.list(RULES).iter().filter(joins_them).for_each(|rule| self.operator.revoke(rule));
            }
            (V5, _) => {
                let path = format!("{AUTHORIZATION}/mgmt/{}", if is_allowed { "admit" } else { "exclude" });
                self.operator.post(&path, &access(V5_NAMES[consumer], V5_NAMES[provider])).expect(200);
            }
        }
    }

    /// Asks every kind of question about every access. A revoked device is refused whatever it asks.
    fn ask_everything(&self, revoked: &Devices) -> AllowedAccesses {
        let mut accesses = AllowedAccesses::new();
        for consumer in DEVICES {
            let mut note = |question, generation, provider, is_yes: bool| {
                accesses.entry(question).or_default().extend(is_yes.then_some(Access {
                    generation,
                    consumer,
                    provider,
                }));
            };
            for (generation, names) in [(V4, V4_NAMES), (V5, V5_NAMES)] {
                let [offered, explained] = self.orchestrate_and_explain(generation == V4, consumer, revoked);
                for (provider, name) in names.into_iter().enumerate() {
                    note("orchestration", generation, provider, offered.contains(&name.into()));
                    note("why", generation, provider, explained.contains(&name.into()));
                }
            }
            for provider in DEVICES {
                let (record, entry) = (&self.entries[consumer]["provider"], &self.entries[provider]);
                note("check", V4, provider, is_authorized(&self.orchestrator, record, entry));
                let recipient = self.devices[provider].system_form();
                note("new token", V4, provider, gets_sealed_token(&self.orchestrator, record, &recipient));

                let asked = access(V5_NAMES[consumer], V5_NAMES[provider]);
                let checked = self.operator.post(&format!("{AUTHORIZATION}/mgmt/check"), &json!({ "list": [asked] }));
                note("check", V5, provider, checked.expect(200)["entries"][0]["granted"] == true);
                let asker = if revoked.contains(&provider) { consumer } else { provider };
                let verified = self.devices[asker].post(&format!("{AUTHORIZATION}/verify"), &asked);
                note("verify", V5, provider, verified.text == "true");
                let issued = self.devices[consumer].asks_for_token(V5_NAMES[provider], "position", "new");
                note("new token", V5, provider, issued.status == 201);
                let kept = self
                    .tokens
                    .get(&Access { generation: V5, consumer, provider })
                    .filter(|_| !revoked.contains(&provider));
                note("kept token", V5, provider, kept.is_some_and(|token| self.devices[provider].accepts(token)));
            }
        }
        accesses
    }

    /// Returns the providers that the consumer is offered, and the providers that `why` says it would be offered.
    fn orchestrate_and_explain(&self, is_v4: bool, consumer: Device, revoked: &Devices) -> [Vec<String>; 2] {
        let device = &self.devices[consumer];
        let (path, question) = if is_v4 {
            ("/orchestrator/mgmt/why".to_owned(), device.orchestration_form("position"))
        } else {
            let request = json!({ "serviceRequirement": { "serviceDefinition": "position" } });
            (
                format!("{ORCHESTRATION}/mgmt/why"),
                json!({ "consumer": V5_NAMES[consumer], "orchestrationRequest": request }),
            )
        };
        let explanation = self.operator.post(&path, &question).expect(200);
        let candidates = explanation["candidates"].as_array().unwrap().iter().filter(|each| each["offered"] == true);
        let explained = candidates.map(|each| each["provider"].as_str().unwrap().to_owned()).collect();

        if revoked.contains(&consumer) {
            assert_eq!(explanation["findings"][0]["step"], "standing", "{explanation}");
            device.get("/orchestrator/echo").assert_refused(401, "is revoked");
            return [Vec::new(), explained];
        }
        [if is_v4 { device.orchestrate("position") } else { device.pulled("position") }, explained]
    }
}

fn withdraw_v4(device: &Client) {
    let entry = "service_definition=position&service_uri=/position&address=127.0.0.1&port=1";
    device.delete(&format!("/serviceregistry/unregister?{entry}&system_name={}", device.name)).expect(200);
}

/// Returns the shortest audience that admits exactly these devices, so that every kind of audience is tested.
fn audience(admitted: &Devices) -> Value {
    let names = |is_admitted: bool| {
        let devices = DEVICES.into_iter().filter(|device| admitted.contains(device) == is_admitted);
        Vec::from_iter(devices.map(|device| V5_NAMES[device]))
    };
    match admitted.len() {
        0 => listing("WHITELIST", &["Nobody"]),
        1 => listing("WHITELIST", &names(true)),
        2 => listing("BLACKLIST", &names(false)),
        _ => everybody(),
    }
}
