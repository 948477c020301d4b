//! The routes for devices. Any system may register a device, and only that system or a manager may remove it.

use actix_web::web::Data;
use fletch_api::v5::device::{DeviceForm, DeviceLookupForm, DeviceView, DevicesForm};
use fletch_api::v5::listing::EntriesView;
use fletch_model::Result;
use fletch_model::names::DeviceName;
use fletch_model::paging::Direction;
use fletch_model::record::Shared;
use fletch_model::registry::device::Device;
use fletch_server::answer::{self, Answer, Created, OkOrCreated, Removed};
use fletch_server::{Caller, Form, OptionalForm, PathText};

use super::{by_name, write_each};
use crate::reading::matching_hosts;
use crate::{Registry, named};

/// Registers a device, with the caller as its creator. Responds with 201, or with 200 to an identical repeat.
pub async fn register(
    registry: Data<Registry>,
    caller: Caller,
    Form(form): Form<DeviceForm>,
) -> Result<OkOrCreated<DeviceView<'static>>> {
    let device = form.device(&|text| registry.admission.v5_address(text))?;
    let device = Device { created_by: Some(caller.system()?.clone()), ..device };
    let database = &registry.context.database;
    let registered = database.write(|transaction| named::register(transaction, device, Device::difference)).await?;
    Ok(answer::ok(&DeviceView::new(registered.record()))?.created_if(registered.is_new()))
}

/// Returns all devices that match the lookup.
pub async fn look_up(
    registry: Data<Registry>,
    caller: Caller,
    OptionalForm(form): OptionalForm<DeviceLookupForm>,
) -> Result<Answer<EntriesView<DeviceView<'static>>>> {
    let lookup = form.lookup()?;
    let devices = lookup.candidates(&*registry.catalog.fresh().await?);
    answer::ok(&all_of(&matching_hosts(&registry, &caller, lookup.host, devices).await?))
}

/// Deletes a device. The caller must be its creator or an operator, and no system may run on the device.
pub async fn revoke(registry: Data<Registry>, caller: Caller, PathText(name): PathText) -> Result<Removed> {
    let name = name.required("the device's name", DeviceName::from_v5)?;
    let removal = registry.context.database.write(move |transaction| {
        if let Some(device) = named::find::<Device>(transaction, &name)?.filter(|_| !caller.is_operator()) {
            let rule =
                format!("only its creator may revoke the device '{name}'; a manager removes it under /mgmt/devices");
            caller.require(|system| device.created_by.as_ref() == Some(system), rule)?;
        }
        named::remove::<Device>(transaction, &name)
    });
    answer::removed(removal.await?)
}

/// Creates a batch of devices for a manager.
pub async fn create(
    registry: Data<Registry>,
    Form(form): Form<DevicesForm>,
) -> Result<Created<EntriesView<DeviceView<'static>>>> {
    let devices = form.devices(&|text| registry.admission.v5_address(text))?;
    answer::created(&all_of(&write_each(&registry, devices, named::add).await?))
}

/// Replaces a batch of devices for a manager.
pub async fn update(
    registry: Data<Registry>,
    Form(form): Form<DevicesForm>,
) -> Result<Answer<EntriesView<DeviceView<'static>>>> {
    let devices = form.devices(&|text| registry.admission.v5_address(text))?;
    answer::ok(&all_of(&write_each(&registry, devices, named::replace).await?))
}

/// Lists one page of the matching devices for a manager.
pub async fn query(
    registry: Data<Registry>,
    caller: Caller,
    OptionalForm(form): OptionalForm<DeviceLookupForm>,
) -> Result<Answer<EntriesView<DeviceView<'static>>>> {
    let (lookup, paging) = (form.lookup()?, form.pagination.paging("name", Direction::Desc)?);
    let devices = lookup.candidates(&*registry.catalog.fresh().await?);
    let devices = matching_hosts(&registry, &caller, lookup.host, devices).await?;
    let page = paging.select(&devices, &by_name())?;
    answer::ok(&EntriesView::of_page(page, |device| DeviceView::new(device)))
}

fn all_of<'a>(devices: impl IntoIterator<Item = &'a Shared<Device>>) -> EntriesView<DeviceView<'a>> {
    devices.into_iter().map(|device| DeviceView::new(device)).collect()
}
