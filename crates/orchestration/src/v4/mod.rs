//! The orchestrator's 4.6 routes.

mod flexible;
mod orchestration;
mod reservations;
mod store;

use fletch_model::core_systems::v4::{CHOREOGRAPHER, GATEKEEPER, PLANT_DESCRIPTION_ENGINE};
use fletch_server::Access::{Anyone, Only};
use fletch_server::{Access, Routes};

/// The 4.6 routes under `/orchestrator`, each with the callers that may use it.
pub fn routes() -> Routes {
    Routes::v4_core_system("/orchestrator")
        .post("/orchestration", Anyone, orchestration::by_form, "Get providers for a service")
        .listed_as("orchestration-service")
        .get("/orchestration/{id}", Anyone, orchestration::by_id, "Get a consumer's top store entries")
        .post("/orchestration-by-proxy", Only(&[CHOREOGRAPHER]), orchestration::by_proxy, "Orchestrate by proxy")
        .listed_as("orchestration-service-by-proxy")
        .post("/mgmt/why", Access::OPERATOR, orchestration::why, "Explain what a consumer would get, and why")
        .get("/mgmt/token-lifetime", Access::OPERATOR, orchestration::token_lifetime, "Show how long tokens last")
        .get("/mgmt/store", Access::OPERATOR, store::list, "List store entries")
        .post("/mgmt/store", Access::OPERATOR, store::create, "Create store entries")
        .get("/mgmt/store/{id}", Access::OPERATOR, store::show, "Show a store entry")
        .delete("/mgmt/store/{id}", Access::OPERATOR, store::delete, "Delete a store entry")
        .get("/mgmt/store/all_top_priority", Access::OPERATOR, store::list_top, "List the top store entries")
        .post("/mgmt/store/all_by_consumer", Access::OPERATOR, store::list_of_consumer, "List a consumer's entries")
        .post("/mgmt/store/modify_priorities", Access::OPERATOR, store::reorder, "Change store priorities")
        .get("/mgmt/store/flexible", Access::OPERATOR, flexible::list, "List flexible rules")
        .post("/mgmt/store/flexible", Access::OPERATOR, flexible::create, "Create flexible rules")
        .delete("/mgmt/store/flexible/{id}", Access::OPERATOR, flexible::delete, "Delete a flexible rule")
        .post("/store/flexible", Only(&[PLANT_DESCRIPTION_ENGINE]), flexible::create, "Create flexible rules")
        .listed_as("orchestration-create-flexible-store-rules")
        .delete("/store/flexible/{id}", Only(&[PLANT_DESCRIPTION_ENGINE]), flexible::delete, "Delete a flexible rule")
        .listed_as("orchestration-remove-flexible-store-rule")
        .delete(
            "/store/flexible/all",
            Only(&[PLANT_DESCRIPTION_ENGINE]),
            flexible::delete_all,
            "Delete all flexible rules",
        )
        .listed_as("orchestration-clean-flexible-store")
        .get("/qos_enabled", Only(&[GATEKEEPER]), reservations::is_enabled, "Ask whether QoS is enabled")
        .listed_as("orchestration-qos-enabled")
        .get("/qos_reservations", Only(&[GATEKEEPER]), reservations::list, "List reservations")
        .listed_as("orchestration-qos-reservations")
        .post("/qos_reservations", Only(&[GATEKEEPER]), reservations::confirm, "Confirm a reservation")
        .listed_as("orchestration-qos-confirm-reservation")
        .post("/qos_temporary_lock", Only(&[GATEKEEPER]), reservations::lock, "Lock providers for a short time")
        .listed_as("orchestration-qos-temporary-lock")
}
