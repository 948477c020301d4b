//! The registry's 4.6 routes.

mod lookups;
mod manage_entries;
mod manage_records;
mod registration;

use fletch_model::core_systems::{
    CHOREOGRAPHER, GATEKEEPER, ORCHESTRATOR, PLANT_DESCRIPTION_ENGINE, QOS_MONITOR, READERS,
};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_plumbing::Access::{Anyone, CoreSystems, Only};
use fletch_plumbing::{Access, Routes};

use self::manage_records::{Managed, create, delete, list, patch_system, replace, show};

const PREFIX: &str = "/serviceregistry";

pub fn routes() -> Routes {
    Routes::v4_core_system(PREFIX)
        .post("/query", Anyone, lookups::query)
        .post("/register", Anyone, registration::register)
        .listed_as("service-register")
        .delete("/unregister", Anyone, registration::unregister)
        .listed_as("service-unregister")
        .post("/register-system", Anyone, registration::register_system)
        .listed_as("register-system")
        .delete("/unregister-system", Anyone, registration::unregister_system)
        .listed_as("unregister-system")
        .get("/pull-systems", Only(&[PLANT_DESCRIPTION_ENGINE]), list::<System>)
        .listed_as("pull-systems")
        .get("/pull-config", CoreSystems, lookups::configuration)
        .post("/query/multi", Only(READERS), lookups::query_many)
        .get("/query/all", Only(&[GATEKEEPER, QOS_MONITOR]), manage_entries::list)
        .get("/query/system/{id}", Only(&[ORCHESTRATOR]), show::<System>)
        .post("/query/system", Only(&[ORCHESTRATOR, CHOREOGRAPHER]), lookups::system)
        .get("/query/provider/{id}", Only(&[CHOREOGRAPHER]), lookups::entries_of_provider)
        .post("/query/definition", Only(&[CHOREOGRAPHER]), lookups::entries_of_definitions)
        .and(management())
}

fn management() -> Routes {
    Routes::v4(PREFIX)
        .get("/mgmt", Access::OPERATOR, manage_entries::list)
        .post("/mgmt", Access::OPERATOR, manage_entries::create)
        .get("/mgmt/{id}", Access::OPERATOR, manage_entries::show)
        .put("/mgmt/{id}", Access::OPERATOR, manage_entries::replace)
        .patch("/mgmt/{id}", Access::OPERATOR, manage_entries::patch)
        .delete("/mgmt/{id}", Access::OPERATOR, manage_entries::delete)
        .get("/mgmt/servicedef/{name}", Access::OPERATOR, manage_entries::list_of_definition)
        .get("/mgmt/grouped", Access::OPERATOR, manage_entries::grouped)
        .and(records::<System>("/mgmt/systems"))
        .patch("/mgmt/systems/{id}", Access::OPERATOR, patch_system)
        // A definition and an interface have one field each, so to patch one is to replace it.
        .and(records::<ServiceDefinition>("/mgmt/services"))
        .patch("/mgmt/services/{id}", Access::OPERATOR, replace::<ServiceDefinition>)
        .and(records::<Interface>("/mgmt/interfaces"))
        .patch("/mgmt/interfaces/{id}", Access::OPERATOR, replace::<Interface>)
}

fn records<T: Managed>(all: &str) -> Routes {
    let one = &format!("{all}/{{id}}");
    Routes::v4(PREFIX)
        .get(all, Access::OPERATOR, list::<T>)
        .post(all, Access::OPERATOR, create::<T>)
        .get(one, Access::OPERATOR, show::<T>)
        .put(one, Access::OPERATOR, replace::<T>)
        .delete(one, Access::OPERATOR, delete::<T>)
}
