//! The service registry's operations for managers. A batch is written whole or not at all.

use fletch_model::Error;
use fletch_model::core_systems::v5::CoreSystem;

use crate::changes::ChangesOperation;
use crate::operation::{Access, Api, Body, Created, Done, ListQuery, Operation, OptionalBody, Query};
use crate::v5::device::{DeviceLookupForm, DeviceView, DevicesForm};
use crate::v5::instance::{DefinitionView, DefinitionsForm, InstanceLookupForm, InstanceView, InstancesForm};
use crate::v5::listing::{EntriesView, PaginationForm};
use crate::v5::lists::{Names, ServiceInstances};
use crate::v5::system::{DetailForm, SystemLookupForm, SystemView, SystemsForm};
use crate::v5::template::{TemplateLookupForm, TemplateView, TemplatesForm};
use crate::wire::listing::ListingForm;
use crate::wire::replicas::ReplicasView;

const MANAGEMENT: Api = Api::V5(CoreSystem::ServiceRegistry.service("serviceRegistryManagement", "/mgmt"));

/// Creates devices, all or none.
pub const CREATE_DEVICES: Operation<Body<DevicesForm>, Created<EntriesView<DeviceView>>> =
    Operation::post(MANAGEMENT, "/devices", Access::Manager, "Create devices").listed_as("device-create");

/// Replaces the records of existing devices, all or none.
pub const UPDATE_DEVICES: Operation<Body<DevicesForm>, EntriesView<DeviceView>> =
    Operation::put(MANAGEMENT, "/devices", Access::Manager, "Update devices").listed_as("device-update");

/// Lists one page of the devices that match the filters.
pub const QUERY_DEVICES: Operation<OptionalBody<DeviceLookupForm>, EntriesView<DeviceView>> =
    Operation::post(MANAGEMENT, "/devices/query", Access::Manager, "Query devices")
        .listed_as("device-query")
        .for_viewers();

/// Deletes the named devices, and ignores unknown names. If a system runs on one of the devices, none is deleted.
pub const REMOVE_DEVICES: Operation<ListQuery<Names>, Done> =
    Operation::delete(MANAGEMENT, "/devices", Access::Manager, "Remove devices")
        .may_fail_with(Error::InUse)
        .listed_as("device-remove");

/// Creates systems, all or none. Arrowhead 4.6 creates a system at the same path, and the body tells the two apart.
pub const CREATE_SYSTEMS: Operation<Body<SystemsForm>, Created<EntriesView<SystemView>>> =
    Operation::post(MANAGEMENT, "/systems", Access::Manager, "Create systems")
        .discriminated_by(SystemsForm::generation_of)
        .listed_as("system-create")
        .requires(&["systems.name"]);

/// Replaces the records of existing systems, all or none. A system that has unregistered itself stays unregistered.
pub const UPDATE_SYSTEMS: Operation<Body<SystemsForm>, EntriesView<SystemView>> =
    Operation::put(MANAGEMENT, "/systems", Access::Manager, "Update systems")
        .listed_as("system-update")
        .requires(&["systems.name"]);

/// Lists one page of the systems that match the filters.
pub const QUERY_SYSTEMS: Operation<
    (Query<ListingForm>, Query<DetailForm>, OptionalBody<SystemLookupForm>),
    EntriesView<SystemView>,
> = Operation::post(MANAGEMENT, "/systems/query", Access::Manager, "Query systems")
    .listed_as("system-query")
    .for_viewers();

/// Deletes the named systems, and ignores unknown names.
pub const REMOVE_SYSTEMS: Operation<ListQuery<Names>, Done> =
    Operation::delete(MANAGEMENT, "/systems", Access::Manager, "Remove systems").listed_as("system-remove");

/// Creates service definitions, all or none.
pub const CREATE_SERVICE_DEFINITIONS: Operation<Body<DefinitionsForm>, Created<EntriesView<DefinitionView>>> =
    Operation::post(MANAGEMENT, "/service-definitions", Access::Manager, "Create service definitions")
        .listed_as("service-definition-create");

/// Lists one page of the service definitions.
pub const QUERY_SERVICE_DEFINITIONS: Operation<OptionalBody<PaginationForm>, EntriesView<DefinitionView>> =
    Operation::post(MANAGEMENT, "/service-definitions/query", Access::Manager, "Query service definitions")
        .listed_as("service-definition-query")
        .for_viewers();

/// Deletes the named service definitions, and ignores unknown names.
pub const REMOVE_SERVICE_DEFINITIONS: Operation<ListQuery<Names>, Done> =
    Operation::delete(MANAGEMENT, "/service-definitions", Access::Manager, "Remove service definitions")
        .listed_as("service-definition-remove");

/// Creates service instances for the providers that the form names, all or none. An instance with the same id is
/// replaced.
pub const CREATE_SERVICES: Operation<Body<InstancesForm>, Created<EntriesView<InstanceView>>> =
    Operation::post(MANAGEMENT, "/service-instances", Access::Manager, "Create service instances")
        .listed_as("service-create")
        .requires(&["instances.systemName", "instances.serviceDefinitionName"]);

/// Updates existing service instances, all or none. Each is identified by its `instanceId`.
pub const UPDATE_SERVICES: Operation<Body<InstancesForm>, EntriesView<InstanceView>> =
    Operation::put(MANAGEMENT, "/service-instances", Access::Manager, "Update service instances")
        .listed_as("service-update")
        .requires(&["instances.instanceId"]);

/// Lists one page of the service instances that match the filters, including those that are withheld from consumers.
pub const QUERY_SERVICES: Operation<
    (Query<ListingForm>, Query<DetailForm>, Body<InstanceLookupForm>),
    EntriesView<InstanceView>,
> = Operation::post(MANAGEMENT, "/service-instances/query", Access::Manager, "Query service instances")
    .listed_as("service-query")
    .for_viewers();

/// Deletes service instances by their ids, and ignores unknown ids.
pub const REMOVE_SERVICES: Operation<ListQuery<ServiceInstances>, Done> =
    Operation::delete(MANAGEMENT, "/service-instances", Access::Manager, "Remove service instances")
        .listed_as("service-remove");

/// Creates interface templates, all or none.
pub const CREATE_INTERFACE_TEMPLATES: Operation<Body<TemplatesForm>, Created<EntriesView<TemplateView>>> =
    Operation::post(MANAGEMENT, "/interface-templates", Access::Manager, "Create interface templates")
        .listed_as("interface-template-create");

/// Lists one page of the interface templates that match the filters.
pub const QUERY_INTERFACE_TEMPLATES: Operation<OptionalBody<TemplateLookupForm>, EntriesView<TemplateView>> =
    Operation::post(MANAGEMENT, "/interface-templates/query", Access::Manager, "Query interface templates")
        .listed_as("interface-template-query")
        .for_viewers();

/// Deletes the named interface templates, and ignores unknown names.
pub const REMOVE_INTERFACE_TEMPLATES: Operation<ListQuery<Names>, Done> =
    Operation::delete(MANAGEMENT, "/interface-templates", Access::Manager, "Remove interface templates")
        .listed_as("interface-template-remove");

/// Writes devices, interface templates, systems and service instances, whether they exist or not.
pub const CHANGE_REGISTRY: ChangesOperation = Operation::post(
    MANAGEMENT,
    "/plant/changes",
    Access::Manager,
    "Write devices, systems and services of a plant file",
);

/// Asks every replica of the cloud's services whether it is ready. The answer takes five seconds if one is down.
pub const QUERY_REPLICAS: Operation<(), ReplicasView> =
    Operation::get(MANAGEMENT, "/replicas/query", Access::OperatorOnly, "Query the replicas of the core services")
        .for_viewers();
