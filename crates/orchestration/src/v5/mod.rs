//! The routes of Arrowhead 5's two orchestrators. They have the same paths, and the port tells which one is meant.

mod locks;
mod pull;
mod simple_store;
mod subscriptions;

use actix_web::web::Data;
use fletch_api::v5::operations::orchestration as operations;
use fletch_model::Result;
use fletch_model::orchestration::Strategy;
use fletch_server::{Caller, Context, Handler, Routes};

use crate::Orchestrator;

/// Returns the routes of both orchestrators. Only the dynamic one manages locks, and only the simple store manages
/// store rules.
pub fn routes() -> Routes {
    let dynamic = common_routes(Strategy::Dynamic)
        .serve(&operations::CREATE_LOCKS, locks::create)
        .serve(&operations::QUERY_LOCKS, locks::query)
        .serve(&operations::REMOVE_LOCKS, locks::remove);
    let simple_store = common_routes(Strategy::SimpleStore)
        .serve(&operations::CREATE_STORE_RULES, simple_store::create)
        .serve(&operations::QUERY_STORE_RULES, simple_store::query)
        .serve(&operations::MODIFY_STORE_PRIORITIES, simple_store::reorder)
        .serve(&operations::REMOVE_STORE_RULES, simple_store::remove)
        .serve(&operations::MODIFY_STORE_PRIORITIES_AS_PUBLISHED, simple_store::reorder)
        .serve(&operations::REMOVE_STORE_RULES_AS_PUBLISHED, simple_store::remove);
    dynamic.and(simple_store)
}

/// Returns the routes that both orchestrators have, for the one with this strategy.
fn common_routes(strategy: Strategy) -> Routes {
    Routes::v5_core_system(operations::orchestrator(strategy))
        .serve(&operations::pull(strategy), with_strategy(strategy, pull::pull))
        .serve(&operations::subscribe(strategy), with_strategy(strategy, subscriptions::subscribe))
        .serve(&operations::unsubscribe(strategy), with_strategy(strategy, subscriptions::unsubscribe))
        .serve(&operations::explain_pull(strategy), with_strategy(strategy, pull::explain))
        .serve(&operations::create_subscriptions(strategy), with_strategy(strategy, subscriptions::subscribe_many))
        .serve(&operations::remove_subscriptions(strategy), with_strategy(strategy, subscriptions::unsubscribe_many))
        .serve(&operations::trigger_pushes(strategy), with_strategy(strategy, subscriptions::trigger))
        .serve(&operations::query_subscriptions(strategy), with_strategy(strategy, subscriptions::query))
        .serve(&operations::query_history(strategy), with_strategy(strategy, pull::history))
}

/// Returns a handler that calls `handler` with `strategy` as its last argument.
fn with_strategy<Req, Res, Fut: Future<Output = Result<Res>> + 'static>(
    strategy: Strategy,
    handler: impl Fn(Data<Orchestrator>, Caller, Req, Strategy) -> Fut + Clone + Send + Sync + 'static,
) -> impl Handler<Orchestrator, Req, Res> {
    move |orchestrator, caller, request| handler(orchestrator, caller, request, strategy)
}

/// Publishes the reference implementation's settings, with the values that describe Fletch's behaviour.
pub fn publish_settings(context: &Context) {
    context.publish_setting("enable.authorization", true);
    for key in ["enable.intercloud", "enable.qos", "enable.translation"] {
        context.publish_setting(key, false);
    }
}
