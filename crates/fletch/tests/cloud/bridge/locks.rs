//! A reservation or a lock excludes the consumers of both generations.

use serde_json::{Value, json};

use super::provider::{new_boiler, old_boiler};
use super::{bridged_cloud, joined, joined_v4, listed, policy, pull, pull_with, set_policy};
use crate::harness::{Answer, Client, Cloud};

const LOCKS: &str = "/serviceorchestration/orchestration/mgmt/lock";

/// A provider of each generation, and consumers that may use both.
struct Plant {
    cloud: Cloud,
    new_panel: Client,
    old_panel: Client,
}

impl Plant {
    fn new() -> Self {
        let cloud = bridged_cloud();
        let entry = old_boiler(&cloud);
        set_policy(&new_boiler(&cloud), policy("ALL", &[]));
        let (new_panel, old_panel) = (joined(&cloud, "NewPanel"), joined_v4(&cloud, "old-panel"));
        for consumer in ["new-panel", "old-panel"] {
            cloud.operator().grant(&listed(&cloud, consumer)[0], &entry);
        }
        Self { cloud, new_panel, old_panel }
    }

    fn offered_to_new(&self) -> [usize; 2] {
        ["steamPressure", "steamFlow"].map(|service| pull(&self.new_panel, service).len())
    }

    fn offered_to_old(&self) -> [usize; 2] {
        ["steam-pressure", "steam-flow"].map(|service| self.old_panel.offers(service).len())
    }

    fn reserved_by_old(&self, service: &str, seconds: u32) -> usize {
        let mut form = self.old_panel.orchestration_form(service);
        form["orchestrationFlags"] = json!({"overrideStore": true, "enableQoS": true, "matchmaking": true});
        form["commands"] = json!({"qosExclusivity": seconds.to_string()});
        self.old_panel.post("/orchestrator/orchestration", &form).expect(200)["response"].as_array().unwrap().len()
    }

    fn lock(&self, instance: &str) -> Answer {
        let lock = json!({"serviceInstanceId": instance, "owner": "Anna", "expiresAt": "2099-01-01T00:00:00Z"});
        self.cloud.system("Sysop@operator").post(&format!("{LOCKS}/create"), &json!({"locks": [lock]}))
    }
}

#[test]
fn a_new_consumers_lock_keeps_old_consumers_away() {
    let plant = Plant::new();
    assert_eq!(plant.offered_to_old(), [1, 1]);
    for (service, left) in [("steamPressure", [0, 1]), ("steamFlow", [0, 0])] {
        let request = json!({"serviceRequirement": {"serviceDefinition": service}, "exclusivityDuration": 300});
        assert_ne!(pull_with(&plant.new_panel, &request)[0]["exclusiveUntil"], Value::Null);
        assert_eq!(plant.offered_to_old(), left);
    }
    assert_eq!(["steam-pressure", "steam-flow"].map(|service| plant.reserved_by_old(service, 300)), [0, 0]);
}

#[test]
fn an_old_consumers_reservation_keeps_new_consumers_away() {
    let plant = Plant::new();
    assert_eq!(plant.reserved_by_old("steam-flow", 601), 0, "the provider allows 600 seconds");
    assert_eq!(plant.offered_to_new(), [1, 1]);
    for (service, left) in [("steam-pressure", [0, 1]), ("steam-flow", [0, 0])] {
        assert_eq!(plant.reserved_by_old(service, 300), 1);
        assert_eq!(plant.offered_to_new(), left);
    }
    assert_eq!(plant.offered_to_old(), [1, 1]);
    plant.lock("OldBoiler|steamPressure|2.0.0").assert_refused(400, "other side of the bridge");
    plant.lock("NewBoiler|steamFlow|1.0.0").assert_refused(400, "other side of the bridge");
}

#[test]
fn a_managers_lock_holds_against_4_6_only_over_the_bridge() {
    let mut plant = Plant::new();
    plant.lock("OldBoiler|steamPressure|2.0.0").expect(201);
    assert_eq!((plant.offered_to_old(), plant.offered_to_new()), ([0, 1], [0, 1]));
    plant.cloud.restart_with(&[]);
    assert_eq!(plant.offered_to_old(), [1, 0]);
}

#[test]
fn a_lock_on_an_unbridged_system_of_the_same_name_locks_nothing_else() {
    let plant = Plant::new();
    let namesake = joined(&plant.cloud, "OldBoiler");
    let properties = json!({"accessAddresses": ["127.0.0.1"], "accessPort": 9, "basePath": "/"});
    let form = json!({
        "serviceDefinitionName": "steamPressure", "version": "2.0.0", "metadata": {"allowExclusivity": 600},
        "interfaces": [{"templateName": "generic_https", "policy": "CERT_AUTH", "properties": properties}],
    });
    namesake.post("/serviceregistry/service-discovery/register", &form).expect(201);
    let grant = json!({"targetType": "SERVICE_DEF", "target": "steamPressure", "defaultPolicy": {"policyType": "ALL"}});
    namesake.post("/consumerauthorization/authorization/grant", &grant).expect(201);

    let request = json!({"serviceRequirement": {"serviceDefinition": "steamPressure"}, "exclusivityDuration": 300});
    assert_ne!(pull_with(&joined(&plant.cloud, "NewKettle"), &request)[0]["exclusiveUntil"], Value::Null);
    assert_eq!(plant.offered_to_old(), [1, 1]);
    assert_eq!(plant.reserved_by_old("steam-pressure", 300), 1);
}
