//! Registry entries, with their service definitions and interfaces.

use std::collections::BTreeSet;

use fletch_model::limits::require_at_most;
use fletch_model::names::{Generation, InterfaceName, ServiceName};
use fletch_model::paging::SortField;
use fletch_model::record::Record;
use fletch_model::registry::catalog::{Offer, Withheld};
use fletch_model::registry::{
    Interface, MAX_INTERFACES, Metadata, Registration, Security, ServiceDefinition, System, Version,
};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::system::{SystemForm, SystemPatch, SystemView};
use super::{Pairs, RecordFields, null_as_default};
use crate::wire::schema::V4Security;
use crate::wire::{Date, List, Number, Object, Text};

/// The fields by which a listing of service definitions can be sorted, besides the id and the dates.
pub const DEFINITION_SORT_FIELDS: &[SortField<ServiceDefinition>] =
    &[("serviceDefinition", |a, b| a.name.cmp(&b.name))];
/// The fields by which a listing of interfaces can be sorted, besides the id and the dates.
pub const INTERFACE_SORT_FIELDS: &[SortField<Interface>] = &[("interfaceName", |a, b| a.name.cmp(&b.name))];

/// The maximum length of a URI, in bytes. A service URI is part of an index, and PostgreSQL limits an index entry to
/// about 2,700 bytes.
const MAX_URI_LENGTH: usize = 2048;

/// A registry entry to create or update: a provider's service, with its URI and interfaces.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["serviceDefinition", "providerSystem", "interfaces"]))]
pub struct EntryForm {
    pub service_definition: Text,
    pub provider_system: Object<SystemForm>,
    pub service_uri: Text,
    pub end_of_validity: Text,
    #[schemars(with = "V4Security")]
    pub secure: Text,
    pub metadata: Pairs,
    pub version: Number,
    pub interfaces: List<Text>,
}

impl EntryForm {
    /// Reads the name of the entry's service definition.
    pub fn service(&self) -> Result<ServiceName> {
        self.service_definition.required("serviceDefinition", ServiceName::from_v4)
    }

    /// Reads a complete entry. The service, the provider and an interface are required. The defaults are an empty URI,
    /// version 1, no expiry and `NOT_SECURE`.
    pub fn registration(&self) -> Result<Registration> {
        let service = self.service()?;
        let provider = self.provider_system.required("providerSystem", SystemForm::system)?;
        self.interfaces.required("interfaces")?;
        let defaults = Registration {
            provider: provider.clone(),
            service,
            uri: String::new(),
            version: Version::from_v4(1),
            expires_at: None,
            metadata: None,
            security: Security::NotSecure,
            interfaces: Vec::new(),
        };
        Ok(self.patch()?.applied_to(defaults, provider))
    }

    /// Reads a partial update, in which every field is optional.
    pub fn patch(&self) -> Result<EntryPatch> {
        let interface = |name: &Text| name.required("interfaces", InterfaceName::from_v4);
        let interfaces: BTreeSet<_> = self.interfaces.0.iter().map(interface).collect::<Result<_>>()?;
        require_at_most(MAX_INTERFACES, interfaces.len(), "interfaces")?;
        Ok(EntryPatch {
            provider: self.provider_system.optional("providerSystem", SystemForm::patch)?.unwrap_or_default(),
            service: self.service_definition.optional("serviceDefinition", ServiceName::from_v4)?,
            uri: self.service_uri.optional("serviceUri", uri)?,
            version: self.version.optional("version")?.map(Version::from_v4),
            expires_at: self.end_of_validity.optional("endOfValidity", Timestamp::parse)?,
            metadata: self.metadata.metadata(),
            security: self.secure.optional("secure", Security::from_v4)?,
            interfaces: Some(interfaces.into_iter().collect()).filter(|names: &Vec<_>| !names.is_empty()),
        })
    }
}

/// Checks the length of a URI.
pub(super) fn uri(text: &str) -> Result<String> {
    if text.len() > MAX_URI_LENGTH {
        return Err(Error::Malformed(format!("it is longer than {MAX_URI_LENGTH} bytes")));
    }
    Ok(text.to_owned())
}

/// The changes that a `PATCH` makes to a registry entry. An absent or blank field keeps its value. Metadata and
/// interfaces are replaced as a whole.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct EntryPatch {
    pub provider: SystemPatch,
    pub service: Option<ServiceName>,
    uri: Option<String>,
    version: Option<Version>,
    expires_at: Option<Timestamp>,
    metadata: Option<Metadata>,
    security: Option<Security>,
    interfaces: Option<Vec<InterfaceName>>,
}

impl EntryPatch {
    /// Returns `entry` with the changes applied. The caller supplies the resulting `provider`, because finding it needs
    /// the registry.
    pub fn applied_to(self, entry: Registration, provider: System) -> Registration {
        Registration {
            provider,
            service: self.service.unwrap_or(entry.service),
            uri: self.uri.unwrap_or(entry.uri),
            version: self.version.unwrap_or(entry.version),
            expires_at: self.expires_at.or(entry.expires_at),
            metadata: self.metadata.or(entry.metadata),
            security: self.security.unwrap_or(entry.security),
            interfaces: self.interfaces.unwrap_or(entry.interfaces),
        }
    }
}

/// The query parameters of `unregister`, apart from those that identify the provider.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["service_definition"]))]
pub struct UnregisterForm {
    pub service_definition: Text,
    pub service_uri: Text,
}

impl UnregisterForm {
    /// Reads the name of the service to unregister.
    pub fn service(&self) -> Result<ServiceName> {
        self.service_definition.required("service_definition", ServiceName::from_v4)
    }

    /// Returns the trimmed service URI, or `None` if it is absent, as it is with most client libraries. An empty value
    /// means the empty URI.
    pub fn uri(&self) -> Option<String> {
        self.service_uri.verbatim().map(|uri| uri.trim().to_owned())
    }
}

/// A service definition to create or rename.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["serviceDefinition"]))]
pub struct DefinitionForm {
    pub service_definition: Text,
}

impl DefinitionForm {
    /// Validates the name and returns a 4.6 service definition.
    pub fn definition(&self) -> Result<ServiceDefinition> {
        let name = self.service_definition.required("serviceDefinition", ServiceName::from_v4)?;
        Ok(ServiceDefinition { generation: Generation::V4, name })
    }
}

/// An interface to create or rename, such as `HTTP-SECURE-JSON`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["interfaceName"]))]
pub struct InterfaceForm {
    pub interface_name: Text,
}

impl InterfaceForm {
    /// Validates the name and returns a 4.6 interface.
    pub fn interface(&self) -> Result<Interface> {
        let name = self.interface_name.required("interfaceName", InterfaceName::from_v4)?;
        Ok(Interface::v4(name))
    }
}

/// A registry entry: a provider's service, with its URI and interfaces.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EntryView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub service_definition: DefinitionView,
    pub provider: SystemView,
    #[serde(default, deserialize_with = "null_as_default")]
    pub service_uri: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_of_validity: Option<Date>,
    #[schemars(with = "V4Security")]
    pub secure: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Pairs")]
    pub metadata: Option<Metadata>,
    pub version: Option<i32>,
    pub interfaces: Vec<InterfaceView>,
    /// The reason why the entry is offered to nobody. Present only for such an entry, and only in a manager's listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
}

impl EntryView {
    /// Builds the view of an offer as a registry entry.
    pub fn new(offer: &Offer) -> Self {
        let instance = &*offer.instance;
        Self {
            record: instance.into(),
            service_definition: DefinitionView::new(&offer.definition),
            provider: SystemView::new(&offer.provider),
            service_uri: instance.uri.clone(),
            end_of_validity: instance.expires_at.map(Date),
            secure: <&str>::from(offer.security()).to_owned(),
            metadata: instance.metadata.clone(),
            version: instance.version.as_v4(),
            interfaces: InterfaceView::all_of(offer),
            withheld: offer.withheld,
        }
    }
}

/// The record of a service definition.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DefinitionView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub service_definition: ServiceName,
}

impl DefinitionView {
    /// Builds the view of a service definition.
    pub fn new(definition: &Record<ServiceDefinition>) -> Self {
        Self { record: definition.into(), service_definition: definition.name.clone() }
    }
}

/// The record of an interface, such as `HTTP-SECURE-JSON`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InterfaceView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub interface_name: InterfaceName,
}

impl InterfaceView {
    /// Builds the view of an interface.
    pub fn new(interface: &Record<Interface>) -> Self {
        Self { record: interface.into(), interface_name: interface.name.clone() }
    }

    /// Builds the view of each interface of an offer.
    pub fn all_of(offer: &Offer) -> Vec<Self> {
        offer.interfaces.iter().map(|offered| Self::new(&offered.interface)).collect()
    }
}
