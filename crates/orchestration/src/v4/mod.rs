//! The orchestrator's 4.6 routes.

mod flexible;
mod orchestration;
mod reservations;
mod store;

use fletch_model::core_systems::{CHOREOGRAPHER, GATEKEEPER, PLANT_DESCRIPTION_ENGINE};
use fletch_plumbing::Access::{Anyone, Only};
use fletch_plumbing::{Access, Routes};

pub fn routes() -> Routes {
    Routes::v4_core_system("/orchestrator")
        .post("/orchestration", Anyone, orchestration::by_form)
        .listed_as("orchestration-service")
        .get("/orchestration/{id}", Anyone, orchestration::by_id)
        .post("/orchestration-by-proxy", Only(&[CHOREOGRAPHER]), orchestration::by_proxy)
        .listed_as("orchestration-service-by-proxy")
        .post("/mgmt/why", Access::OPERATOR, orchestration::why)
        .get("/mgmt/store", Access::OPERATOR, store::list)
        .post("/mgmt/store", Access::OPERATOR, store::create)
        .get("/mgmt/store/{id}", Access::OPERATOR, store::show)
        .delete("/mgmt/store/{id}", Access::OPERATOR, store::delete)
        .get("/mgmt/store/all_top_priority", Access::OPERATOR, store::list_top)
        .post("/mgmt/store/all_by_consumer", Access::OPERATOR, store::list_of_consumer)
        .post("/mgmt/store/modify_priorities", Access::OPERATOR, store::reorder)
        .get("/mgmt/store/flexible", Access::OPERATOR, flexible::list)
        .post("/mgmt/store/flexible", Access::OPERATOR, flexible::create)
        .delete("/mgmt/store/flexible/{id}", Access::OPERATOR, flexible::delete)
        .post("/store/flexible", Only(&[PLANT_DESCRIPTION_ENGINE]), flexible::create)
        .listed_as("orchestration-create-flexible-store-rules")
        .delete("/store/flexible/{id}", Only(&[PLANT_DESCRIPTION_ENGINE]), flexible::delete)
        .listed_as("orchestration-remove-flexible-store-rule")
        .delete("/store/flexible/all", Only(&[PLANT_DESCRIPTION_ENGINE]), flexible::delete_all)
        .listed_as("orchestration-clean-flexible-store")
        .get("/qos_enabled", Only(&[GATEKEEPER]), reservations::is_enabled)
        .listed_as("orchestration-qos-enabled")
        .get("/qos_reservations", Only(&[GATEKEEPER]), reservations::list)
        .listed_as("orchestration-qos-reservations")
        .post("/qos_reservations", Only(&[GATEKEEPER]), reservations::confirm)
        .listed_as("orchestration-qos-confirm-reservation")
        .post("/qos_temporary_lock", Only(&[GATEKEEPER]), reservations::lock)
        .listed_as("orchestration-qos-temporary-lock")
}
