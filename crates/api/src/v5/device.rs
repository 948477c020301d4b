//! Devices, and the addresses and filters that systems have in common with them.

use std::collections::HashSet;

use fletch_model::address::{Address, AddressType};
use fletch_model::discovery::lookup::{DeviceLookup, HostFilter};
use fletch_model::names::DeviceName;
use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::registry::device::Device;
use fletch_model::registry::template::AddressParser;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::require_distinct;
use super::listing::PaginationForm;
use crate::wire::schema::OneOf;
use crate::wire::{Date, List, Object, Text};

/// A device to register or update. It needs a name and at least one address.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["name", "addresses"]))]
pub struct DeviceForm {
    pub name: Text,
    pub addresses: List<Text>,
    pub metadata: Object<Metadata>,
}

impl DeviceForm {
    /// Validates the form. `address` parses each address, and refuses those that this cloud does not accept.
    pub fn device(&self, address: AddressParser) -> Result<Device> {
        let name = self.name.required("name", DeviceName::from_v5)?;
        self.addresses.required("addresses")?;
        Ok(Device {
            name,
            addresses: distinct_addresses(&self.addresses, address)?,
            metadata: self.metadata.validated("metadata")?,
            created_by: None,
        })
    }
}

/// Reads the addresses of a device or a system in the order given, without repeats.
pub(super) fn distinct_addresses(given: &List<Text>, address: AddressParser) -> Result<Vec<Address>> {
    let mut addresses: Vec<_> = given.bounded_values("addresses", address)?;
    let mut seen = HashSet::new();
    addresses.retain(|address| seen.insert(address.clone()));
    Ok(addresses)
}

/// Devices to create or update. No name may occur twice.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["devices"]))]
pub struct DevicesForm {
    pub devices: List<Object<DeviceForm>>,
}

impl DevicesForm {
    /// Reads the devices, and parses each address with `address`. Fails if a name occurs twice.
    pub fn devices(&self, address: AddressParser) -> Result<Vec<Device>> {
        let devices = self.devices.batch("devices", |form| form.device(address))?;
        require_distinct("devices", &devices, |device| device.name.clone())?;
        Ok(devices)
    }
}

/// The filters of a search for devices.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct DeviceLookupForm {
    pub pagination: Object<PaginationForm>,
    pub device_names: List<Text>,
    pub addresses: List<Text>,
    #[schemars(with = "OneOf<AddressType>")]
    pub address_type: Text,
    #[serde(alias = "metadataRequirementsList")]
    pub metadata_requirement_list: List<Object<Metadata>>,
}

impl DeviceLookupForm {
    /// Validates the filters and returns the search for devices.
    pub fn lookup(&self) -> Result<DeviceLookup> {
        Ok(DeviceLookup {
            names: self.device_names.bounded_values("deviceNames", DeviceName::from_v5)?,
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
        addresses: addresses.bounded_values("addresses", of_that_type)?,
        address_type,
        metadata: metadata.requirements("metadataRequirementList")?,
    })
}

/// The record of a device.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeviceView {
    pub name: DeviceName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metadata: Option<Metadata>,
    pub addresses: Vec<AddressView>,
    pub created_at: Date,
    pub updated_at: Date,
}

impl DeviceView {
    /// Builds the view of a device.
    pub fn new(device: &Record<Device>) -> Self {
        Self {
            name: device.name.clone(),
            metadata: device.metadata.clone(),
            addresses: AddressView::all_of(&device.addresses),
            created_at: Date(device.created_at),
            updated_at: Date(device.updated_at),
        }
    }
}

/// An address of a device or a system, with its type.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct AddressView {
    #[schemars(with = "OneOf<AddressType>")]
    pub r#type: String,
    pub address: Address,
}

impl AddressView {
    pub(super) fn all_of(addresses: &[Address]) -> Vec<Self> {
        let view =
            |address: &Address| Self { r#type: <&str>::from(address.kind()).to_owned(), address: address.clone() };
        addresses.iter().map(view).collect()
    }
}
