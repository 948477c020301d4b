//! Only metadata that a manager wrote can satisfy a policy or a rule.

use serde_json::{Value, json};

use super::{SYSTEMS, apply, fletch, register_v5, revoke_v5, unregister};
use crate::harness::{Client, Cloud, assert_contains};

/// A plant in which `Valve` grants `position` to every system whose role is not `visitor`. Management has given `Guest`
/// and `guard` that role.
const PLANT: &str = "
format: 1
arrowhead4:
  systems:
    - {name: guard, address: 127.0.0.1, port: 1, metadata: {role: visitor}}
arrowhead5:
  systems:
    - {name: Valve, addresses: [127.0.0.1]}
    - {name: Guest, addresses: [127.0.0.1], metadata: {role: visitor}}
  services:
    - service: position
      provider: Valve
      interfaces:
        - template: generic_https
          policy: CERT_AUTH
          properties: {accessAddresses: [127.0.0.1], accessPort: 9000, basePath: /}
  policies:
    - provider: Valve
      service: position
      allow: {metadata: {role: {op: NOT_EQUALS, value: visitor}}}
";

fn staff() -> Value {
    json!({"role": "staff"})
}

fn guarded_cloud() -> Cloud {
    let cloud = Cloud::with(&["--bridge"]);
    apply(&cloud, PLANT);
    cloud
}

/// Lets `Guest` and `guard` claim the role `staff`. `guard` makes the claim while it registers a service.
fn claim_to_be_staff(cloud: &Cloud) {
    let (guest, guard) = (cloud.system("Guest@system"), cloud.system("guard"));
    revoke_v5(&guest);
    register_v5(&guest, &staff());
    let mut form = guard.entry_form("patrol");
    (form["providerSystem"]["metadata"], form["providerSystem"]["managedMetadata"]) = (staff(), staff());
    guard.post("/serviceregistry/register", &form).expect(201);
}

fn is_served(consumer: &Client) -> bool {
    let request = json!({"serviceRequirement": {"serviceDefinition": "position"}});
    consumer.post("/serviceorchestration/orchestration/pull", &request).expect(200)["results"] != json!([])
}

/// Returns whether `Guest` and `guard` are offered the valve.
fn served(cloud: &Cloud) -> [bool; 2] {
    [is_served(&cloud.system("Guest@system")), !cloud.system("guard").orchestrate("position").is_empty()]
}

#[test]
fn a_consumer_gains_nothing_by_describing_itself_unless_the_cloud_trusts_that() {
    let mut cloud = guarded_cloud();
    claim_to_be_staff(&cloud);
    let stranger = cloud.system("Stranger@system");
    let form = json!({"addresses": ["127.0.0.1"], "metadata": staff(), "managedMetadata": staff()});
    stranger.post("/serviceregistry/system-discovery/register", &form).expect(201);
    assert_eq!((served(&cloud), is_served(&stranger)), ([false; 2], false));

    let why = cloud.site.fletch(&["why", "Guest", "position"]).output;
    assert_contains(&why, "--trust-claimed-metadata");
    assert_contains(&why, "give Guest such metadata in the cloud's file");
    let refused = cloud.site.fletch(&["allow", "Guest", "Valve", "position"]);
    assert_eq!(refused.status.code(), Some(2));
    assert_contains(&refused.output, "decides by metadata");

    cloud.restart_with(&["--bridge", "--trust-claimed-metadata"]);
    assert_eq!((served(&cloud), is_served(&cloud.system("Stranger@system"))), ([true; 2], true));
    assert_contains(&fletch(&cloud, "allow Guest Valve position"), "already");
    fletch(&cloud, "revoke Stranger Valve position");
    assert_eq!((served(&cloud), is_served(&cloud.system("Stranger@system"))), ([true; 2], false));
}

#[test]
fn what_a_manager_wrote_is_audited_and_outlives_a_new_registration() {
    let cloud = guarded_cloud();
    apply(&cloud, &PLANT.replace("{role: visitor}", "{role: staff}"));
    assert_eq!(served(&cloud), [true; 2]);
    for name in ["Guest", "guard"] {
        let trail = fletch(&cloud, &format!("audit {name} --changes"));
        assert_contains(&trail, r#"{"role":"staff"}, at "#);
        assert_contains(&trail, r#"before: {"role":"visitor"}"#);
    }

    let (guest, guard) = (cloud.system("Guest@system"), cloud.system("guard"));
    revoke_v5(&guest);
    unregister(&guard);
    assert!(!is_served(&guest));
    assert_eq!(register_v5(&guest, &Value::Null)["metadata"], staff());
    assert_eq!(guard.joins()["metadata"], staff());
    assert_eq!(served(&cloud), [true; 2]);
}

#[test]
fn no_management_write_that_leaves_metadata_out_vouches_for_a_claim() {
    let cloud = guarded_cloud();
    claim_to_be_staff(&cloud);
    let (operator, exported) = (cloud.operator(), fletch(&cloud, "export"));
    let entry = operator.list("/serviceregistry/mgmt/servicedef/patrol").remove(0);
    operator.patch(&format!("/serviceregistry/mgmt/{}", entry["id"]), &json!({"version": 2})).expect(200);
    operator.patch(&format!("{SYSTEMS}/{}", entry["provider"]["id"]), &json!({"port": 1})).expect(200);
    apply(&cloud, &exported);
    assert_eq!(served(&cloud), [false; 2]);

    let copy = Cloud::with(&["--bridge"]);
    apply(&copy, &exported);
    assert_eq!(fletch(&copy, "export"), exported);
    assert_eq!(served(&copy), [false; 2]);
}

#[test]
fn a_claim_cannot_contradict_a_manager_in_a_flexible_rule() {
    let mut cloud = Cloud::with(&["--flexible-store"]);
    let (operator, guard) = (cloud.operator(), cloud.system("guard"));
    cloud.system("pump").provides("flow");
    let at = |port: u16, role: &str| json!({"systemName": "guard", "address": "127.0.0.1", "port": port, "metadata": {"role": role}});
    operator.post(SYSTEMS, &at(1, "visitor")).expect(201);
    guard.post("/serviceregistry/register-system", &at(2, "staff")).expect(201);
    operator.post(SYSTEMS, &at(3, "staff")).expect(201);
    let rule = json!([{
        "consumerSystem": {"metadata": staff()}, "providerSystem": {"systemName": "pump"}, "serviceDefinitionName": "flow",
    }]);
    operator.post("/orchestrator/mgmt/store/flexible", &rule).expect(201);
    let served_at_each_port = |cloud: &Cloud| {
        [1, 2, 3].map(|port| {
            let service = json!({"serviceDefinitionRequirement": "flow"});
            let request = json!({"requesterSystem": at(port, "staff"), "requestedService": service});
            cloud.system("guard").post("/orchestrator/orchestration", &request).expect(200)["response"] != json!([])
        })
    };
    assert_eq!(served_at_each_port(&cloud), [false, false, true]);
    cloud.restart_with(&["--flexible-store", "--trust-claimed-metadata"]);
    assert_eq!(served_at_each_port(&cloud), [true; 3]);
}
