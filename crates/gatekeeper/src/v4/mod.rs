//! The gatekeeper's routes for its own cloud.

mod clouds;
mod negotiation;
mod pairing;
mod relays;

use fletch_model::core_systems::{CHOREOGRAPHER, ORCHESTRATOR, QOS_MONITOR};
use fletch_plumbing::Access::Only;
use fletch_plumbing::{Access, Routes};

pub fn routes() -> Routes {
    Routes::v4_core_system("/gatekeeper")
        .post("/init_gsd", Only(&[ORCHESTRATOR]), negotiation::discover)
        .listed_as("global-service-discovery")
        .post("/init_multi_gsd", Only(&[CHOREOGRAPHER]), negotiation::discover_several)
        .listed_as("multi-global-service-discovery")
        .post("/init_icn", Only(&[ORCHESTRATOR]), negotiation::negotiate)
        .listed_as("inter-cloud-negotiations")
        .post("/collect_access_types", Only(&[QOS_MONITOR]), negotiation::access_types)
        .listed_as("collect-access-types")
        .get("/pull_clouds", Only(&[QOS_MONITOR]), clouds::pull)
        .listed_as("pull-clouds")
        .get("/cloud/{operator}/{name}", Only(&[ORCHESTRATOR, QOS_MONITOR]), clouds::find)
        .listed_as("gatekeeper-get-cloud")
        .get("/mgmt/clouds", Access::OPERATOR, clouds::list)
        .post("/mgmt/clouds", Access::OPERATOR, clouds::create)
        .post("/mgmt/clouds/assign", Access::OPERATOR, clouds::assign)
        .get("/mgmt/clouds/{id}", Access::OPERATOR, clouds::show)
        .put("/mgmt/clouds/{id}", Access::OPERATOR, clouds::replace)
        .delete("/mgmt/clouds/{id}", Access::OPERATOR, clouds::delete)
        .get("/mgmt/relays", Access::OPERATOR, relays::list)
        .post("/mgmt/relays", Access::OPERATOR, relays::create)
        .get("/mgmt/relays/{id}", Access::OPERATOR, relays::show)
        .put("/mgmt/relays/{id}", Access::OPERATOR, relays::replace)
        .delete("/mgmt/relays/{id}", Access::OPERATOR, relays::delete)
        .get("/mgmt/relays/{address}/{port}", Access::OPERATOR, relays::find)
        .get("/mgmt/neighbours", Access::OPERATOR, pairing::list)
        .post("/mgmt/neighbours", Access::OPERATOR, pairing::add)
}
