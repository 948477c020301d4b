//! Devices, and the addresses and filters that systems have in common with them.

use std::collections::HashSet;

use fletch_model::address::{Address, AddressType};
use fletch_model::discovery::lookup::{DeviceLookup, HostFilter};
use fletch_model::names::DeviceName;
use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::registry::device::Device;
use fletch_model::registry::template::AddressReader;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::require_distinct;
use super::listing::PaginationForm;
use crate::wire::schema::OneOf;
use crate::wire::{Date, List, Object, Text};

/// A device to register or update. It needs a name and at least one address.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DeviceForm {
    name: Text,
    addresses: List<Text>,
    metadata: Object<Metadata>,
}

impl DeviceForm {
    /// Validates the form. `address` parses each address, and refuses those that this cloud does not accept.
    pub fn device(&self, address: AddressReader) -> Result<Device> {
        let name = self.name.required("name", DeviceName::from_v5)?;
        self.addresses.required("addresses")?;
        Ok(Device {
            name,
            addresses: own_addresses(&self.addresses, address)?,
            metadata: self.metadata.undotted("metadata")?,
            created_by: None,
        })
    }
}

/// Reads the addresses of a device or a system in the order given, without repeats.
pub(super) fn own_addresses(given: &List<Text>, address: AddressReader) -> Result<Vec<Address>> {
    let (mut addresses, mut seen): (Vec<_>, _) = (given.few_values("addresses", address)?, HashSet::new());
    addresses.retain(|address| seen.insert(address.clone()));
    Ok(addresses)
}

/// Devices to create or update. No name may occur twice.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DevicesForm {
    devices: List<Object<DeviceForm>>,
}

impl DevicesForm {
    pub fn devices(&self, address: AddressReader) -> Result<Vec<Device>> {
        let devices = self.devices.batch("devices", |form| form.device(address))?;
        require_distinct("devices", &devices, |device| device.name.clone())?;
        Ok(devices)
    }
}

/// The filters of a search for devices.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct DeviceLookupForm {
    pub pagination: Object<PaginationForm>,
    device_names: List<Text>,
    addresses: List<Text>,
    #[schemars(with = "OneOf<AddressType>")]
    address_type: Text,
    metadata_requirement_list: List<Object<Metadata>>,
}

impl DeviceLookupForm {
    pub fn lookup(&self) -> Result<DeviceLookup> {
        Ok(DeviceLookup {
            names: self.device_names.few_values("deviceNames", DeviceName::from_v5)?,
            host: host_filter(&self.addresses, &self.address_type, &self.metadata_requirement_list)?,
        })
    }
}

/// Reads the filters on addresses and metadata that devices and systems share. If an address type is given, every
/// address must be of that type.
pub(super) fn host_filter(
    addresses: &List<Text>,
    kind: &Text,
    metadata: &List<Object<Metadata>>,
) -> Result<HostFilter> {
    let address_type: Option<AddressType> = kind.choice("addressType")?;
    let of_that_type = |text: &str| match Address::from_v5(text)? {
        address if address_type.is_none_or(|kind| kind == address.kind()) => Ok(address),
        address => Err(Error::Malformed(format!("{address} is not of the addressType that is asked for"))),
    };
    Ok(HostFilter {
        addresses: addresses.few_values("addresses", of_that_type)?,
        address_type,
        metadata: metadata.requirements("metadataRequirementList")?,
    })
}

/// The record of a device.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeviceView<'a> {
    name: &'a DeviceName,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<&'a Metadata>,
    addresses: Vec<AddressView<'a>>,
    created_at: Date,
    updated_at: Date,
}

impl<'a> DeviceView<'a> {
    pub fn new(device: &'a Record<Device>) -> Self {
        Self {
            name: &device.name,
            metadata: device.metadata.as_ref(),
            addresses: AddressView::all_of(&device.addresses),
            created_at: Date(device.created_at),
            updated_at: Date(device.updated_at),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct AddressView<'a> {
    #[schemars(with = "OneOf<AddressType>")]
    r#type: &'static str,
    address: &'a Address,
}

impl<'a> AddressView<'a> {
    pub fn all_of(addresses: &'a [Address]) -> Vec<Self> {
        addresses.iter().map(|address| Self { r#type: address.kind().into(), address }).collect()
    }
}
