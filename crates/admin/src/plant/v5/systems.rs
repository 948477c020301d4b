//! Arrowhead 5's devices, and the systems that run on them.

use std::collections::BTreeMap;

use fletch_api::wire::Object;
use fletch_client::{Call, Client};
use fletch_model::address::{Address, AddressType};
use fletch_model::bridge::records;
use fletch_model::core_systems::service::Service::ServiceRegistry;
use fletch_model::names::{DeviceName, Generation, NameMapping, SystemName};
use fletch_model::registry::{Metadata, Version};
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{REGISTRY, all_matching, is_core_system, list_registry, removal_from_registry, unknown, writing_registry};
use crate::plant::entry::{items, normalise_field, split_metadata};
use crate::plant::{Change, Entry, Part, SourcedEntry, v4};

/// An Arrowhead 5 device, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Device {
    name: String,
    addresses: Vec<String>,
    #[serde(default, skip_serializing_if = "Metadata::is_empty")]
    metadata: Metadata,
}

impl Entry for Device {
    const NOUN: &'static str = "device";
    const PART: Part = Part::Devices;
    type Known = ();

    fn label(&self) -> String {
        self.name.clone()
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        normalise_field("name", &mut self.name, DeviceName::from_v5)?;
        normalise_description(&mut self.addresses, &self.metadata)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |device: &Value| SourcedEntry::read(&device["name"], description(device));
        list_registry(cloud, "devices", json!({})).await?.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        Ok(writing_registry("devices", "devices", changes, |device| json!(device)))
    }

    fn removal(name: &str) -> Call {
        removal_from_registry("devices", "names", name)
    }
}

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
    /// Returns the metadata that lookups show: the claimed metadata if there is any, and otherwise management's.
    pub fn shown_metadata(&self) -> &Metadata {
        self.claimed_metadata.as_ref().unwrap_or(&self.metadata)
    }

    /// Fetches the names of all systems that Arrowhead 5 lists, including the bridged 4.6 systems.
    pub async fn names_with_bridged_systems(cloud: &Client) -> anyhow::Result<Vec<String>> {
        let query = Call::post(ServiceRegistry, format!("{REGISTRY}/systems/query"), Value::Null);
        let systems = all_matching(cloud, query, &json!({})).await?;
        Ok(systems.iter().filter_map(|system| Some(system["name"].as_str()?.to_owned())).collect())
    }

    /// Returns the system as 4.6 lists it when it is bridged, or `None` if it has no 4.6 name or address.
    ///
    /// This does not check whether the cloud currently bridges the system.
    pub fn in_v4(&self) -> Option<v4::System> {
        let addresses: Vec<_> = self.addresses.iter().filter_map(|address| Address::from_v5(address).ok()).collect();
        let (address, port) = records::endpoint_in_v4(&addresses)?;
        let name = SystemName::from_v5(&self.name).ok()?.across(Generation::V5)?.to_string();
        let (address, metadata) = (address.to_string(), BTreeMap::new());
        Some(v4::System { name, address, port, public_key: None, metadata, claimed_metadata: None })
    }
}

impl Entry for System {
    const NOUN: &'static str = "system";
    const PART: Part = Part::Systems;
    type Known = BTreeMap<String, Device>;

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
        Object(self.claimed_metadata.clone()).undotted("claimedMetadata")?;
        normalise_description(&mut self.addresses, &self.metadata)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |system: &Value| {
            let mut fields = description(system);
            (fields["version"], fields["device"]) = (system["version"].clone(), system["device"]["name"].clone());
            (fields["metadata"], fields["claimedMetadata"]) = split_metadata(system);
            SourcedEntry::read(&system["name"], fields)?.marked_as(system)
        };
        list_registry(cloud, "systems", json!({})).await?.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        Ok(writing_registry("systems", "systems", changes, |system| {
            json!({
                "name": system.name,
                "addresses": system.addresses,
                "version": system.version,
                "deviceName": system.device,
                "metadata": Some(system.shown_metadata()).filter(|metadata| !metadata.is_empty()),
                "managedMetadata": system.claimed_metadata.is_some().then_some(&system.metadata),
            })
        }))
    }

    fn removal(name: &str) -> Call {
        removal_from_registry("systems", "names", name)
    }
}

/// Extracts the fields that the cloud's records of devices and of systems share: name, addresses and metadata.
fn description(answer: &Value) -> Value {
    let addresses: Vec<_> = items(&answer["addresses"]).map(|each| &each["address"]).collect();
    json!({ "name": answer["name"], "addresses": addresses, "metadata": answer["metadata"] })
}

fn normalise_description(addresses: &mut [String], metadata: &Metadata) -> Result<()> {
    if addresses.is_empty() {
        return Err(Error::Malformed("addresses: there has to be at least one".into()));
    }
    addresses.iter_mut().try_for_each(|address| normalise_field("addresses", address, Address::from_v5))?;
    Object(Some(metadata.clone())).undotted("metadata").map(drop)
}
