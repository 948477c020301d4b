//! The registry's 4.6 routes.

mod lookups;
mod manage_entries;
mod manage_records;
mod registration;

use fletch_model::core_systems::v4::{
    CHOREOGRAPHER, GATEKEEPER, ORCHESTRATOR, PLANT_DESCRIPTION_ENGINE, QOS_MONITOR, READERS,
};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_server::Access::{Anyone, CoreSystems, Only};
use fletch_server::{Access, Routes};

use self::manage_records::{Managed, create, delete, list, patch_system, replace, show};

const PREFIX: &str = "/serviceregistry";

/// Returns the registry's 4.6 routes, including the operator's.
pub fn routes() -> Routes {
    Routes::v4_core_system(PREFIX)
        .post("/query", Anyone, lookups::query, "Find the providers of a service")
        .post("/register", Anyone, registration::register, "Register a service")
        .listed_as("service-register")
        .delete("/unregister", Anyone, registration::unregister, "Unregister a service")
        .listed_as("service-unregister")
        .post("/register-system", Anyone, registration::register_system, "Register a system")
        .listed_as("register-system")
        .delete("/unregister-system", Anyone, registration::unregister_system, "Unregister a system")
        .listed_as("unregister-system")
        .get("/pull-systems", Only(&[PLANT_DESCRIPTION_ENGINE]), lookups::all_systems, "List systems")
        .listed_as("pull-systems")
        .get("/pull-config", CoreSystems, lookups::configuration, "Get the registry's settings")
        .post("/query/multi", Only(READERS), lookups::query_many, "Find the providers of several services")
        .get("/query/all", Only(&[GATEKEEPER, QOS_MONITOR]), lookups::all_entries, "List registry entries")
        .get("/query/system/{id}", Only(&[ORCHESTRATOR]), show::<System>, "Show a system")
        .post("/query/system", Only(&[ORCHESTRATOR, CHOREOGRAPHER]), lookups::system, "Find a system")
        .get("/query/provider/{id}", Only(&[CHOREOGRAPHER]), lookups::entries_of_provider, "List a provider's entries")
        .post("/query/definition", Only(&[CHOREOGRAPHER]), lookups::entries_of_definitions, "List services' entries")
        .and(management())
}

fn management() -> Routes {
    Routes::v4(PREFIX)
        .get("/mgmt", Access::OPERATOR, manage_entries::list, "List registry entries")
        .post("/mgmt", Access::OPERATOR, manage_entries::create, "Create a registry entry")
        .get("/mgmt/{id}", Access::OPERATOR, manage_entries::show, "Show a registry entry")
        .put("/mgmt/{id}", Access::OPERATOR, manage_entries::replace, "Replace a registry entry")
        .patch("/mgmt/{id}", Access::OPERATOR, manage_entries::patch, "Change a registry entry")
        .delete("/mgmt/{id}", Access::OPERATOR, manage_entries::delete, "Delete a registry entry")
        .get(
            "/mgmt/servicedef/{name}",
            Access::OPERATOR,
            manage_entries::list_of_definition,
            "List a service's entries",
        )
        .get("/mgmt/grouped", Access::OPERATOR, manage_entries::grouped, "List all entries, by system and by service")
        .and(records::<System>("/mgmt/systems"))
        .patch("/mgmt/systems/{id}", Access::OPERATOR, patch_system, "Change a system")
        // A definition and an interface each have only one field, so patching one is the same as replacing it.
        .and(records::<ServiceDefinition>("/mgmt/services"))
        .patch("/mgmt/services/{id}", Access::OPERATOR, replace::<ServiceDefinition>, "Rename a service definition")
        .and(records::<Interface>("/mgmt/interfaces"))
        .patch("/mgmt/interfaces/{id}", Access::OPERATOR, replace::<Interface>, "Rename an interface")
}

fn records<T: Managed>(all: &str) -> Routes {
    let one = &format!("{all}/{{id}}");
    Routes::v4(PREFIX)
        .get(all, Access::OPERATOR, list::<T>, T::SUMMARIES.list)
        .post(all, Access::OPERATOR, create::<T>, T::SUMMARIES.create)
        .get(one, Access::OPERATOR, show::<T>, T::SUMMARIES.show)
        .put(one, Access::OPERATOR, replace::<T>, T::SUMMARIES.replace)
        .delete(one, Access::OPERATOR, delete::<T>, T::SUMMARIES.delete)
}
