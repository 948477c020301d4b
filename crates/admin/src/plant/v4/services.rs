//! 4.6's registry entries.

use fletch_api::operation::{Body, Path};
use fletch_api::v4::entry::{EntryForm, EntryView, InterfaceView};
use fletch_api::v4::operations::registry_management::{CREATE_ENTRY, DELETE_ENTRY, LIST_ENTRIES, REPLACE_ENTRY};
use fletch_api::v4::system::SystemForm;
use fletch_client::{Client, PreparedCall};
use fletch_model::core_systems::core_services;
use fletch_model::names::Generation::V4;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::record::Id;
use fletch_model::registry::{Security, ServiceInstance};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};

use super::ids::SystemRecords;
use super::pairs::{self, Pairs};
use super::{System, Systems, unpaged};
use crate::plant::fields::{check_text, normalise_field, normalise_set, number};
use crate::plant::{Change, Entry, Part, SourcedEntry, own_records};

/// A 4.6 registry entry: one service of one provider, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Service {
    pub service: String,
    pub provider: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub uri: String,
    #[serde(default = "first_version", deserialize_with = "number")]
    pub version: i32,
    /// The security type, such as `TOKEN`. A file has to give it, because the Java reference implementation's default
    /// is the weakest type.
    pub security: String,
    pub interfaces: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<String>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    pub metadata: Pairs,
}

fn first_version() -> i32 {
    1
}

impl Service {
    fn from_view(view: EntryView) -> SourcedEntry<Self> {
        let service = Self {
            service: view.service_definition.service_definition.to_string(),
            provider: System::label_of(&view.provider),
            uri: view.service_uri,
            version: view.version.unwrap_or_else(first_version),
            security: view.secure,
            interfaces: interface_names(&view.interfaces),
            expires_at: view.end_of_validity.map(|end| end.0.to_string()),
            metadata: pairs::from_view(view.metadata),
        };
        SourcedEntry::fetched(Id::new(view.record.id), service).with_withheld(view.withheld)
    }

    pub(crate) fn needs_token(&self) -> bool {
        Security::from_v4(&self.security).is_ok_and(|security| security == Security::Token)
    }

    /// Builds the request body that creates or updates this entry.
    ///
    /// The registry also takes the provider's key and metadata from this body, so `provider` has to be complete.
    fn form(&self, provider: SystemForm) -> EntryForm {
        EntryForm {
            service_definition: self.service.as_str().into(),
            provider_system: provider.into(),
            service_uri: self.uri.as_str().into(),
            end_of_validity: self.expires_at.as_deref().into(),
            secure: self.security.as_str().into(),
            metadata: pairs::optional_form(&self.metadata),
            version: i64::from(self.version).into(),
            interfaces: self.interfaces.iter().cloned().collect(),
        }
    }
}

impl Entry for Service {
    const NOUN: &'static str = "service";
    const PART: Part = Part::Services;
    type Known = Systems;
    type Id = Id<ServiceInstance>;

    fn label(&self) -> String {
        format!("{} of {} {}", self.service, self.provider, self.uri).trim_end().to_owned()
    }

    fn is_core(&self) -> bool {
        System::is_core_label(&self.provider)
    }

    fn is_built_in(&self) -> bool {
        let is_core_service = core_services::is_reserved(V4, &ServiceName::from_stored(self.service.clone()));
        System::is_built_in_label(&self.provider) && is_core_service && !self.is_unauthorized_core_service()
    }

    fn is_unauthorized_core_service(&self) -> bool {
        let provider = SystemName::from_stored(System::name_in(&self.provider).to_owned());
        !core_services::may_offer(V4, &provider, &ServiceName::from_stored(self.service.clone()))
    }

    fn normalise(&mut self, known: &Systems) -> Result<()> {
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        known.resolve("provider", &mut self.provider)?;
        normalise_field("security", &mut self.security, |text| Security::from_v4(text).map(<&str>::from))?;
        normalise_set("interfaces", &mut self.interfaces, InterfaceName::from_v4)?;
        self.expires_at.iter_mut().try_for_each(|end| normalise_field("expiresAt", end, Timestamp::parse))?;
        let provider = known.find(&self.provider)?;
        if self.needs_token() && provider.public_key.is_none() {
            return Err(Error::Invalid(format!("security: TOKEN needs the publicKey of {}", self.provider)));
        }
        provider.check_texts("providerSystem")?;
        check_text("serviceUri", &self.uri)?;
        pairs::check("metadata", &self.metadata)?;
        self.uri = self.form(provider.form()).registration()?.uri;
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let entries = cloud.call(&LIST_ENTRIES, &(own_records(), unpaged())).await?.data;
        Ok(entries.into_iter().map(Self::from_view).collect())
    }

    async fn write_calls(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let systems = SystemRecords::fetch(cloud).await?;
        let call = |Change { old, new }: &Change<Self>| {
            // Omit the provider's metadata, which the registry then keeps. If it were sent back, the metadata that the
            // provider claims would become management's.
            let provider = &systems.get(&new.provider)?.fields;
            let body = Body(new.form(SystemForm {
                system_name: provider.system_name.as_str().into(),
                address: provider.address.as_deref().into(),
                port: provider.port.map(i64::from).into(),
                authentication_info: provider.authentication_info.as_deref().into(),
                ..SystemForm::default()
            }));
            Ok(match old {
                Some(old) => PreparedCall::new(&REPLACE_ENTRY, &(Path(old.ids[0]), body))?,
                None => PreparedCall::new(&CREATE_ENTRY, &body)?,
            })
        };
        changes.iter().map(call).collect()
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_ENTRY, &Path(*id))
    }
}

/// Returns the sorted names from a response's list of interfaces.
pub(super) fn interface_names(interfaces: &[InterfaceView]) -> Vec<String> {
    let mut names: Vec<_> = interfaces.iter().map(|each| each.interface_name.to_string()).collect();
    names.sort_unstable();
    names
}
