//! The operations of the two orchestrators, which have the same paths on different ports. An operation that both have
//! is a function of the orchestrator's strategy.

use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::explanation::Explanation;
use fletch_model::orchestration::Strategy;

use crate::changes::ChangesOperation;
use crate::operation::{
    Access, Api, Body, Created, Done, ListQuery, OkOrCreated, Operation, OptionalBody, Path, PlainText, Query, Removed,
};
use crate::v5::history::{HistoryForm, JobView, JobsView};
use crate::v5::listing::EntriesView;
use crate::v5::lists::{Ids, InstanceIds, Uuids};
use crate::v5::lock::{LockQueryForm, LockView, LocksForm};
use crate::v5::pull::{PullForm, WhyForm};
use crate::v5::pull_answer::PullView;
use crate::v5::simple_store::{PrioritiesForm, RuleQueryForm, RuleView, RulesForm};
use crate::v5::subscription::{
    SubscribeOptions, SubscriptionForm, SubscriptionQueryForm, SubscriptionView, SubscriptionsForm, TriggerForm,
};
use crate::wire::Text;

const LOCK_MANAGEMENT: Api = Api::V5(
    CoreSystem::DynamicServiceOrchestration.service("serviceOrchestrationLockManagement", "/orchestration/mgmt/lock"),
);
const STORE_MANAGEMENT: Api = Api::V5(
    CoreSystem::SimpleStoreServiceOrchestration
        .service("serviceOrchestrationSimpleStoreManagement", "/orchestration/mgmt/simple-store"),
);

/// Returns the operation that finds service instances for the caller. Each pull is recorded in the history.
pub const fn pull(strategy: Strategy) -> Operation<Body<PullForm>, PullView> {
    let required: &[&str] = match strategy {
        Strategy::Dynamic => &["serviceRequirement.serviceDefinition"],
        Strategy::SimpleStore => &[],
    };
    let example = match strategy {
        Strategy::Dynamic => include_str!("../examples/pull_dynamic.json"),
        Strategy::SimpleStore => include_str!("../examples/pull_simple_store.json"),
    };
    Operation::post(orchestration(strategy), "/pull", Access::Anyone, "Get providers for a service")
        .listed_as("pull")
        .requires(required)
        .example(example)
}

/// Returns the operation that subscribes the caller to pushes, and responds with the subscription's id. As in the
/// reference implementation, the status is 200 for a new subscription and 201 for one that replaces another.
pub const fn subscribe(
    strategy: Strategy,
) -> Operation<(Query<SubscribeOptions>, Body<SubscriptionForm>), OkOrCreated<PlainText>> {
    let required: &[&str] = match strategy {
        Strategy::Dynamic => &["orchestrationRequest.serviceRequirement.serviceDefinition"],
        Strategy::SimpleStore => &[],
    };
    Operation::post(orchestration(strategy), "/subscribe", Access::Anyone, "Subscribe to pushed orchestrations")
        .listed_as("subscribe")
        .requires(required)
        .example(include_str!("../examples/subscribe.json"))
}

/// Returns the operation that ends one of the caller's own subscriptions, by its id.
pub const fn unsubscribe(strategy: Strategy) -> Operation<Path<Text>, Removed> {
    Operation::delete(orchestration(strategy), "/unsubscribe/{id}", Access::Anyone, "End a subscription of one's own")
        .listed_as("unsubscribe")
        .example(include_str!("../examples/unsubscribe.json"))
}

/// Returns the operation that explains what a consumer's pull would get, and why. Nothing is recorded in the history.
/// This operation is Fletch's own.
pub const fn explain_pull(strategy: Strategy) -> Operation<Body<WhyForm>, Explanation> {
    let required: &[&str] = match strategy {
        Strategy::Dynamic => &["orchestrationRequest.serviceRequirement.serviceDefinition"],
        Strategy::SimpleStore => &[],
    };
    Operation::post(
        orchestration(strategy),
        "/mgmt/why",
        Access::OperatorOnly,
        "Explain what a consumer would get, and why",
    )
    .requires(required)
    .for_viewers()
}

/// Returns the operation that subscribes other systems to pushes, all or none. The caller owns the subscriptions.
pub const fn create_subscriptions(
    strategy: Strategy,
) -> Operation<Body<SubscriptionsForm>, Created<EntriesView<SubscriptionView>>> {
    let required: &[&str] = match strategy {
        Strategy::Dynamic => &[
            "subscriptions.targetSystemName",
            "subscriptions.orchestrationRequest.serviceRequirement.serviceDefinition",
        ],
        Strategy::SimpleStore => &["subscriptions.targetSystemName"],
    };
    Operation::post(push_management(strategy), "/subscribe", Access::Manager, "Subscribe other systems")
        .listed_as("subscribe")
        .requires(required)
}

/// Returns the operation that ends subscriptions by their ids, and ignores unknown ids. If the caller does not own one
/// of the subscriptions, none is ended.
pub const fn remove_subscriptions(strategy: Strategy) -> Operation<ListQuery<Ids>, Done> {
    Operation::delete(push_management(strategy), "/unsubscribe", Access::Manager, "End subscriptions")
        .listed_as("unsubscribe")
}

/// Returns the operation that queues a push for each selected subscription. The response does not wait for the
/// deliveries.
pub const fn trigger_pushes(strategy: Strategy) -> Operation<Body<TriggerForm>, Created<JobsView>> {
    Operation::post(push_management(strategy), "/trigger", Access::Manager, "Trigger pushes").listed_as("trigger")
}

/// Returns the operation that lists one page of the unexpired subscriptions that match the filters.
pub const fn query_subscriptions(
    strategy: Strategy,
) -> Operation<OptionalBody<SubscriptionQueryForm>, EntriesView<SubscriptionView>> {
    Operation::post(push_management(strategy), "/query", Access::Manager, "Query subscriptions")
        .listed_as("query")
        .for_viewers()
}

/// Returns the operation that lists one page of the orchestrator's pulls and pushes that match the filters.
pub const fn query_history(strategy: Strategy) -> Operation<OptionalBody<HistoryForm>, EntriesView<JobView>> {
    Operation::post(history_management(strategy), "/query", Access::Manager, "Query the history of pulls and pushes")
        .listed_as("query")
        .for_viewers()
}

/// Locks service instances at the dynamic orchestrator, all or none. Fails if any of them is already locked.
pub const CREATE_LOCKS: Operation<Body<LocksForm>, Created<EntriesView<LockView>>> =
    Operation::post(LOCK_MANAGEMENT, "/create", Access::Manager, "Lock service instances").listed_as("create");

/// Lists one page of the unexpired locks that match the filters.
pub const QUERY_LOCKS: Operation<OptionalBody<LockQueryForm>, EntriesView<LockView>> =
    Operation::post(LOCK_MANAGEMENT, "/query", Access::Manager, "Query locks").listed_as("query").for_viewers();

/// Releases the locks that the owner in the path holds on the listed service instances. The locks of other owners stay.
pub const REMOVE_LOCKS: Operation<(Path<Text>, ListQuery<InstanceIds>), Done> =
    Operation::delete(LOCK_MANAGEMENT, "/remove/{owner}", Access::Manager, "Remove an owner's locks")
        .listed_as("remove");

/// Creates simple store rules, all or none.
pub const CREATE_STORE_RULES: Operation<Body<RulesForm>, Created<EntriesView<RuleView>>> =
    Operation::post(STORE_MANAGEMENT, "/create", Access::Manager, "Create store rules").listed_as("create");

/// Lists one page of the simple store rules that match the filters.
pub const QUERY_STORE_RULES: Operation<Body<RuleQueryForm>, EntriesView<RuleView>> =
    Operation::post(STORE_MANAGEMENT, "/query", Access::Manager, "Query store rules").listed_as("query").for_viewers();

/// Changes the priorities of simple store rules. The rules must be those of one consumer for one service.
pub const MODIFY_STORE_PRIORITIES: Operation<Body<PrioritiesForm>, EntriesView<RuleView>> =
    Operation::put(STORE_MANAGEMENT, "/modify-priorities", Access::Manager, "Change the priorities of store rules")
        .listed_as("modify-priorities");

/// Deletes simple store rules by their ids, and ignores unknown ids.
pub const REMOVE_STORE_RULES: Operation<ListQuery<Uuids>, Done> =
    Operation::delete(STORE_MANAGEMENT, "/remove", Access::Manager, "Remove store rules").listed_as("remove");

/// Changes priorities as [`MODIFY_STORE_PRIORITIES`] does, with the method that Arrowhead's documentation gives.
pub const MODIFY_STORE_PRIORITIES_AS_PUBLISHED: Operation<Body<PrioritiesForm>, EntriesView<RuleView>> =
    Operation::post(STORE_MANAGEMENT, "/modify-priorities", Access::Manager, "Change priorities, as published");

/// Removes store rules as [`REMOVE_STORE_RULES`] does, at the path that Arrowhead's documentation gives.
pub const REMOVE_STORE_RULES_AS_PUBLISHED: Operation<ListQuery<Uuids>, Done> =
    Operation::delete(STORE_MANAGEMENT, "/query", Access::Manager, "Remove store rules, at the published path");

/// Returns the core system that orchestrates by `strategy`.
pub const fn orchestrator(strategy: Strategy) -> CoreSystem {
    match strategy {
        Strategy::Dynamic => CoreSystem::DynamicServiceOrchestration,
        Strategy::SimpleStore => CoreSystem::SimpleStoreServiceOrchestration,
    }
}

const fn orchestration(strategy: Strategy) -> Api {
    Api::V5(orchestrator(strategy).service("serviceOrchestration", "/orchestration"))
}

const fn push_management(strategy: Strategy) -> Api {
    Api::V5(orchestrator(strategy).service("serviceOrchestrationPushManagement", "/orchestration/mgmt/push"))
}

const fn history_management(strategy: Strategy) -> Api {
    Api::V5(orchestrator(strategy).service("serviceOrchestrationHistoryManagement", "/orchestration/mgmt/history"))
}

/// Writes rules of the simple store. Each replaces the consumer's rule for that service and priority.
pub const CHANGE_STORE: ChangesOperation =
    Operation::post(STORE_MANAGEMENT, "/changes", Access::Manager, "Write store rules of a plant file");

/// Writes and removes push subscriptions of the dynamic orchestrator, in the name of their owners.
pub const CHANGE_DYNAMIC_PUSHES: ChangesOperation = change_pushes(Strategy::Dynamic);

/// Writes and removes push subscriptions of the simple store, in the name of their owners.
pub const CHANGE_SIMPLE_STORE_PUSHES: ChangesOperation = change_pushes(Strategy::SimpleStore);

const fn change_pushes(strategy: Strategy) -> ChangesOperation {
    Operation::post(push_management(strategy), "/changes", Access::OperatorOnly, "Write subscriptions of a plant file")
}
