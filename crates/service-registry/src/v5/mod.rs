//! The registry's Arrowhead 5 routes. A manager's batch is written whole or not at all.

mod definitions;
mod devices;
mod instances;
mod systems;
mod templates;

use actix_web::web::Data;
use fletch_api::operation::{Done, ListQuery};
use fletch_api::v5::lists::Names;
use fletch_api::v5::operations::{registry, registry_management as management};
use fletch_model::Result;
use fletch_model::core_systems::v5::CoreSystem::ServiceRegistry;
use fletch_model::paging::{SortField, alphabetical};
use fletch_model::registry::device::Device;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

pub use self::systems::put_system;
use crate::Registry;
use crate::named::{self, Named};

/// Returns the registry's Arrowhead 5 routes: device, system and service discovery, and management.
pub fn routes() -> Routes {
    Routes::v5_core_system(ServiceRegistry)
        .serve(&registry::REGISTER_DEVICE, devices::register)
        .serve(&registry::LOOK_UP_DEVICES, devices::look_up)
        .serve(&registry::REVOKE_DEVICE, devices::revoke)
        .serve(&registry::REGISTER_SYSTEM, systems::register)
        .serve(&registry::LOOK_UP_SYSTEMS, systems::look_up)
        .serve(&registry::REVOKE_SYSTEM, systems::revoke)
        .serve(&registry::REGISTER_SERVICE, instances::register)
        .serve(&registry::LOOK_UP_SERVICES, instances::look_up)
        .serve(&registry::REVOKE_SERVICE, instances::revoke)
        .and(management_routes())
}

fn management_routes() -> Routes {
    Routes::default()
        .serve(&management::CREATE_DEVICES, devices::create)
        .serve(&management::UPDATE_DEVICES, devices::update)
        .serve(&management::QUERY_DEVICES, devices::query)
        .serve(&management::REMOVE_DEVICES, remove::<Device>)
        .serve(&management::CREATE_SYSTEMS, systems::create)
        .serve(&management::UPDATE_SYSTEMS, systems::update)
        .serve(&management::QUERY_SYSTEMS, systems::query)
        .serve(&management::REMOVE_SYSTEMS, remove::<System>)
        .serve(&management::CREATE_SERVICE_DEFINITIONS, definitions::create)
        .serve(&management::QUERY_SERVICE_DEFINITIONS, definitions::query)
        .serve(&management::REMOVE_SERVICE_DEFINITIONS, remove::<ServiceDefinition>)
        .serve(&management::CREATE_SERVICES, instances::create)
        .serve(&management::UPDATE_SERVICES, instances::update)
        .serve(&management::QUERY_SERVICES, instances::query)
        .serve(&management::REMOVE_SERVICES, instances::remove)
        .serve(&management::CREATE_INTERFACE_TEMPLATES, templates::create)
        .serve(&management::QUERY_INTERFACE_TEMPLATES, templates::query)
        .serve(&management::REMOVE_INTERFACE_TEMPLATES, remove::<Interface>)
}

/// Deletes the listed records for a manager. Unknown names are ignored.
async fn remove<T: Named>(registry: Data<Registry>, _: Caller, names: ListQuery<Names>) -> Result<Done> {
    let names = names.values(T::READ_NAME)?;
    write_each(&registry, names, |transaction, name| named::remove::<T>(transaction, &name)).await?;
    Ok(Done)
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
