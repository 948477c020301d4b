//! The service registry's operations for application systems: device, system and service discovery.

use fletch_model::Error;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::ServiceName;

use super::authentication::IDENTITY_SERVICE;
use crate::operation::{Access, Api, Body, Created, OkOrCreated, Operation, OptionalBody, Path, Query, Removed};
use crate::v5::device::{DeviceForm, DeviceLookupForm, DeviceView};
use crate::v5::instance::{InstanceForm, InstanceLookupForm, InstanceView};
use crate::v5::listing::EntriesView;
use crate::v5::system::{DetailForm, SystemForm, SystemLookupForm, SystemView};
use crate::wire::{Text, read_optional_body};

const DEVICE_DISCOVERY: Api = Api::V5(CoreSystem::ServiceRegistry.service("deviceDiscovery", "/device-discovery"));
const SYSTEM_DISCOVERY: Api = Api::V5(CoreSystem::ServiceRegistry.service("systemDiscovery", "/system-discovery"));
const SERVICE_DISCOVERY: Api = Api::V5(CoreSystem::ServiceRegistry.service("serviceDiscovery", "/service-discovery"));

/// Registers a device, with the caller as its creator. The status is 201, or 200 for an identical repeat.
pub const REGISTER_DEVICE: Operation<Body<DeviceForm>, OkOrCreated<DeviceView>> =
    Operation::post(DEVICE_DISCOVERY, "/register", Access::Anyone, "Register a device")
        .listed_as("register")
        .example(include_str!("../examples/register_device.json"));

/// Returns all devices that match the filters. The form's `pagination` is ignored.
pub const LOOK_UP_DEVICES: Operation<OptionalBody<DeviceLookupForm>, EntriesView<DeviceView>> =
    Operation::post(DEVICE_DISCOVERY, "/lookup", Access::Anyone, "Look up devices")
        .listed_as("lookup")
        .example(include_str!("../examples/look_up_devices.json"))
        .for_viewers();

/// Deletes the named device. The caller must be its creator or an operator, and no system may run on the device.
pub const REVOKE_DEVICE: Operation<Path<Text>, Removed> =
    Operation::delete(DEVICE_DISCOVERY, "/revoke/{name}", Access::Anyone, "Revoke a device")
        .may_fail_with(Error::InUse)
        .listed_as("revoke")
        .example(include_str!("../examples/revoke_device.json"));

/// Registers the caller under the name that it was identified by. The status is 201, or 200 for an identical repeat.
pub const REGISTER_SYSTEM: Operation<Body<SystemForm>, OkOrCreated<SystemView>> =
    Operation::post(SYSTEM_DISCOVERY, "/register", Access::Anyone, "Register the calling system")
        .listed_as("register")
        .example(include_str!("../examples/register_system.json"));

/// Returns all systems that match the filters. A cloud with `--no-verbose-discovery` ignores `verbose`.
pub const LOOK_UP_SYSTEMS: Operation<(Query<DetailForm>, OptionalBody<SystemLookupForm>), EntriesView<SystemView>> =
    Operation::post(SYSTEM_DISCOVERY, "/lookup", Access::Anyone, "Look up systems")
        .listed_as("lookup")
        .example(include_str!("../examples/look_up_systems.json"))
        .for_viewers();

/// Unregisters the calling system.
pub const REVOKE_SYSTEM: Operation<(), Removed> =
    Operation::delete(SYSTEM_DISCOVERY, "/revoke", Access::Anyone, "Revoke the calling system")
        .listed_as("revoke")
        .example(include_str!("../examples/revoke_system.json"));

/// Registers a service instance that the caller provides, and replaces any instance with the same id.
pub const REGISTER_SERVICE: Operation<Body<InstanceForm>, Created<InstanceView>> =
    Operation::post(SERVICE_DISCOVERY, "/register", Access::Anyone, "Register a service instance")
        .listed_as("register")
        .requires(&["serviceDefinitionName"])
        .example(include_str!("../examples/register_service.json"));

/// Returns the service instances that match the filters and that the discovery policy shows to the caller. A caller
/// that has not logged in may look up only the `identity` service. A cloud with `--no-verbose-discovery` refuses
/// `verbose`.
pub const LOOK_UP_SERVICES: Operation<(Query<DetailForm>, Body<InstanceLookupForm>), EntriesView<InstanceView>> =
    Operation::post(
        SERVICE_DISCOVERY,
        "/lookup",
        Access::AnyoneOrLoginLookup(is_login_lookup),
        "Look up service instances",
    )
    .listed_as("lookup")
    .example(include_str!("../examples/look_up_services.json"))
    .for_viewers();

/// Deletes one of the caller's own service instances, by its instance id.
pub const REVOKE_SERVICE: Operation<Path<Text>, Removed> =
    Operation::delete(SERVICE_DISCOVERY, "/revoke/{instanceId}", Access::Anyone, "Revoke a service instance")
        .listed_as("revoke")
        .example(include_str!("../examples/revoke_service.json"));

/// Whether `body` is a lookup of the `identity` service and of no other. A system needs that lookup before it can log
/// in.
fn is_login_lookup(body: &[u8]) -> bool {
    let names =
        |form: InstanceLookupForm| form.service_definition_names.values("serviceDefinitionNames", ServiceName::from_v5);
    read_optional_body(body)
        .and_then(names)
        .is_ok_and(|names| matches!(&names[..], [one] if one.as_str() == IDENTITY_SERVICE.name))
}
