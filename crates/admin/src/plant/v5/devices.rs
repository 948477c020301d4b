//! Arrowhead 5's devices.

use fletch_api::changes::Change;
use fletch_api::operation::{ListQuery, OptionalBody};
use fletch_api::v5::device::{DeviceForm, DeviceLookupForm, DeviceView};
use fletch_api::v5::operations::registry_management::{QUERY_DEVICES, REMOVE_DEVICES};
use fletch_client::{Client, PreparedCall};
use fletch_model::address::Address;
use fletch_model::names::DeviceName;
use fletch_model::registry::Metadata;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::optional_metadata;
use super::pages::all_entries;
use crate::plant::fields::{Optional, normalise_field, normalise_name, sorted};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage};

/// An Arrowhead 5 device, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Device {
    name: String,
    pub addresses: Vec<String>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    metadata: Optional<Metadata>,
}

impl Device {
    fn from_view(view: DeviceView) -> SourcedEntry<Self> {
        let device = Self {
            name: view.name.to_string(),
            addresses: view.addresses.iter().map(|each| each.address.to_string()).collect(),
            metadata: sorted(view.metadata).into(),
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

    fn stage(&self) -> Stage {
        Stage::Devices
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("name", &mut self.name, DeviceName::from_v5)?;
        self.metadata.inherit(cloud.of(self).map(|old| &old.metadata));
        normalise_addresses(&mut self.addresses)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |pagination| OptionalBody(DeviceLookupForm { pagination, ..Default::default() });
        Ok(all_entries(cloud, &QUERY_DEVICES, request).await?.into_iter().map(Self::from_view).collect())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::Device(self.form())]
    }

    fn delete_call(name: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_DEVICES, &ListQuery::from_iter([name.as_str()]))
    }
}

/// Normalises the addresses of a device or a system.
pub(crate) fn normalise_addresses(addresses: &mut [String]) -> Result<()> {
    if addresses.is_empty() {
        return Err(Error::Malformed("addresses: at least one is required".into()));
    }
    addresses.iter_mut().try_for_each(|address| normalise_field("addresses", address, Address::from_v5))
}
