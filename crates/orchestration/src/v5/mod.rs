//! The routes of Arrowhead 5's two orchestrators. They have the same paths, and the port tells which one is meant.

mod locks;
mod pull;
mod simple_store;
mod subscriptions;

use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::core_systems::v5::CoreSystem::{DynamicServiceOrchestration, SimpleStoreServiceOrchestration};
use fletch_model::orchestration::Strategy;
use fletch_server::Access::{Anyone, Manager, OperatorInPerson};
use fletch_server::{Context, Routes, TargetSystem};

/// The routes of both orchestrators. Only the dynamic one manages locks, and only the simple store manages store rules.
pub fn routes() -> Routes {
    let service = DynamicServiceOrchestration.service("serviceOrchestrationLockManagement", "/orchestration/mgmt/lock");
    let for_locks = Routes::v5(service)
        .post("/create", Manager, locks::create, "Lock service instances")
        .listed_as("create")
        .post("/query", Manager, locks::query, "Query locks")
        .listed_as("query")
        .delete("/remove/{owner}", Manager, locks::remove, "Remove an owner's locks")
        .listed_as("remove");
    let service = SimpleStoreServiceOrchestration
        .service("serviceOrchestrationSimpleStoreManagement", "/orchestration/mgmt/simple-store");
    let for_rules = Routes::v5(service)
        .post("/create", Manager, simple_store::create, "Create store rules")
        .listed_as("create")
        .post("/query", Manager, simple_store::query, "Query store rules")
        .listed_as("query")
        .put("/modify-priorities", Manager, simple_store::reorder, "Change the priorities of store rules")
        .listed_as("modify-priorities")
        .delete("/remove", Manager, simple_store::remove, "Remove store rules")
        .listed_as("remove");
    of_both(DynamicServiceOrchestration).and(for_locks).and(of_both(SimpleStoreServiceOrchestration)).and(for_rules)
}

/// The routes that both orchestrators have, for the given one.
fn of_both(system: CoreSystem) -> Routes {
    let for_systems = Routes::v5(system.service("serviceOrchestration", "/orchestration"))
        .post("/pull", Anyone, pull::pull, "Get providers for a service")
        .listed_as("pull")
        .post("/subscribe", Anyone, subscriptions::subscribe, "Subscribe to pushed orchestrations")
        .listed_as("subscribe")
        .delete("/unsubscribe/{id}", Anyone, subscriptions::unsubscribe, "End a subscription of one's own")
        .listed_as("unsubscribe")
        .post("/mgmt/why", OperatorInPerson, pull::why, "Explain what a consumer would get, and why");
    let for_pushes = Routes::v5(system.service("serviceOrchestrationPushManagement", "/orchestration/mgmt/push"))
        .post("/subscribe", Manager, subscriptions::subscribe_many, "Subscribe other systems")
        .listed_as("subscribe")
        .delete("/unsubscribe", Manager, subscriptions::unsubscribe_many, "End subscriptions")
        .listed_as("unsubscribe")
        .post("/trigger", Manager, subscriptions::trigger, "Trigger pushes")
        .listed_as("trigger")
        .post("/query", Manager, subscriptions::query, "Query subscriptions")
        .listed_as("query");
    let for_history =
        Routes::v5(system.service("serviceOrchestrationHistoryManagement", "/orchestration/mgmt/history"))
            .post("/query", Manager, pull::history, "Query the history of pulls and pushes")
            .listed_as("query");
    Routes::v5_core_system(system).and(for_systems).and(for_pushes).and(for_history)
}

/// Publishes the reference implementation's settings, with the values that describe Fletch's behaviour.
pub fn publish_settings(context: &Context) {
    context.publish_setting("enable.authorization", true);
    for key in ["enable.intercloud", "enable.qos", "enable.translation"] {
        context.publish_setting(key, false);
    }
}

fn strategy_of(TargetSystem(system): TargetSystem) -> Strategy {
    if system == SimpleStoreServiceOrchestration { Strategy::SimpleStore } else { Strategy::Dynamic }
}
