//! The registry's Arrowhead 5 routes. A manager's batch is written whole or not at all.

mod definitions;
mod devices;
mod instances;
mod systems;
mod templates;

use actix_web::web::Data;
use fletch_api::v5::instance::InstanceLookupForm;
use fletch_api::v5::lists::Names;
use fletch_api::v5::system::SystemsForm;
use fletch_model::core_systems::v5::CoreSystem::ServiceRegistry;
use fletch_model::paging::{SortField, alphabetical};
use fletch_model::registry::device::Device;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::{Error, Result};
use fletch_server::Access::{Anyone, AnyoneOrNewcomer, Manager};
use fletch_server::answer::{self, Done};
use fletch_server::{Listed, Routes};
use fletch_storage::Transaction;

use crate::Registry;
use crate::named::{self, Named};

/// Returns the registry's Arrowhead 5 routes: device, system and service discovery, and management.
pub fn routes() -> Routes {
    let for_devices = Routes::v5(ServiceRegistry.service("deviceDiscovery", "/device-discovery"))
        .post("/register", Anyone, devices::register, "Register a device")
        .listed_as("register")
        .post("/lookup", Anyone, devices::look_up, "Look up devices")
        .listed_as("lookup")
        .delete("/revoke/{name}", Anyone, devices::revoke, "Revoke a device")
        .may_refuse(Error::InUse)
        .listed_as("revoke");
    let for_systems = Routes::v5(ServiceRegistry.service("systemDiscovery", "/system-discovery"))
        .post("/register", Anyone, systems::register, "Register the calling system")
        .listed_as("register")
        .post("/lookup", Anyone, systems::look_up, "Look up systems")
        .listed_as("lookup")
        .delete("/revoke", Anyone, systems::revoke, "Revoke the calling system")
        .listed_as("revoke");
    let for_services = Routes::v5(ServiceRegistry.service("serviceDiscovery", "/service-discovery"))
        .post("/register", Anyone, instances::register, "Register a service instance")
        .listed_as("register")
        .post(
            "/lookup",
            AnyoneOrNewcomer(InstanceLookupForm::asks_for_the_login),
            instances::look_up,
            "Look up service instances",
        )
        .listed_as("lookup")
        .delete("/revoke/{instanceId}", Anyone, instances::revoke, "Revoke a service instance")
        .listed_as("revoke");
    Routes::v5_core_system(ServiceRegistry).and(for_devices).and(for_systems).and(for_services).and(management())
}

fn management() -> Routes {
    Routes::v5(ServiceRegistry.service("serviceRegistryManagement", "/mgmt"))
        .post("/devices", Manager, devices::create, "Create devices")
        .listed_as("device-create")
        .put("/devices", Manager, devices::update, "Update devices")
        .listed_as("device-update")
        .post("/devices/query", Manager, devices::query, "Query devices")
        .listed_as("device-query")
        .delete("/devices", Manager, remove::<Device>, "Remove devices")
        .may_refuse(Error::InUse)
        .listed_as("device-remove")
        .post("/systems", Manager, systems::create, "Create systems")
        .told_apart_by(SystemsForm::generation_of)
        .listed_as("system-create")
        .put("/systems", Manager, systems::update, "Update systems")
        .listed_as("system-update")
        .post("/systems/query", Manager, systems::query, "Query systems")
        .listed_as("system-query")
        .delete("/systems", Manager, remove::<System>, "Remove systems")
        .listed_as("system-remove")
        .post("/service-definitions", Manager, definitions::create, "Create service definitions")
        .listed_as("service-definition-create")
        .post("/service-definitions/query", Manager, definitions::query, "Query service definitions")
        .listed_as("service-definition-query")
        .delete("/service-definitions", Manager, remove::<ServiceDefinition>, "Remove service definitions")
        .listed_as("service-definition-remove")
        .post("/service-instances", Manager, instances::create, "Create service instances")
        .listed_as("service-create")
        .put("/service-instances", Manager, instances::update, "Update service instances")
        .listed_as("service-update")
        .post("/service-instances/query", Manager, instances::query, "Query service instances")
        .listed_as("service-query")
        .delete("/service-instances", Manager, instances::remove, "Remove service instances")
        .listed_as("service-remove")
        .post("/interface-templates", Manager, templates::create, "Create interface templates")
        .listed_as("interface-template-create")
        .post("/interface-templates/query", Manager, templates::query, "Query interface templates")
        .listed_as("interface-template-query")
        .delete("/interface-templates", Manager, remove::<Interface>, "Remove interface templates")
        .listed_as("interface-template-remove")
}

/// Deletes the listed records for a manager. Unknown names are ignored.
async fn remove<T: Named>(registry: Data<Registry>, names: Listed<Names>) -> Result<Done> {
    let names = names.values(T::READ_NAME)?;
    write_each(&registry, names, |transaction, name| named::remove::<T>(transaction, &name)).await?;
    answer::done()
}

/// Applies `write` to each item, all in one transaction.
async fn write_each<Item: Send + 'static, Outcome: Send + 'static>(
    registry: &Registry,
    items: Vec<Item>,
    write: impl Fn(&mut Transaction, Item) -> Result<Outcome> + Send + 'static,
) -> Result<Vec<Outcome>> {
    let all = move |transaction: &mut Transaction| items.into_iter().map(|item| write(transaction, item)).collect();
    registry.context.database.write(all).await
}

fn by_name<T: Named>() -> [SortField<T>; 1] {
    [("name", |a, b| alphabetical(a.name(), b.name()))]
}
