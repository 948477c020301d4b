//! The operator's operations on registry entries, systems, service definitions and interfaces.

use fletch_model::core_systems::service::Service;
use fletch_model::record::Id;
use fletch_model::registry::{Interface, ServiceDefinition, ServiceInstance, System};

use crate::changes::ChangesOperation;
use crate::operation::{Access, Api, Body, Created, Done, Operation, Path, Query};
use crate::v4::clouds::LocalCloudView;
use crate::v4::entry::{DefinitionForm, DefinitionView, EntryForm, EntryView, InterfaceForm, InterfaceView};
use crate::v4::grouped::GroupedView;
use crate::v4::listing::{ListView, PagingForm};
use crate::v4::system::{SystemForm, SystemView};
use crate::wire::Text;
use crate::wire::listing::ListingForm;
use crate::wire::replicas::ReplicasView;

const API: Api = Api::V4(Service::ServiceRegistry);

/// Lists one page of the registry entries, including those that are withheld from consumers.
pub const LIST_ENTRIES: Operation<(Query<ListingForm>, Query<PagingForm>), ListView<EntryView>> =
    Operation::get(API, "/mgmt", Access::SYSOP, "List registry entries").for_viewers();

/// Creates a registry entry for a provider. The names of core systems and core services are refused.
pub const CREATE_ENTRY: Operation<Body<EntryForm>, Created<EntryView>> =
    Operation::post(API, "/mgmt", Access::SYSOP, "Create a registry entry");

/// Returns the registry entry with the given id.
pub const GET_ENTRY: Operation<Path<Id<ServiceInstance>>, EntryView> =
    Operation::get(API, "/mgmt/{id}", Access::SYSOP, "Show a registry entry").for_viewers();

/// Replaces a registry entry. The new entry is not tied to the key that registered the old one.
pub const REPLACE_ENTRY: Operation<(Path<Id<ServiceInstance>>, Body<EntryForm>), EntryView> =
    Operation::put(API, "/mgmt/{id}", Access::SYSOP, "Replace a registry entry");

/// Changes the given fields of a registry entry. Naming another provider or service definition moves the entry to it,
/// and never renames the current one.
pub const PATCH_ENTRY: Operation<(Path<Id<ServiceInstance>>, Body<EntryForm>), EntryView> =
    Operation::patch(API, "/mgmt/{id}", Access::SYSOP, "Change a registry entry").requires_no_field();

/// Deletes the registry entry with the given id.
pub const DELETE_ENTRY: Operation<Path<Id<ServiceInstance>>, Done> =
    Operation::delete(API, "/mgmt/{id}", Access::SYSOP, "Delete a registry entry");

/// Lists one page of the registry entries of the named service definition. An unknown name is an error.
pub const LIST_ENTRIES_BY_DEFINITION: Operation<(Path<Text>, Query<PagingForm>), ListView<EntryView>> =
    Operation::get(API, "/mgmt/servicedef/{name}", Access::SYSOP, "List a service's entries").for_viewers();

/// Lists all registry entries, grouped by provider and by service definition.
pub const LIST_ENTRIES_GROUPED: Operation<(), GroupedView> =
    Operation::get(API, "/mgmt/grouped", Access::SYSOP, "List all entries, by system and by service").for_viewers();

/// Lists one page of the systems.
pub const LIST_SYSTEMS: Operation<(Query<ListingForm>, Query<PagingForm>), ListView<SystemView>> =
    Operation::get(API, "/mgmt/systems", Access::SYSOP, "List systems").for_viewers();

/// Creates a system. The metadata that the operator gives is the metadata that policies are checked against, unless
/// `managedMetadata` is given too.
pub const CREATE_SYSTEM: Operation<Body<SystemForm>, Created<SystemView>> =
    Operation::post(API, "/mgmt/systems", Access::SYSOP, "Create a system");

/// Returns the system with the given id.
pub const GET_SYSTEM: Operation<Path<Id<System>>, SystemView> =
    Operation::get(API, "/mgmt/systems/{id}", Access::SYSOP, "Show a system").for_viewers();

/// Replaces the system with the given id.
pub const REPLACE_SYSTEM: Operation<(Path<Id<System>>, Body<SystemForm>), SystemView> =
    Operation::put(API, "/mgmt/systems/{id}", Access::SYSOP, "Replace a system");

/// Changes the given fields of a system. A body that names no field is refused.
pub const PATCH_SYSTEM: Operation<(Path<Id<System>>, Body<SystemForm>), SystemView> =
    Operation::patch(API, "/mgmt/systems/{id}", Access::SYSOP, "Change a system").requires_no_field();

/// Deletes the system with the given id.
pub const DELETE_SYSTEM: Operation<Path<Id<System>>, Done> =
    Operation::delete(API, "/mgmt/systems/{id}", Access::SYSOP, "Delete a system");

/// Lists one page of the service definitions.
pub const LIST_DEFINITIONS: Operation<(Query<ListingForm>, Query<PagingForm>), ListView<DefinitionView>> =
    Operation::get(API, "/mgmt/services", Access::SYSOP, "List service definitions").for_viewers();

/// Creates a service definition. The names of core services are refused.
pub const CREATE_DEFINITION: Operation<Body<DefinitionForm>, Created<DefinitionView>> =
    Operation::post(API, "/mgmt/services", Access::SYSOP, "Create a service definition");

/// Returns the service definition with the given id.
pub const GET_DEFINITION: Operation<Path<Id<ServiceDefinition>>, DefinitionView> =
    Operation::get(API, "/mgmt/services/{id}", Access::SYSOP, "Show a service definition").for_viewers();

/// Replaces the service definition with the given id.
pub const REPLACE_DEFINITION: Operation<(Path<Id<ServiceDefinition>>, Body<DefinitionForm>), DefinitionView> =
    Operation::put(API, "/mgmt/services/{id}", Access::SYSOP, "Replace a service definition");

/// Renames a service definition, exactly as [`REPLACE_DEFINITION`] does.
pub const RENAME_DEFINITION: Operation<(Path<Id<ServiceDefinition>>, Body<DefinitionForm>), DefinitionView> =
    Operation::patch(API, "/mgmt/services/{id}", Access::SYSOP, "Rename a service definition");

/// Deletes the service definition with the given id.
pub const DELETE_DEFINITION: Operation<Path<Id<ServiceDefinition>>, Done> =
    Operation::delete(API, "/mgmt/services/{id}", Access::SYSOP, "Delete a service definition");

/// Lists one page of the interfaces.
pub const LIST_INTERFACES: Operation<(Query<ListingForm>, Query<PagingForm>), ListView<InterfaceView>> =
    Operation::get(API, "/mgmt/interfaces", Access::SYSOP, "List interfaces").for_viewers();

/// Creates an interface.
pub const CREATE_INTERFACE: Operation<Body<InterfaceForm>, Created<InterfaceView>> =
    Operation::post(API, "/mgmt/interfaces", Access::SYSOP, "Create an interface");

/// Returns the interface with the given id.
pub const GET_INTERFACE: Operation<Path<Id<Interface>>, InterfaceView> =
    Operation::get(API, "/mgmt/interfaces/{id}", Access::SYSOP, "Show an interface").for_viewers();

/// Replaces the interface with the given id.
pub const REPLACE_INTERFACE: Operation<(Path<Id<Interface>>, Body<InterfaceForm>), InterfaceView> =
    Operation::put(API, "/mgmt/interfaces/{id}", Access::SYSOP, "Replace an interface");

/// Renames an interface, exactly as [`REPLACE_INTERFACE`] does.
pub const RENAME_INTERFACE: Operation<(Path<Id<Interface>>, Body<InterfaceForm>), InterfaceView> =
    Operation::patch(API, "/mgmt/interfaces/{id}", Access::SYSOP, "Rename an interface");

/// Deletes the interface with the given id.
pub const DELETE_INTERFACE: Operation<Path<Id<Interface>>, Done> =
    Operation::delete(API, "/mgmt/interfaces/{id}", Access::SYSOP, "Delete an interface");

/// Returns the cloud's name, and the names that cannot cross the bridge because another record holds them.
pub const DESCRIBE_CLOUD: Operation<(), LocalCloudView> =
    Operation::get(API, "/mgmt/cloud", Access::SYSOP, "Describe this cloud").for_viewers();

/// Writes 4.6's systems, service definitions, interfaces and entries by name.
pub const CHANGE_REGISTRY: ChangesOperation =
    Operation::post(API, "/mgmt/changes", Access::SYSOP, "Write systems and entries of a plant file");

/// Asks every replica of the cloud's services whether it is ready. The answer takes five seconds if one is down.
pub const LIST_REPLICAS: Operation<(), ReplicasView> =
    Operation::get(API, "/mgmt/replicas", Access::SYSOP, "List the replicas of the core services").for_viewers();
