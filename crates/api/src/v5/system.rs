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
use fletch_model::registry::template::AddressParser;
use fletch_model::registry::{Metadata, System, Version};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::device::{AddressView, DeviceView, distinct_addresses, host_filter};
use super::fields::require_distinct;
use super::listing::PaginationForm;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Flag, List, Object, Text, read_body};

/// A system to register or update.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SystemForm {
    /// The name of the system. This field is read only from a manager. A system registers under its own name.
    pub name: Text,
    pub addresses: List<Text>,
    pub metadata: Object<Metadata>,
    /// The metadata that policies are checked against, if it differs from `metadata`. Only a manager can set it.
    pub managed_metadata: Object<Metadata>,
    pub version: Text,
    pub device_name: Text,
}

impl SystemForm {
    /// Validates the form as the description of the system `name`. `address` parses each address, and refuses those
    /// that this cloud does not accept.
    pub fn description(&self, name: SystemName, address: AddressParser) -> Result<SystemDescription> {
        System::require_small(None, self.metadata.0.as_ref())?;
        Ok(SystemDescription {
            name,
            addresses: distinct_addresses(&self.addresses, address)?,
            metadata: self.metadata.validated("metadata")?,
            version: self.version.version()?,
            device: self.device_name.optional("deviceName", DeviceName::from_v5)?,
        })
    }

    /// Parses a system that a manager writes.
    pub fn managed(&self, address: AddressParser) -> Result<ManagedSystem> {
        let description = self.description(self.name.required("name", SystemName::from_v5)?, address)?;
        System::require_small(None, self.managed_metadata.0.as_ref())?;
        let metadata = self.managed_metadata.validated("managedMetadata")?.or_else(|| description.metadata.clone());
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
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["systems"]))]
pub struct SystemsForm {
    pub systems: List<Object<SystemForm>>,
}

impl SystemsForm {
    /// Reads the systems, and parses each address with `address`. Fails if a name occurs twice.
    pub fn descriptions(&self, address: AddressParser) -> Result<Vec<ManagedSystem>> {
        let systems = self.systems.batch("systems", |form| form.managed(address))?;
        require_distinct("systems", &systems, |system| system.description.name.clone())?;
        Ok(systems)
    }

    /// Tells the generation of a request from the keys of its body, because 4.6 creates systems at the same path. The
    /// key `systems` means Arrowhead 5, and `systemName` means 4.6. Returns `None` if the body has neither.
    pub fn generation_of(body: &[u8]) -> Option<Generation> {
        let keys = read_body::<Object<Metadata>>(body).ok()?.0?;
        let distinctive_keys = [("systems", Generation::V5), ("systemName", Generation::V4)];
        distinctive_keys.into_iter().find_map(|(key, generation)| keys.contains_key(key).then_some(generation))
    }
}

/// The filters of a search for systems.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SystemLookupForm {
    pub pagination: Object<PaginationForm>,
    pub system_names: List<Text>,
    pub addresses: List<Text>,
    #[schemars(with = "OneOf<AddressType>")]
    pub address_type: Text,
    #[serde(alias = "metadataRequirementsList")]
    pub metadata_requirement_list: List<Object<Metadata>>,
    pub versions: List<Text>,
    pub device_names: List<Text>,
}

impl SystemLookupForm {
    /// Validates the filters and returns the search for systems.
    pub fn lookup(&self) -> Result<SystemLookup> {
        Ok(SystemLookup {
            names: self.system_names.bounded_values("systemNames", SystemName::from_v5)?,
            host: host_filter(&self.addresses, &self.address_type, &self.metadata_requirement_list)?,
            versions: self.versions.bounded_values("versions", Version::from_v5)?,
            devices: self.device_names.bounded_values("deviceNames", DeviceName::from_v5)?,
        })
    }
}

/// The query parameters of a lookup of systems or of service instances.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DetailForm {
    /// If true, the answer includes whole devices, and the addresses and device of each instance's provider.
    pub verbose: Flag,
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
    /// Returns how much the answer is to show. The default is [`Detail::Brief`].
    pub fn detail(&self) -> Detail {
        if self.verbose.is_set() { Detail::Verbose } else { Detail::Brief }
    }
}

/// The record of a system.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SystemView {
    pub name: SystemName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metadata: Option<Metadata>,
    /// The metadata that policies are checked against. Present only in a manager's complete listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub managed_metadata: Option<Metadata>,
    pub version: Option<Version>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub addresses: Option<Vec<AddressView>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device: Option<HostView>,
    /// The reason why the system is withheld: it is revoked, or has unregistered itself. Present only in a manager's
    /// listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
    pub created_at: Date,
    pub updated_at: Date,
}

/// The device that a system runs on: its whole record in a verbose answer, and otherwise only its name.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum HostView {
    // Serde takes the first variant that fits, and a whole device would also fit `Brief`.
    Verbose(DeviceView),
    Brief { name: DeviceName },
}

impl HostView {
    /// The name of the device.
    pub fn name(&self) -> &DeviceName {
        let (Self::Verbose(DeviceView { name, .. }) | Self::Brief { name }) = self;
        name
    }
}

impl SystemView {
    /// Builds the view of a system with its addresses. `detail` decides how much of its `device` is shown.
    pub fn new(system: &Record<System>, device: Option<&Shared<Device>>, detail: Detail) -> Self {
        let device = device.map(|device| match detail {
            Detail::Brief => HostView::Brief { name: device.name.clone() },
            Detail::Verbose => HostView::Verbose(DeviceView::new(device)),
        });
        Self { addresses: Some(AddressView::all_of(&system.addresses)), device, ..Self::without_location(system) }
    }

    /// Builds the view for a manager's listing, which can also show managed metadata and why the system is withheld.
    pub fn listed(system: &Record<System>, view: GenerationView<'_>, detail: Detail) -> Self {
        Self {
            managed_metadata: if view.is_complete { system.managed_metadata.clone() } else { None },
            withheld: view.reason_to_withhold(system),
            ..Self::new(system, view.catalog.device_of(system), detail)
        }
    }

    /// Builds the view without the system's addresses and device.
    pub(super) fn without_location(system: &Record<System>) -> Self {
        Self {
            name: system.name.clone(),
            metadata: system.metadata.clone(),
            managed_metadata: None,
            version: system.version.clone(),
            addresses: None,
            device: None,
            withheld: None,
            created_at: Date(system.created_at),
            updated_at: Date(system.updated_at),
        }
    }
}
