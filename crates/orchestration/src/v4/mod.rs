//! The orchestrator's 4.6 routes.

mod flexible;
mod orchestration;
mod reservations;
mod store;

use fletch_api::v4::operations::{orchestrator, orchestrator_management as management};
use fletch_server::Routes;

use crate::SERVICE;

/// Returns the orchestrator's 4.6 routes for consumers, core systems and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system(SERVICE)
        .serve(&orchestrator::ORCHESTRATE, orchestration::by_form)
        .serve(&orchestrator::ORCHESTRATE_BY_ID, orchestration::by_id)
        .serve(&orchestrator::ORCHESTRATE_BY_PROXY, orchestration::by_proxy)
        .serve(&management::EXPLAIN_ORCHESTRATION, orchestration::explain)
        .serve(&management::GET_TOKEN_LIFETIME, orchestration::token_lifetime)
        .serve(&management::LIST_STORE_ENTRIES, store::list)
        .serve(&management::CREATE_STORE_ENTRIES, store::create)
        .serve(&management::GET_STORE_ENTRY, store::show)
        .serve(&management::DELETE_STORE_ENTRY, store::delete)
        .serve(&management::LIST_TOP_STORE_ENTRIES, store::list_top)
        .serve(&management::LIST_STORE_ENTRIES_BY_CONSUMER, store::list_of_consumer)
        .serve(&management::SET_STORE_PRIORITIES, store::reorder)
        .serve(&management::LIST_FLEXIBLE_RULES, flexible::list)
        .serve(&management::CREATE_FLEXIBLE_RULES, flexible::create)
        .serve(&management::DELETE_FLEXIBLE_RULE, flexible::delete)
        .serve(&management::REVOKE_FLEXIBLE_ACCESS, flexible::revoke_access)
        .serve(&management::END_FLEXIBLE_RULES_OF_SYSTEM, flexible::end_rules_of_system)
        .serve(&orchestrator::CREATE_FLEXIBLE_RULES, flexible::create)
        .serve(&orchestrator::DELETE_FLEXIBLE_RULE, flexible::delete)
        .serve(&orchestrator::DELETE_ALL_FLEXIBLE_RULES, flexible::delete_all)
        .serve(&orchestrator::IS_QOS_ENABLED, reservations::is_enabled)
        .serve(&orchestrator::LIST_RESERVATIONS, reservations::list)
        .serve(&orchestrator::CONFIRM_RESERVATION, reservations::confirm)
        .serve(&orchestrator::LOCK_PROVIDERS, reservations::lock)
}
