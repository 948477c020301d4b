//! The wire types for registering and looking up systems.

use fletch_model::Result;
use fletch_model::address::AddressType;
use fletch_model::discovery::lookup::SystemLookup;
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::{DeviceName, Generation, SystemName};
use fletch_model::record::{Record, Shared};
use fletch_model::registry::catalog::Withheld;
use fletch_model::registry::description::SystemDescription;
use fletch_model::registry::device::Device;
use fletch_model::registry::template::AddressReader;
use fletch_model::registry::{Metadata, System, Version};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::device::{AddressView, DeviceView, host_filter, own_addresses};
use super::fields::require_distinct;
use super::listing::PaginationForm;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Flag, List, Object, Text, read_body};

/// A system to register or update.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SystemForm {
    /// The name of the system. This field is read only from a manager. A system registers under its own name.
    name: Text,
    addresses: List<Text>,
    metadata: Object<Metadata>,
    /// The metadata that policies are checked against, if it differs from `metadata`. Only a manager can set it.
    managed_metadata: Object<Metadata>,
    version: Text,
    device_name: Text,
}

impl SystemForm {
    /// Validates the form as the description of the system `name`. `address` parses each address, and refuses those
    /// that this cloud does not accept.
    pub fn description(&self, name: SystemName, address: AddressReader) -> Result<SystemDescription> {
        System::require_small(None, self.metadata.0.as_ref())?;
        Ok(SystemDescription {
            name,
            addresses: own_addresses(&self.addresses, address)?,
            metadata: self.metadata.undotted("metadata")?,
            version: self.version.version()?,
            device: self.device_name.optional("deviceName", DeviceName::from_v5)?,
        })
    }

    fn managed(&self, address: AddressReader) -> Result<ManagedSystem> {
        let description = self.description(self.name.required("name", SystemName::from_v5)?, address)?;
        System::require_small(None, self.managed_metadata.0.as_ref())?;
        let metadata = self.managed_metadata.undotted("managedMetadata")?.or_else(|| description.metadata.clone());
        Ok(ManagedSystem { description, metadata })
    }
}

/// A system as a manager describes it.
pub struct ManagedSystem {
    pub description: SystemDescription,
    /// The metadata that policies are checked against.
    pub metadata: Option<Metadata>,
}

/// The systems that a manager creates or updates. No name may occur twice.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct SystemsForm {
    systems: List<Object<SystemForm>>,
}

impl SystemsForm {
    pub fn descriptions(&self, address: AddressReader) -> Result<Vec<ManagedSystem>> {
        let systems = self.systems.batch("systems", |form| form.managed(address))?;
        require_distinct("systems", &systems, |system| system.description.name.clone())?;
        Ok(systems)
    }

    /// Tells the generation of a request from the keys of its body, because 4.6 creates systems at the same path. The
    /// key `systems` means Arrowhead 5, and `systemName` means 4.6. Returns `None` if the body has neither.
    pub fn generation_of(body: &[u8]) -> Option<Generation> {
        let keys = read_body::<Object<Metadata>>(body).ok()?.0?;
        let telling = [("systems", Generation::V5), ("systemName", Generation::V4)];
        telling.into_iter().find_map(|(key, generation)| keys.contains_key(key).then_some(generation))
    }
}

/// The filters of a search for systems.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SystemLookupForm {
    pub pagination: Object<PaginationForm>,
    system_names: List<Text>,
    addresses: List<Text>,
    #[schemars(with = "OneOf<AddressType>")]
    address_type: Text,
    metadata_requirement_list: List<Object<Metadata>>,
    versions: List<Text>,
    device_names: List<Text>,
}

impl SystemLookupForm {
    pub fn lookup(&self) -> Result<SystemLookup> {
        Ok(SystemLookup {
            names: self.system_names.few_values("systemNames", SystemName::from_v5)?,
            host: host_filter(&self.addresses, &self.address_type, &self.metadata_requirement_list)?,
            versions: self.versions.few_values("versions", Version::from_v5)?,
            devices: self.device_names.few_values("deviceNames", DeviceName::from_v5)?,
        })
    }
}

/// The query parameters of a lookup of systems or of service instances.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DetailForm {
    /// If true, the answer includes whole devices, and the addresses and device of each instance's provider.
    verbose: Flag,
}

/// How much an answer shows of related records.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// A system's device is only named, and an instance's provider comes without addresses and device.
    Brief,
    /// A system comes with its whole device, and an instance's provider with its addresses and device.
    Verbose,
}

impl DetailForm {
    pub fn detail(&self) -> Detail {
        if self.verbose.is_set() { Detail::Verbose } else { Detail::Brief }
    }
}

/// The record of a system.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SystemView<'a> {
    name: &'a SystemName,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<&'a Metadata>,
    /// The metadata that policies are checked against. Present only in a manager's complete listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    managed_metadata: Option<&'a Metadata>,
    version: Option<&'a Version>,
    #[serde(skip_serializing_if = "Option::is_none")]
    addresses: Option<Vec<AddressView<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<HostView<'a>>,
    /// The reason why the system is withheld: it is revoked, or has unregistered itself. Present only in a manager's
    /// listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    withheld: Option<Withheld>,
    created_at: Date,
    updated_at: Date,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum HostView<'a> {
    Brief { name: &'a DeviceName },
    Verbose(DeviceView<'a>),
}

impl<'a> SystemView<'a> {
    pub fn new(system: &'a Record<System>, device: Option<&'a Shared<Device>>, detail: Detail) -> Self {
        let device = device.map(|device| match detail {
            Detail::Brief => HostView::Brief { name: &device.name },
            Detail::Verbose => HostView::Verbose(DeviceView::new(device)),
        });
        Self { addresses: Some(AddressView::all_of(&system.addresses)), device, ..Self::without_location(system) }
    }

    /// Builds the view for a manager's listing, which can also show managed metadata and why the system is withheld.
    pub fn listed(system: &'a Record<System>, view: GenerationView<'a>, detail: Detail) -> Self {
        Self {
            managed_metadata: system.managed_metadata.as_ref().filter(|_| view.is_complete),
            withheld: view.reason_to_withhold(system),
            ..Self::new(system, view.catalog.device_of(system), detail)
        }
    }

    /// Builds the view without the system's addresses and device.
    pub(super) fn without_location(system: &'a Record<System>) -> Self {
        Self {
            name: &system.name,
            metadata: system.metadata.as_ref(),
            managed_metadata: None,
            version: system.version.as_ref(),
            addresses: None,
            device: None,
            withheld: None,
            created_at: Date(system.created_at),
            updated_at: Date(system.updated_at),
        }
    }
}
