//! The forms and views of systems and clouds, which nearly every route uses.

use fletch_model::Result;
use fletch_model::address::Address;
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::{CloudName, Generation, SystemName};
use fletch_model::paging::SortField;
use fletch_model::record::Record;
use fletch_model::registry::catalog::Withheld;
use fletch_model::registry::{Metadata, System, SystemKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Pairs, RecordFields};
use crate::wire::{Number, Object, Text};

/// The fields by which a listing of systems can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<System>] = &[
    ("systemName", |a, b| a.name.cmp(&b.name)),
    ("address", |a, b| a.addresses.cmp(&b.addresses)),
    ("port", |a, b| a.port.cmp(&b.port)),
];

/// A system, which is identified by its name, address and port.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["systemName", "address", "port"]))]
pub struct SystemForm {
    #[serde(alias = "system_name")]
    pub system_name: Text,
    pub address: Text,
    pub port: Number,
    /// The system's public key.
    pub authentication_info: Text,
    pub metadata: Pairs,
    /// The metadata that policies are checked against, if it differs from `metadata`. Only a manager can set it.
    pub managed_metadata: Pairs,
}

impl SystemForm {
    /// Reads the name of the system.
    pub fn name(&self) -> Result<SystemName> {
        self.system_name.required("systemName", SystemName::from_v4)
    }

    /// Reads the name, address and port by which to look up an existing system.
    pub fn key(&self) -> Result<SystemKey> {
        Ok(SystemKey {
            name: self.name()?,
            address: self.address.required("address", |text| Ok(Address::spelling_of(text)))?,
            port: self.port.required("port")?,
        })
    }

    /// Reads the whole description of a system, for storing it. `managedMetadata` is not taken over.
    pub fn system(&self) -> Result<System> {
        let name = self.name()?;
        let address = self.address.required("address", Address::parse)?;
        self.check_sizes()?;
        Ok(System {
            port: Some(self.port.required("port")?),
            public_key: self.authentication_info.verbatim().map(str::to_owned),
            metadata: self.metadata.metadata(),
            ..System::new(Generation::V4, name, vec![address])
        })
    }

    /// Reads a system that a manager describes. Its metadata can give rights, so the managed metadata is set too: from
    /// `managedMetadata`, or else from `metadata`.
    pub fn managed_system(&self) -> Result<System> {
        Ok(System { managed_metadata: self.managed_metadata(), ..self.system()? })
    }

    /// Reads a manager's partial update, in which every field is optional.
    pub fn patch(&self) -> Result<SystemPatch> {
        self.check_sizes()?;
        Ok(SystemPatch {
            name: self.system_name.optional("systemName", SystemName::from_v4)?,
            address: self.address.optional("address", Address::parse)?,
            port: self.port.optional("port")?,
            public_key: self.authentication_info.given().and(self.authentication_info.verbatim()).map(str::to_owned),
            metadata: self.metadata.metadata(),
            managed_metadata: self.managed_metadata(),
        })
    }

    fn managed_metadata(&self) -> Option<Metadata> {
        self.managed_metadata.metadata().or_else(|| self.metadata.metadata())
    }

    fn check_sizes(&self) -> Result<()> {
        System::require_small(None, self.managed_metadata.metadata().as_ref())?;
        System::require_small(self.authentication_info.verbatim(), self.metadata.metadata().as_ref())
    }
}

/// A system that a query string names. The reference implementation reads only the spelling `system_name` there.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["system_name", "address", "port"]))]
pub struct SystemQuery {
    #[serde(alias = "systemName")]
    pub system_name: Text,
    pub address: Text,
    pub port: Number,
}

impl From<SystemQuery> for SystemForm {
    fn from(SystemQuery { system_name, address, port }: SystemQuery) -> Self {
        Self { system_name, address, port, ..Self::default() }
    }
}

impl From<&SystemKey> for SystemForm {
    fn from(key: &SystemKey) -> Self {
        Self {
            system_name: key.name.as_str().into(),
            address: key.address.as_str().into(),
            port: i64::from(key.port).into(),
            ..Self::default()
        }
    }
}

/// The changes that a `PATCH` makes to a system. An absent or blank field keeps its value.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SystemPatch {
    pub name: Option<SystemName>,
    pub address: Option<Address>,
    port: Option<u16>,
    public_key: Option<String>,
    metadata: Option<Metadata>,
    managed_metadata: Option<Metadata>,
}

impl SystemPatch {
    /// Returns `system` with the changes applied.
    pub fn applied_to(self, system: System) -> System {
        System {
            name: self.name.unwrap_or(system.name),
            addresses: self.address.map_or(system.addresses, |address| vec![address]),
            port: self.port.or(system.port),
            public_key: self.public_key.or(system.public_key),
            metadata: self.metadata.or(system.metadata),
            managed_metadata: self.managed_metadata.or(system.managed_metadata),
            ..system
        }
    }
}

/// The record of a system.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SystemView {
    #[serde(flatten)]
    pub record: RecordFields,
    #[serde(flatten)]
    pub fields: SystemFields,
    /// The metadata that policies are checked against. Present only in a manager's complete listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Pairs")]
    pub managed_metadata: Option<Metadata>,
    /// The reason why the system is withheld: it is revoked, or has unregistered itself. Only managers see this field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
}

impl SystemView {
    /// Builds the view of a system, without its managed metadata.
    pub fn new(system: &Record<System>) -> Self {
        let withheld = system.is_unregistered.then_some(Withheld::Unregistered);
        Self { record: system.into(), fields: SystemFields::new(system), managed_metadata: None, withheld }
    }

    /// Builds the view for a manager's listing, which can also show managed metadata and why the system is withheld.
    pub fn listed(system: &Record<System>, view: GenerationView) -> Self {
        let managed_metadata = if view.is_complete { system.managed_metadata.clone() } else { None };
        Self { managed_metadata, withheld: view.reason_to_withhold(system), ..Self::new(system) }
    }
}

/// The description of a system, without its id and dates.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct SystemFields {
    pub system_name: SystemName,
    pub address: Option<String>,
    pub port: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authentication_info: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Pairs")]
    pub metadata: Option<Metadata>,
}

impl SystemFields {
    /// Describes a system, with the first of its addresses.
    pub fn new(system: &System) -> Self {
        Self {
            system_name: system.name.clone(),
            address: system.addresses.first().map(|address| address.as_str().to_owned()),
            port: system.port,
            authentication_info: system.public_key.clone(),
            metadata: system.metadata.clone(),
        }
    }

    /// Leaves out the system's public key.
    pub(crate) fn without_key(self) -> Self {
        Self { authentication_info: None, ..self }
    }
}

/// A cloud, identified by its name and operator.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(description = "")]
#[schemars(extend("required" = ["name", "operator"]))]
pub struct CloudForm {
    /// A cloud is never looked up by its id. The id is read only so that a cloud given by its id alone is refused, and
    /// is not mistaken for an absent one.
    pub id: Number,
    pub name: Text,
    pub operator: Text,
}

impl CloudForm {
    /// Reads the cloud's name and operator, which are both required.
    pub fn cloud(&self) -> Result<CloudName> {
        let text = |text: &str| Ok(text.to_owned());
        CloudName::new(&self.name.required("name", text)?, &self.operator.required("operator", text)?)
    }
}

impl From<&CloudName> for CloudForm {
    fn from(cloud: &CloudName) -> Self {
        Self { name: cloud.name().into(), operator: cloud.operator().into(), ..Self::default() }
    }
}

impl Object<CloudForm> {
    /// Reads an optional cloud. An object without name, operator and id counts as absent, because some clients send one
    /// when they mean no cloud.
    pub fn cloud(&self, field: &str) -> Result<Option<CloudName>> {
        let is_empty = |form: &CloudForm| {
            form.name.given().is_none() && form.operator.given().is_none() && form.id.given().unwrap_or(0) == 0
        };
        if self.0.as_ref().is_some_and(is_empty) { Ok(None) } else { self.optional(field, CloudForm::cloud) }
    }
}
