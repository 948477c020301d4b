//! An instance is held by one consumer at a time, whichever replica is asked.

use std::sync::Barrier;
use std::thread;

use fletch_model::core_systems::service::Service;
use serde_json::json;

use super::{MANAGEMENT, SECOND_HOST, asking_for, column, operator, provide, providers};
use crate::harness::{Client, Cloud};

#[test]
fn consumers_that_pull_at_once_never_share_an_instance_and_a_crash_frees_none() {
    let mut cloud = Cloud::with(&["--peer-hosts", "127.0.0.1"]);
    let replica = cloud.replica(Service::Orchestration, SECOND_HOST);
    provide(&cloud, "Big", "weld", &json!({ "allowExclusivity": 900 }));
    provide(&cloud, "Small", "weld", &json!({ "allowExclusivity": "300" }));
    provide(&cloud, "Shared", "weld", &json!({}));
    let mut consumers = ["A", "B", "C", "D", "E", "F", "G", "H"].map(|name| cloud.system(&format!("{name}@system")));
    consumers.iter_mut().step_by(2).for_each(|consumer| *consumer = consumer.on(SECOND_HOST));
    let (start, mut request) = (Barrier::new(consumers.len()), asking_for("weld"));
    request["exclusivityDuration"] = json!(600);
    let ask = |consumer: &Client| {
        consumer.get("/serviceorchestration/monitor/echo").expect(200);
        start.wait();
        providers(consumer, &request)
    };

    let won = thread::scope(|scope| {
        consumers.each_ref().map(|consumer| scope.spawn(|| ask(consumer))).map(|asking| asking.join().unwrap())
    });
    drop(replica);
    cloud.restart();

    let mut given = won.concat();
    given.sort();
    assert_eq!(given, ["Big", "Shared", "Shared", "Shared", "Shared", "Shared", "Shared", "Small"]);
    let by_instance = json!({ "pagination": { "sortField": "serviceInstanceId", "direction": "ASC" } });
    let locks = operator(&cloud).post(&format!("{MANAGEMENT}/lock/query"), &by_instance).expect(200);
    let winner = |provider| consumers[won.iter().position(|own| *own == [provider]).unwrap()].name.as_str();
    assert_eq!(column(&locks["entries"], "owner"), ["Big", "Small"].map(winner));
    assert_eq!(providers(&consumers[1], &asking_for("weld")), ["Shared"]);
    let of_v4 = cloud.system("gatekeeper").get("/orchestrator/qos_reservations").expect(200);
    assert_eq!(of_v4["data"], json!([]));
}

#[test]
fn a_policy_delegates_one_operation_on_locks() {
    let cloud = Cloud::start();
    let policy = json!({
        "provider": "DynamicServiceOrchestration",
        "targetType": "SERVICE_DEF",
        "target": "serviceOrchestrationLockManagement",
        "defaultPolicy": { "policyType": "WHITELIST", "policyList": ["Nobody"] },
        "scopedPolicies": { "query": { "policyType": "WHITELIST", "policyList": ["Planner"] } },
    });
    operator(&cloud).post("/consumerauthorization/authorization/mgmt/grant", &json!({ "list": [policy] })).expect(201);

    let planner = cloud.system("Planner@system");
    let status = |route| planner.post(&format!("{MANAGEMENT}/{route}"), &json!({})).status;
    assert_eq!(["lock/query", "lock/create", "history/query"].map(status), [200, 403, 403]);
}
