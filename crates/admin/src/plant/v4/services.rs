//! 4.6's registry entries.

use fletch_api::changes::Change;
use fletch_api::operation::Path;
use fletch_api::v4::entry::{EntryForm, EntryView, InterfaceView};
use fletch_api::v4::operations::registry_management::{DELETE_ENTRY, LIST_ENTRIES};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::core_systems::core_services;
use fletch_model::names::Generation::V4;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::record::Id;
use fletch_model::registry::{Security, ServiceInstance};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pairs::{self, Pairs};
use super::{Known, System, unpaged};
use crate::plant::fields::{Optional, normalise_expiry, normalise_field, normalise_set, optional_number};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, own_records};

/// The version of an entry for which none is given.
const FIRST_VERSION: i32 = 1;

/// A 4.6 registry entry: one service of one provider, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(rename = "V4Service")]
pub struct Service {
    pub service: String,
    pub provider: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub uri: String,
    /// The version, which only an entry from a file can lack.
    #[serde(default, deserialize_with = "optional_number")]
    pub version: Option<i32>,
    /// The security type, such as `TOKEN`. A file has to give it, because the Java reference implementation's default
    /// is the weakest type.
    pub security: String,
    pub interfaces: Vec<String>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub expires_at: Optional<String>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub metadata: Optional<Pairs>,
    /// `false` if another service holds this one's name across the bridge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bridged: Option<bool>,
}

impl Service {
    fn from_view(view: EntryView) -> SourcedEntry<Self> {
        let service = Self {
            service: view.service_definition.service_definition.to_string(),
            provider: System::label_of(&view.provider),
            uri: view.service_uri,
            version: view.version.or(Some(FIRST_VERSION)),
            security: view.secure,
            interfaces: interface_names(&view.interfaces),
            expires_at: view.end_of_validity.map(|end| end.0.to_string()).unwrap_or_default().into(),
            metadata: pairs::from_view(view.metadata).into(),
            bridged: None,
        };
        SourcedEntry::fetched(Id::new(view.record.id), service).with_withheld(view.withheld)
    }

    fn form(&self) -> EntryForm {
        EntryForm {
            service_definition: self.service.as_str().into(),
            provider_system: Object(System::form_of_label(&self.provider).ok()),
            service_uri: self.uri.as_str().into(),
            end_of_validity: self.expires_at.form(),
            secure: self.security.as_str().into(),
            metadata: pairs::optional_form(&self.metadata),
            version: self.version.map(i64::from).into(),
            interfaces: self.interfaces.iter().cloned().collect(),
        }
    }
}

impl Entry for Service {
    const NOUN: &'static str = "service";
    const PART: Part = Part::Services;
    type Known = Known;
    type Id = Id<ServiceInstance>;

    fn label(&self) -> String {
        format!("{} of {} {}", self.service, self.provider, self.uri).trim_end().to_owned()
    }

    fn stage(&self) -> Stage {
        Stage::of_service(self.bridged)
    }

    fn first_format(&self) -> u32 {
        System::first_format_of(&self.provider)
    }

    fn is_core(&self) -> bool {
        System::is_built_in_label(&self.provider)
    }

    fn is_built_in(&self) -> bool {
        let is_core_service = core_services::is_reserved(V4, &ServiceName::from_stored(self.service.clone()));
        self.is_core() && is_core_service && !self.is_unauthorized_core_service()
    }

    fn is_unauthorized_core_service(&self) -> bool {
        let provider = SystemName::from_stored(System::name_in(&self.provider).to_owned());
        !core_services::may_offer(V4, &provider, &ServiceName::from_stored(self.service.clone()))
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let entries = cloud.call(&LIST_ENTRIES, &(own_records(), unpaged())).await?.data;
        Ok(entries.into_iter().map(Self::from_view).collect())
    }

    fn prepare_export(&mut self, known: &Known) -> bool {
        known.shorten(&mut self.provider)
    }

    fn normalise(&mut self, known: &Known, cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        known.resolve("provider", &mut self.provider)?;
        normalise_field("security", &mut self.security, |text| Security::from_v4(text).map(<&str>::from))?;
        normalise_interfaces(&mut self.interfaces)?;
        normalise_expiry(&mut self.expires_at)?;
        let entry = self.form().registration()?;
        self.uri = entry.uri;
        let old = cloud.of(self);
        self.version = self.version.or(old.and_then(|old| old.version)).or(Some(FIRST_VERSION));
        self.expires_at.inherit(old.map(|old| &old.expires_at));
        self.metadata.inherit(old.map(|old| &old.metadata));
        self.bridged = old.map_or(self.bridged, |old| old.bridged);
        if entry.security == Security::Token && known.systems.find(&self.provider)?.public_key.is_unset() {
            cloud.warn(format!(
                "security: TOKEN needs the publicKey of {}, and gives no tokens until then",
                self.provider
            ));
        }
        Ok(())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::V4Service(self.form())]
    }

    fn prerequisites(&self) -> Vec<(&'static str, String)> {
        vec![(System::NOUN, self.provider.clone())]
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

/// Normalises and sorts the names of interfaces from a file.
pub(super) fn normalise_interfaces(names: &mut Vec<String>) -> Result<()> {
    normalise_set(names, |name| normalise_field("interfaces", name, InterfaceName::from_v4))
}
