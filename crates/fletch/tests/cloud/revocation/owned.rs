//! Subscriptions, reservations and locks end with the key or permission that created them, and the operator can remove
//! them.

use serde_json::{Value, json};

use super::{AUTHORIZATION, ORCHESTRATION, Plant};
use crate::harness::{Client, Inbox, assert_contains, column, eventually, listing, policy_form};
use crate::orchestration::{NOBODY, exclusively, offered};

const LOCK_MANAGEMENT: &str = "serviceOrchestrationLockManagement";
const PUSH_MANAGEMENT: &str = "serviceOrchestrationPushManagement";

/// Returns the request body that subscribes the panel to `position`, with pushes sent to `inbox`.
pub fn subscription(inbox: &Inbox) -> Value {
    let properties = json!({ "address": "127.0.0.1", "port": inbox.port.to_string(), "method": "POST", "path": "/" });
    json!({
        "targetSystemName": "Panel",
        "orchestrationRequest": { "serviceRequirement": { "serviceDefinition": "position" } },
        "notifyInterface": { "protocol": "HTTP", "properties": properties },
    })
}

/// Triggers all subscriptions, waits for the pushes to finish, and returns how many the inbox has received.
#[track_caller]
pub fn pushes_after_a_trigger(operator: &Client, inbox: &Inbox) -> usize {
    operator.post(&format!("{ORCHESTRATION}/mgmt/push/trigger"), &json!({ "targetSystems": ["Panel"] })).expect(201);
    let unfinished = json!({ "statuses": ["PENDING", "IN_PROGRESS"] });
    let history = format!("{ORCHESTRATION}/mgmt/history/query");
    eventually("the pushes finished", || operator.post(&history, &unfinished).expect(200)["count"] == 0);
    inbox.notices(0).len()
}

impl Plant {
    /// Lets the panel reserve the valve in both generations, and returns a rival that may use the valve too.
    fn reserved_by_the_panel(&self) -> Client {
        let rival = self.cloud.system("Rival@system");
        self.operator.grant(&rival.joins(), &self.entry);
        assert_eq!(offered(&self.panel, &exclusively(self.panel.orchestration_form("position"), 600)), ["valve"]);
        let pull = json!({ "serviceRequirement": { "serviceDefinition": "position" }, "exclusivityDuration": 600 });
        self.panel.post(&format!("{ORCHESTRATION}/pull"), &pull).expect(200);
        assert_eq!(valves_for(&rival), NOBODY);
        rival
    }

    /// Delegates one of the orchestrator's management services to this system, and to no other.
    fn delegate(&self, service: &str, deputy: &str) {
        let mut policy = policy_form(service, &listing("WHITELIST", &[deputy]));
        policy["provider"] = json!("DynamicServiceOrchestration");
        self.operator.put(&format!("{AUTHORIZATION}/mgmt/policies"), &json!({ "list": [policy] })).expect(200);
    }

    /// Creates the panel's reservations, event subscription and push subscription, and returns the push subscription's
    /// id.
    fn create_panel_records(&self, inbox: &Inbox) -> String {
        self.reserved_by_the_panel();
        let events = json!({ "eventType": "alarm", "subscriberSystem": self.record, "notifyUri": "/notify" });
        self.panel.post("/eventhandler/subscribe", &events).expect(200);
        self.panel.post(&format!("{ORCHESTRATION}/subscribe"), &subscription(inbox)).text
    }

    fn kinds_owned_by(&self, name: &str) -> Vec<String> {
        column(&self.json(&format!("owned list {name}")), "kind")
    }
}

/// What both generations offer this consumer.
fn valves_for(consumer: &Client) -> Vec<String> {
    [consumer.orchestrate("position"), consumer.pulled("position")].concat()
}

const PANEL_RECORDS: [&str; 5] = ["push-subscription", "event-subscription", "lock", "lock", "token"];

#[test]
fn nothing_that_a_stolen_key_has_made_returns_with_the_new_key() {
    let (plant, inbox) = (Plant::start(), Inbox::plain());
    plant.create_panel_records(&inbox);
    assert_eq!(plant.kinds_owned_by("panel"), PANEL_RECORDS);
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 1);

    let said = plant.run("cert revoke panel");
    assert_contains(&said, "Ended: push-subscription (1), event-subscription (1), lock (2), token (1).");
    plant.cloud.with_new_key("panel");
    assert_eq!(plant.kinds_owned_by("panel"), NOBODY);
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 1);
    assert_eq!(valves_for(&plant.cloud.system("Rival@system")), ["valve", "Valve"]);
}

#[test]
fn revoking_the_earlier_keys_spares_what_the_new_key_has_made() {
    let (plant, inbox) = (Plant::start(), Inbox::plain());
    plant.create_panel_records(&inbox);
    plant.cloud.with_new_key("panel").asks_for_token("Valve", "position", "watch").expect(201);

    plant.run("cert revoke panel --earlier");
    assert_eq!(plant.kinds_owned_by("panel"), ["token"]);
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 0);
}

/// Records that were upgraded from the first release have empty `proof` and `basis` columns.
#[test]
fn a_record_without_a_proof_works_until_its_owners_name_is_revoked() {
    let (mut plant, inbox) = (Plant::start(), Inbox::plain());
    plant.create_panel_records(&inbox);
    let token = plant.panel.asks_for_token("Valve", "position", "read").expect(201);
    plant.cloud.site.database.execute(
        "UPDATE service_instances SET proof = NULL; UPDATE push_subscriptions SET proof = NULL; \
         UPDATE event_subscriptions SET proof = NULL; UPDATE locks SET basis = NULL; UPDATE tokens SET basis = NULL",
    );
    plant.cloud.restart();
    assert!(plant.valve.accepts(&token));
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 1);
    assert_eq!(valves_for(&plant.cloud.system("Rival@system")), NOBODY);

    plant.run("cert revoke panel");
    plant.cloud.with_new_key("panel");
    assert_eq!(plant.kinds_owned_by("panel"), NOBODY);
}

#[test]
fn a_reservation_ends_with_the_rule_or_policy_that_allowed_it() {
    let plant = Plant::start();
    let rival = plant.reserved_by_the_panel();

    plant.operator.revoke(&plant.rule);
    assert_eq!(valves_for(&rival), ["valve"]);
    plant.run("revoke Panel Valve position");
    assert_eq!(valves_for(&rival), ["valve", "Valve"]);
}

#[test]
fn a_delegates_subscription_and_lock_end_with_the_delegation() {
    let (plant, inbox) = (Plant::start(), Inbox::plain());
    let deputy = plant.cloud.system("Deputy@system");
    for service in [PUSH_MANAGEMENT, LOCK_MANAGEMENT] {
        plant.delegate(service, "Deputy");
    }
    let subscriptions = json!({ "subscriptions": [subscription(&inbox)] });
    deputy.post(&format!("{ORCHESTRATION}/mgmt/push/subscribe"), &subscriptions).expect(201);
    let lock =
        json!({ "serviceInstanceId": "Valve|position|1.0.0", "owner": "Deputy", "expiresAt": "2099-01-01T00:00:00Z" });
    deputy.post(&format!("{ORCHESTRATION}/mgmt/lock/create"), &json!({ "locks": [lock] })).expect(201);
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 1);
    assert_eq!(plant.panel.pulled("position"), NOBODY);

    for service in [PUSH_MANAGEMENT, LOCK_MANAGEMENT] {
        plant.delegate(service, "Nobody");
    }
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 1);
    assert_eq!(plant.panel.pulled("position"), ["Valve"]);
    assert_eq!(plant.kinds_owned_by("Deputy"), NOBODY);
}

#[test]
fn a_delegation_is_judged_after_the_whole_body_has_arrived() {
    let plant = Plant::start();
    let (deputy, path) = (plant.cloud.system("Deputy@system"), format!("{ORCHESTRATION}/mgmt/lock/query"));
    plant.delegate(LOCK_MANAGEMENT, "Deputy");
    deputy.post(&path, &json!({})).expect(200);
    let mut begun = deputy.connect(&path);
    begun.write(deputy.head("POST", &path, 2) + "{").unwrap();

    plant.delegate(LOCK_MANAGEMENT, "Nobody");
    begun.write("}").unwrap();
    begun.answer().unwrap().expect(403);
}

#[test]
fn the_operator_removes_with_a_command_what_the_management_route_refuses() {
    let (plant, inbox) = (Plant::start(), Inbox::plain());
    let uuid = plant.create_panel_records(&inbox);
    plant.operator.delete(&format!("{ORCHESTRATION}/mgmt/push/unsubscribe?ids={uuid}")).expect(403);

    let listed = plant.json("owned list --kind push-subscription");
    assert_contains(listed[0]["detail"].as_str().unwrap(), &format!("127.0.0.1:{} ({uuid})", inbox.port));
    assert_eq!(listed[0]["key"], plant.panel.key_id().short());
    plant.run(&format!("owned remove --kind push-subscription --id {}", listed[0]["id"]));
    assert_eq!(pushes_after_a_trigger(&plant.operator, &inbox), 0);

    for slip in ["owned remove", "owned remove panle", "owned remove --kind lock", "owned remove --id 1"] {
        assert_eq!(plant.try_run(slip).status.code(), Some(2), "{slip}");
    }
    assert_eq!(column(&plant.json("owned remove Panel"), "kind"), PANEL_RECORDS[1..]);
    assert_eq!(plant.run("owned list"), "Nothing.\n");
    assert_eq!(valves_for(&plant.cloud.system("Rival@system")), ["valve", "Valve"]);
}
