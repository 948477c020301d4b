//! The routes for devices. Any system may register a device, and only that system or a manager may remove it.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, OkOrCreated, OptionalBody, Path, Removed};
use fletch_api::v5::device::{DeviceForm, DeviceLookupForm, DeviceView, DevicesForm};
use fletch_api::v5::listing::EntriesView;
use fletch_api::wire::Text;
use fletch_model::Result;
use fletch_model::names::DeviceName;
use fletch_model::paging::Direction;
use fletch_model::record::Shared;
use fletch_model::registry::device::Device;
use fletch_server::Caller;

use super::{by_name, write_each};
use crate::reading::matching_hosts;
use crate::{Registry, named};

/// Registers a device, with the caller as its creator. Responds with 201, or with 200 to an identical repeat.
pub async fn register(
    registry: Data<Registry>,
    caller: Caller,
    Body(form): Body<DeviceForm>,
) -> Result<OkOrCreated<DeviceView>> {
    let device = form.device(&|text| registry.admission.v5_address(text))?;
    let registered = registry.register_device(&caller, device).await?;
    Ok(OkOrCreated { body: DeviceView::new(registered.record()), is_created: registered.is_new() })
}

/// Returns all devices that match the lookup.
pub async fn look_up(
    registry: Data<Registry>,
    caller: Caller,
    OptionalBody(form): OptionalBody<DeviceLookupForm>,
) -> Result<EntriesView<DeviceView>> {
    let lookup = form.lookup()?;
    let devices = lookup.candidates(&*registry.catalog.fresh().await?);
    Ok(all_of(&matching_hosts(&registry, &caller, lookup.host, devices).await?))
}

/// Deletes a device. The caller must be its creator or an operator, and no system may run on the device.
pub async fn revoke(registry: Data<Registry>, caller: Caller, Path(name): Path<Text>) -> Result<Removed> {
    let name = name.required("the device's name", DeviceName::from_v5)?;
    Ok(Removed(registry.revoke_device(caller, name).await?))
}

/// Creates a batch of devices for a manager.
pub async fn create(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<DevicesForm>,
) -> Result<Created<EntriesView<DeviceView>>> {
    let devices = form.devices(&|text| registry.admission.v5_address(text))?;
    Ok(Created(all_of(&write_each(&registry, devices, named::add).await?)))
}

/// Replaces a batch of devices for a manager.
pub async fn update(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<DevicesForm>,
) -> Result<EntriesView<DeviceView>> {
    let devices = form.devices(&|text| registry.admission.v5_address(text))?;
    Ok(all_of(&write_each(&registry, devices, named::replace).await?))
}

/// Lists one page of the matching devices for a manager.
pub async fn query(
    registry: Data<Registry>,
    caller: Caller,
    OptionalBody(form): OptionalBody<DeviceLookupForm>,
) -> Result<EntriesView<DeviceView>> {
    let lookup = form.lookup()?;
    let paging = form.pagination.paging("name", Direction::Desc)?;
    let devices = lookup.candidates(&*registry.catalog.fresh().await?);
    let devices = matching_hosts(&registry, &caller, lookup.host, devices).await?;
    let page = paging.select(&devices, &by_name())?;
    Ok(EntriesView::of_page(page, |device| DeviceView::new(device)))
}

fn all_of(devices: &[Shared<Device>]) -> EntriesView<DeviceView> {
    devices.iter().map(|device| DeviceView::new(device)).collect()
}
