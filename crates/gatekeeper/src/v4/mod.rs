//! The routes that the gatekeeper offers to its own cloud.

mod clouds;
mod negotiation;
mod pairing;
mod relays;

use fletch_model::core_systems::v4::{CHOREOGRAPHER, ORCHESTRATOR, QOS_MONITOR};
use fletch_server::Access::Only;
use fletch_server::{Access, Routes};

/// Returns the gatekeeper's 4.6 routes for core systems and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system("/gatekeeper")
        .post("/init_gsd", Only(&[ORCHESTRATOR]), negotiation::discover, "Find the clouds that offer a service")
        .listed_as("global-service-discovery")
        .post("/init_multi_gsd", Only(&[CHOREOGRAPHER]), negotiation::discover_several, "Find clouds for services")
        .listed_as("multi-global-service-discovery")
        .post("/init_icn", Only(&[ORCHESTRATOR]), negotiation::negotiate, "Negotiate with a cloud for providers")
        .listed_as("inter-cloud-negotiations")
        .post("/collect_access_types", Only(&[QOS_MONITOR]), negotiation::access_types, "Ask who needs a gateway")
        .listed_as("collect-access-types")
        .get("/pull_clouds", Only(&[QOS_MONITOR]), clouds::pull, "List clouds with all their relays")
        .listed_as("pull-clouds")
        .get("/cloud/{operator}/{name}", Only(&[ORCHESTRATOR, QOS_MONITOR]), clouds::find, "Find a cloud by name")
        .listed_as("gatekeeper-get-cloud")
        .get("/mgmt/clouds", Access::OPERATOR, clouds::list, "List clouds")
        .post("/mgmt/clouds", Access::OPERATOR, clouds::create, "Create clouds")
        .post("/mgmt/clouds/assign", Access::OPERATOR, clouds::assign, "Assign relays to a cloud")
        .get("/mgmt/clouds/{id}", Access::OPERATOR, clouds::show, "Show a cloud")
        .put("/mgmt/clouds/{id}", Access::OPERATOR, clouds::replace, "Replace a cloud")
        .delete("/mgmt/clouds/{id}", Access::OPERATOR, clouds::delete, "Delete a cloud")
        .get("/mgmt/relays", Access::OPERATOR, relays::list, "List relays")
        .post("/mgmt/relays", Access::OPERATOR, relays::create, "Create relays")
        .get("/mgmt/relays/{id}", Access::OPERATOR, relays::show, "Show a relay")
        .put("/mgmt/relays/{id}", Access::OPERATOR, relays::replace, "Replace a relay")
        .delete("/mgmt/relays/{id}", Access::OPERATOR, relays::delete, "Delete a relay")
        .get("/mgmt/relays/{address}/{port}", Access::OPERATOR, relays::find, "Find a relay by address and port")
        .get("/mgmt/neighbours", Access::OPERATOR, pairing::list, "List the other clouds, and whether they answer")
        .post("/mgmt/neighbours", Access::OPERATOR, pairing::add, "Pair with a cloud by its card")
}
