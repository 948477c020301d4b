//! The registry's 4.6 routes.

mod lookups;
mod manage_entries;
mod manage_records;
mod registration;

use fletch_api::v4::operations::{registry, registry_management as management};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_server::Routes;

use crate::SERVICE;

/// Returns the registry's 4.6 routes, including the operator's.
pub fn routes() -> Routes {
    Routes::v4_core_system(SERVICE)
        .serve(&registry::QUERY_SERVICE, lookups::query)
        .serve(&registry::REGISTER_SERVICE, registration::register)
        .serve(&registry::UNREGISTER_SERVICE, registration::unregister)
        .serve(&registry::REGISTER_SYSTEM, registration::register_system)
        .serve(&registry::UNREGISTER_SYSTEM, registration::unregister_system)
        .serve(&registry::PULL_SYSTEMS, lookups::all_systems)
        .serve(&registry::PULL_CONFIG, lookups::configuration)
        .serve(&registry::QUERY_SERVICES, lookups::query_many)
        .serve(&registry::QUERY_ALL_ENTRIES, lookups::all_entries)
        .serve(&registry::QUERY_SYSTEM_BY_ID, manage_records::show::<System>)
        .serve(&registry::QUERY_SYSTEM, lookups::system)
        .serve(&registry::QUERY_ENTRIES_BY_PROVIDER, lookups::entries_of_provider)
        .serve(&registry::QUERY_ENTRIES_BY_DEFINITIONS, lookups::entries_of_definitions)
        .and(management_routes())
}

fn management_routes() -> Routes {
    Routes::default()
        .serve(&management::DESCRIBE_CLOUD, crate::bridge::describe_cloud)
        .serve(&management::LIST_ENTRIES, manage_entries::list)
        .serve(&management::CREATE_ENTRY, manage_entries::create)
        .serve(&management::GET_ENTRY, manage_entries::show)
        .serve(&management::REPLACE_ENTRY, manage_entries::replace)
        .serve(&management::PATCH_ENTRY, manage_entries::patch)
        .serve(&management::DELETE_ENTRY, manage_entries::delete)
        .serve(&management::LIST_ENTRIES_BY_DEFINITION, manage_entries::list_of_definition)
        .serve(&management::LIST_ENTRIES_GROUPED, manage_entries::grouped)
        .serve(&management::LIST_SYSTEMS, manage_records::list::<System>)
        .serve(&management::CREATE_SYSTEM, manage_records::create::<System>)
        .serve(&management::GET_SYSTEM, manage_records::show::<System>)
        .serve(&management::REPLACE_SYSTEM, manage_records::replace::<System>)
        .serve(&management::DELETE_SYSTEM, manage_records::delete::<System>)
        .serve(&management::PATCH_SYSTEM, manage_records::patch_system)
        .serve(&management::LIST_DEFINITIONS, manage_records::list::<ServiceDefinition>)
        .serve(&management::CREATE_DEFINITION, manage_records::create::<ServiceDefinition>)
        .serve(&management::GET_DEFINITION, manage_records::show::<ServiceDefinition>)
        .serve(&management::REPLACE_DEFINITION, manage_records::replace::<ServiceDefinition>)
        .serve(&management::DELETE_DEFINITION, manage_records::delete::<ServiceDefinition>)
        .serve(&management::RENAME_DEFINITION, manage_records::replace::<ServiceDefinition>)
        .serve(&management::LIST_INTERFACES, manage_records::list::<Interface>)
        .serve(&management::CREATE_INTERFACE, manage_records::create::<Interface>)
        .serve(&management::GET_INTERFACE, manage_records::show::<Interface>)
        .serve(&management::REPLACE_INTERFACE, manage_records::replace::<Interface>)
        .serve(&management::DELETE_INTERFACE, manage_records::delete::<Interface>)
        .serve(&management::RENAME_INTERFACE, manage_records::replace::<Interface>)
}
