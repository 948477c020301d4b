//! Arrowhead 5's devices.

use fletch_api::operation::{ListQuery, OptionalBody};
use fletch_api::v5::device::{DeviceForm, DeviceLookupForm, DeviceView, DevicesForm};
use fletch_api::v5::operations::registry_management::{CREATE_DEVICES, QUERY_DEVICES, REMOVE_DEVICES, UPDATE_DEVICES};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::address::Address;
use fletch_model::names::DeviceName;
use fletch_model::registry::Metadata;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};

use super::calls::{all_pages, in_batches};
use super::optional_metadata;
use crate::plant::fields::{normalise_field, sorted};
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// An Arrowhead 5 device, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Device {
    name: String,
    pub addresses: Vec<String>,
    #[serde(default, skip_serializing_if = "Metadata::is_empty")]
    metadata: Metadata,
}

impl Device {
    fn from_view(view: DeviceView) -> SourcedEntry<Self> {
        let device = Self {
            name: view.name.to_string(),
            addresses: view.addresses.iter().map(|each| each.address.to_string()).collect(),
            metadata: sorted(view.metadata),
        };
        SourcedEntry::fetched(view.name.to_string(), device)
    }

    fn form(&self) -> DeviceForm {
        DeviceForm {
            name: self.name.as_str().into(),
            addresses: self.addresses.iter().cloned().collect(),
            metadata: optional_metadata(&self.metadata),
        }
    }
}

impl Entry for Device {
    const NOUN: &'static str = "device";
    const PART: Part = Part::Devices;
    type Known = ();
    type Id = String;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        normalise_field("name", &mut self.name, DeviceName::from_v5)?;
        normalise_description(&mut self.addresses, &self.metadata)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |page| OptionalBody(DeviceLookupForm { pagination: Object::from(page), ..Default::default() });
        Ok(all_pages(cloud, &QUERY_DEVICES, request).await?.into_iter().map(Self::from_view).collect())
    }

    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let body = |devices| DevicesForm { devices };
        let mut calls = in_batches(&CREATE_DEVICES, Change::additions(changes).map(Self::form), body)?;
        calls.extend(in_batches(&UPDATE_DEVICES, Change::updates(changes).map(Self::form), body)?);
        Ok(calls)
    }

    fn delete_call(name: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_DEVICES, &ListQuery::from_iter([name.as_str()]))
    }
}

/// Normalises the addresses of a device or a system, and validates its metadata.
pub(crate) fn normalise_description(addresses: &mut [String], metadata: &Metadata) -> Result<()> {
    if addresses.is_empty() {
        return Err(Error::Malformed("addresses: at least one is required".into()));
    }
    addresses.iter_mut().try_for_each(|address| normalise_field("addresses", address, Address::from_v5))?;
    Object(Some(metadata.clone())).validated("metadata").map(drop)
}
