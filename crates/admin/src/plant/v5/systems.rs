//! Arrowhead 5's systems.

use std::collections::BTreeMap;

use fletch_api::operation::{ListQuery, OptionalBody, Query};
use fletch_api::v5::operations::registry_management::{CREATE_SYSTEMS, QUERY_SYSTEMS, REMOVE_SYSTEMS, UPDATE_SYSTEMS};
use fletch_api::v5::system::{DetailForm, SystemForm, SystemLookupForm, SystemView, SystemsForm};
use fletch_api::wire::Object;
use fletch_api::wire::listing::ListingForm;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::address::{Address, AddressType};
use fletch_model::bridge::records;
use fletch_model::names::{DeviceName, Generation, NameMapping, SystemName};
use fletch_model::registry::{Metadata, Version};
use serde::{Deserialize, Serialize};

use super::calls::{all_pages, in_batches};
use super::devices::{Device, normalise_description};
use super::{is_core_system, optional_metadata, unknown};
use crate::plant::fields::{claimed_metadata, normalise_field, sorted};
use crate::plant::{Change, Entry, Part, SourcedEntry, own_records, v4};

/// An Arrowhead 5 system, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct System {
    pub name: String,
    /// The system's addresses. If a file gives none, the system gets those of its device, except MAC addresses.
    #[serde(default)]
    pub addresses: Vec<String>,
    #[serde(default)]
    version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<String>,
    /// The metadata that management has set. Policies are evaluated against this.
    #[serde(default, skip_serializing_if = "Metadata::is_empty")]
    pub metadata: Metadata,
    /// The metadata that the system claims for itself, if that differs from `metadata`. Lookups show this.
    #[serde(skip_serializing_if = "Option::is_none")]
    claimed_metadata: Option<Metadata>,
}

impl System {
    fn from_view(view: SystemView) -> SourcedEntry<Self> {
        let managed = sorted(view.managed_metadata);
        let system = Self {
            name: view.name.to_string(),
            addresses: view.addresses.iter().flatten().map(|each| each.address.to_string()).collect(),
            version: view.version.map(|version| version.as_str().to_owned()).unwrap_or_default(),
            device: view.device.map(|device| device.name().to_string()),
            claimed_metadata: claimed_metadata(sorted(view.metadata), &managed),
            metadata: managed,
        };
        SourcedEntry::fetched(view.name.to_string(), system).with_withheld(view.withheld)
    }

    fn form(&self) -> SystemForm {
        SystemForm {
            name: self.name.as_str().into(),
            addresses: self.addresses.iter().cloned().collect(),
            metadata: optional_metadata(self.shown_metadata()),
            // Empty managed metadata is sent as `{}`. Without it, the claimed metadata would become management's.
            managed_metadata: Object(self.claimed_metadata.is_some().then(|| self.metadata.clone())),
            version: self.version.as_str().into(),
            device_name: self.device.as_deref().into(),
        }
    }

    /// Returns the metadata that lookups show: the claimed metadata if there is any, and otherwise management's.
    pub(crate) fn shown_metadata(&self) -> &Metadata {
        self.claimed_metadata.as_ref().unwrap_or(&self.metadata)
    }

    /// Fetches the names of all systems that Arrowhead 5 lists, including the bridged 4.6 systems.
    pub(crate) async fn names_with_bridged_systems(cloud: &Client) -> anyhow::Result<Vec<String>> {
        Ok(list(cloud, ListingForm::default()).await?.iter().map(|system| system.name.to_string()).collect())
    }

    /// Returns the system as 4.6 lists it when it is bridged, or `None` if it has no 4.6 name or address.
    ///
    /// This does not check whether the cloud currently bridges the system.
    pub fn in_v4(&self) -> Option<v4::System> {
        let addresses: Vec<_> = self.addresses.iter().filter_map(|address| Address::from_v5(address).ok()).collect();
        let (address, port) = records::endpoint_in_v4(&addresses)?;
        let name = SystemName::from_v5(&self.name).ok()?.across(Generation::V5)?.to_string();
        let address = address.to_string();
        Some(v4::System { name, address, port, public_key: None, metadata: BTreeMap::new(), claimed_metadata: None })
    }
}

impl Entry for System {
    const NOUN: &'static str = "system";
    const PART: Part = Part::Systems;
    type Known = BTreeMap<String, Device>;
    type Id = String;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn is_core(&self) -> bool {
        is_core_system(&self.name)
    }

    fn normalise(&mut self, devices: &Self::Known) -> Result<()> {
        normalise_field("name", &mut self.name, SystemName::from_v5)?;
        normalise_field("version", &mut self.version, |text| Ok(Version::from_v5(text)?.as_str().to_owned()))?;
        if let Some(name) = &mut self.device {
            normalise_field("device", name, DeviceName::from_v5)?;
            let device = devices.get(name).ok_or_else(|| unknown(Device::NOUN, name, devices.keys()))?;
            if self.addresses.is_empty() {
                let callable = device.addresses.iter().filter(|address| AddressType::of(address) != AddressType::Mac);
                self.addresses = callable.cloned().collect();
            }
        }
        self.claimed_metadata.take_if(|claimed| *claimed == self.metadata);
        Object(self.claimed_metadata.clone()).validated("claimedMetadata")?;
        normalise_description(&mut self.addresses, &self.metadata)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        Ok(list(cloud, own_records().0).await?.into_iter().map(Self::from_view).collect())
    }

    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let body = |systems| SystemsForm { systems };
        let mut calls = in_batches(&CREATE_SYSTEMS, Change::additions(changes).map(Self::form), body)?;
        calls.extend(in_batches(&UPDATE_SYSTEMS, Change::updates(changes).map(Self::form), body)?);
        Ok(calls)
    }

    fn delete_call(name: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_SYSTEMS, &ListQuery::from_iter([name.as_str()]))
    }
}

async fn list(cloud: &Client, listing: ListingForm) -> fletch_client::Result<Vec<SystemView>> {
    let request = |page| {
        let form = SystemLookupForm { pagination: Object::from(page), ..Default::default() };
        (Query(listing), Query(DetailForm::default()), OptionalBody(form))
    };
    all_pages(cloud, &QUERY_SYSTEMS, request).await
}
