//! Arrowhead 5's systems.

use std::mem::take;

use fletch_api::changes::{Change, SystemChange};
use fletch_api::operation::{ListQuery, OptionalBody, Query};
use fletch_api::v5::operations::registry_management::{QUERY_SYSTEMS, REMOVE_SYSTEMS};
use fletch_api::v5::system::{DetailForm, SystemForm, SystemLookupForm, SystemView};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::address::{Address, AddressType};
use fletch_model::bridge::records;
use fletch_model::names::{DeviceName, Generation, NameMapping, SystemName};
use fletch_model::registry::{Metadata, SystemKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::devices::{Device, normalise_addresses};
use super::pages::all_entries;
use super::{Known, is_core_system, normalise_version, optional_metadata};
use crate::plant::fields::{Optional, bridged, claimed_metadata, normalise_name, sorted};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, own_records};

/// An Arrowhead 5 system, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(rename = "V5System")]
pub struct System {
    pub name: String,
    /// The system's addresses. If a file gives none, the system gets those of its device, except MAC addresses.
    #[serde(default)]
    pub addresses: Optional<Vec<String>>,
    #[serde(default)]
    version: Optional<String>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    device: Optional<String>,
    /// The metadata that management has set. Policies are evaluated against this.
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub metadata: Optional<Metadata>,
    /// The metadata that the system claims for itself, if that differs from `metadata`. Lookups show this.
    #[serde(skip_serializing_if = "Option::is_none")]
    claimed_metadata: Option<Metadata>,
    /// `false` if another system holds this one's name across the bridge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bridged: Option<bool>,
}

impl System {
    fn from_view(view: SystemView) -> SourcedEntry<Self> {
        let managed = sorted(view.managed_metadata);
        let system = Self {
            name: view.name.to_string(),
            addresses: Vec::from_iter(view.addresses.iter().flatten().map(|each| each.address.to_string())).into(),
            version: view.version.map(|version| version.as_str().to_owned()).unwrap_or_default().into(),
            device: view.device.map(|device| device.name().to_string()).unwrap_or_default().into(),
            claimed_metadata: claimed_metadata(sorted(view.metadata), &managed),
            metadata: managed.into(),
            bridged: None,
        };
        SourcedEntry::fetched(view.name.to_string(), system).with_withheld(view.withheld)
    }

    fn form(&self) -> SystemForm {
        SystemForm {
            name: self.name.as_str().into(),
            addresses: self.addresses.iter().cloned().collect(),
            metadata: optional_metadata(self.shown_metadata()),
            // Empty managed metadata is sent as `{}`. Without it, the claimed metadata would become management's.
            managed_metadata: Object(self.claimed_metadata.is_some().then(|| Metadata::clone(&self.metadata))),
            version: self.version.as_str().into(),
            device_name: self.device.form(),
        }
    }

    /// Returns the metadata that lookups show: the claimed metadata if there is any, and otherwise management's.
    pub(crate) fn shown_metadata(&self) -> &Metadata {
        self.claimed_metadata.as_ref().unwrap_or(&self.metadata)
    }

    /// Takes over what the system itself has registered, which is `stored` in the cloud.
    pub(in crate::plant) fn follow(&mut self, stored: &Self) {
        *self = Self { metadata: take(&mut self.metadata), ..stored.clone() };
    }

    /// Makes the metadata that the system claims management's own.
    pub(crate) fn vouch_for_metadata(&mut self) {
        if let Some(claimed) = self.claimed_metadata.take() {
            self.metadata = claimed.into();
        }
    }

    /// Returns the system as 4.6 lists it when it is bridged, or `None` if it has no 4.6 name or address.
    ///
    /// This does not check whether the cloud currently bridges the system.
    pub fn in_v4(&self) -> Option<SystemKey> {
        let addresses: Vec<_> = self.addresses.iter().filter_map(|address| Address::from_v5(address).ok()).collect();
        let (address, port) = records::endpoint_in_v4(&addresses)?;
        let name = SystemName::from_v5(&self.name).ok()?.across(Generation::V5)?;
        Some(SystemKey { name, address: address.to_string(), port })
    }
}

impl Entry for System {
    const NOUN: &'static str = "system";
    const PART: Part = Part::Systems;
    type Known = Known;
    type Id = String;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn is_core(&self) -> bool {
        is_core_system(&self.name)
    }

    fn stage(&self) -> Stage {
        Stage::Systems
    }

    fn unique_key(&self) -> String {
        self.name.to_ascii_lowercase()
    }

    fn prepare_export(&mut self, known: &Known) -> bool {
        if !known.devices.contains_key(&*self.device) {
            self.device.clear();
        }
        true
    }

    fn normalise(&mut self, known: &Known, cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("name", &mut self.name, SystemName::from_v5)?;
        if !self.device.is_unset() {
            normalise_name("device", &mut self.device, DeviceName::from_v5)?;
        }
        let old = cloud.of(self);
        self.version.inherit(old.map(|old| &old.version));
        self.device.inherit(old.map(|old| &old.device));
        self.metadata.inherit(old.map(|old| &old.metadata));
        // A system that moves to another device takes that device's addresses.
        self.addresses
            .inherit(old.filter(|old| self.device.is_unset() || old.device == self.device).map(|old| &old.addresses));
        let claimed = self.claimed_metadata.take().or_else(|| old?.claimed_metadata.clone());
        self.claimed_metadata = claimed.and_then(|claimed| claimed_metadata(claimed, &*self.metadata));
        self.bridged = bridged(self.bridged, old.and_then(|old| old.bridged));
        if let Some(name) = self.device.text() {
            let addresses =
                known.devices.get(name).ok_or_else(|| known.unknown.error(Device::NOUN, name, known.devices.keys()))?;
            if self.addresses.is_empty() {
                *self.addresses =
                    addresses.iter().filter(|address| AddressType::of(address) != AddressType::Mac).cloned().collect();
            }
        }
        normalise_version(&mut self.version)?;
        normalise_addresses(&mut self.addresses)
    }

    fn prerequisites(&self) -> Vec<(&'static str, String)> {
        Vec::from_iter(self.device.text().map(|name| (Device::NOUN, name.to_owned())))
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |pagination| {
            let form = SystemLookupForm { pagination, ..Default::default() };
            (own_records(), Query(DetailForm::default()), OptionalBody(form))
        };
        Ok(all_entries(cloud, &QUERY_SYSTEMS, request).await?.into_iter().map(Self::from_view).collect())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::V5System(SystemChange {
            system: self.form(),
            name_is_taken: (self.bridged == Some(false)).into(),
        })]
    }

    fn delete_call(name: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_SYSTEMS, &ListQuery::from_iter([name.as_str()]))
    }
}
