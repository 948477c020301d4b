//! Arrowhead 5's service instances.

use std::sync::Arc;
use std::time::Duration;

use fletch_api::changes::Change;
use fletch_api::operation::{Body, ListQuery, OptionalBody, Query};
use fletch_api::v5::instance::{InstanceForm, InstanceLookupForm, InstanceView};
use fletch_api::v5::interface::{InterfaceForm, InterfaceView};
use fletch_api::v5::operations::registry_management::{QUERY_SERVICE_DEFINITIONS, QUERY_SERVICES, REMOVE_SERVICES};
use fletch_api::v5::system::DetailForm;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::address::Address;
use fletch_model::core_systems::core_services;
use fletch_model::names::Generation::V5;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::registry::Metadata;
use fletch_model::registry::description::InterfaceDescription;
use fletch_model::registry::template::AddressKeys;
use fletch_model::time::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pages::all_entries;
use super::{Known, System, Template, is_core_system, normalise_version, optional_metadata};
use crate::plant::fields::{Optional, normalise_expiry, normalise_name, sorted};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, own_records};

/// How many service definitions one query asks for.
const MAX_NAMES_IN_FILTER: usize = 100;
/// How long a service must still be valid to be written. Applying a large file takes a while.
const MIN_VALIDITY: Duration = Duration::from_secs(10);

/// An Arrowhead 5 service instance, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(rename = "V5Service")]
pub struct Service {
    pub service: String,
    pub provider: String,
    #[serde(default)]
    pub version: String,
    pub interfaces: Vec<Binding>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub expires_at: Optional<String>,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub metadata: Optional<Metadata>,
    /// `false` if another service holds this one's name across the bridge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bridged: Option<bool>,
}

/// One interface of a service instance: its template, its security policy and its properties.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Binding {
    pub template: String,
    pub policy: String,
    properties: Metadata,
}

impl Service {
    fn from_view(view: InstanceView) -> SourcedEntry<Self> {
        let service = Self {
            service: view.service_definition.name.to_string(),
            provider: view.provider.name.to_string(),
            version: view.version.as_str().to_owned(),
            interfaces: view.interfaces.into_iter().map(Binding::from_view).collect(),
            expires_at: view.expires_at.map(|end| end.0.to_string()).unwrap_or_default().into(),
            metadata: sorted(view.metadata).into(),
            bridged: None,
        };
        SourcedEntry::fetched(view.instance_id, service).with_withheld(view.withheld)
    }

    /// Whether the time in `expiresAt` has passed, or is about to.
    pub(super) fn has_expired(&self) -> bool {
        Timestamp::parse(&self.expires_at).is_ok_and(|end| end < Timestamp::now().plus(MIN_VALIDITY))
    }

    /// Builds the form with which the registry creates or updates this instance.
    fn form(&self) -> InstanceForm {
        InstanceForm {
            system_name: self.provider.as_str().into(),
            service_definition_name: self.service.as_str().into(),
            version: self.version.as_str().into(),
            instance_id: self.label().into(),
            expires_at: self.expires_at.form(),
            metadata: optional_metadata(&self.metadata),
            interfaces: self.interfaces.iter().map(Binding::form).collect(),
        }
    }
}

impl Binding {
    fn from_view(view: InterfaceView) -> Self {
        let properties = sorted(view.properties.map(Arc::unwrap_or_clone));
        Self { template: view.template_name.to_string(), policy: view.policy, properties }
    }

    fn form(&self) -> InterfaceForm {
        InterfaceForm {
            template_name: self.template.as_str().into(),
            policy: self.policy.as_str().into(),
            properties: self.properties.clone().into(),
            ..InterfaceForm::default()
        }
    }
}

impl Entry for Service {
    const NOUN: &'static str = "service";
    const PART: Part = Part::Services;
    type Known = Known;
    type Id = String;

    fn label(&self) -> String {
        format!("{}|{}|{}", self.provider, self.service, self.version)
    }

    fn is_core(&self) -> bool {
        is_core_system(&self.provider)
    }

    fn is_built_in(&self) -> bool {
        let is_core_service = core_services::is_reserved(V5, &ServiceName::from_stored(self.service.clone()));
        self.is_core() && is_core_service && !self.is_unauthorized_core_service()
    }

    fn is_unauthorized_core_service(&self) -> bool {
        let provider = SystemName::from_stored(self.provider.clone());
        !core_services::may_offer(V5, &provider, &ServiceName::from_stored(self.service.clone()))
    }

    fn stage(&self) -> Stage {
        Stage::of_service(self.bridged)
    }

    fn prepare_export(&mut self, known: &Known) -> bool {
        self.interfaces.retain(|binding| known.templates.contains_key(&binding.template));
        known.systems.contains(&self.provider) && !self.interfaces.is_empty()
    }

    fn normalise(&mut self, known: &Known, cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("service", &mut self.service, ServiceName::from_v5)?;
        normalise_name("provider", &mut self.provider, SystemName::from_v5)?;
        if !known.systems.contains(&self.provider) {
            return Err(known.unknown.error(System::NOUN, &self.provider, &known.systems).within("provider"));
        }
        for binding in &mut self.interfaces {
            normalise_name("template", &mut binding.template, InterfaceName::from_v5)?;
        }
        normalise_version(&mut self.version)?;
        normalise_expiry(&mut self.expires_at)?;
        let parsed = self.form().offered_by(SystemName::from_v5(&self.provider)?, Timestamp::now())?;
        self.interfaces = parsed.interfaces.into_iter().map(|given| binding(given, known)).collect::<Result<_>>()?;
        let old = cloud.of(self);
        self.expires_at.inherit(old.map(|old| &old.expires_at));
        self.metadata.inherit(old.map(|old| &old.metadata));
        self.bridged = old.map_or(self.bridged, |old| old.bridged);
        Ok(())
    }

    fn prerequisites(&self) -> Vec<(&'static str, String)> {
        let templates = self.interfaces.iter().map(|binding| (Template::NOUN, binding.template.clone()));
        templates.chain([(System::NOUN, self.provider.clone())]).collect()
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        // The query for instances needs a filter. Filtering by all service definitions finds every instance.
        let definitions =
            all_entries(cloud, &QUERY_SERVICE_DEFINITIONS, |pagination| OptionalBody(pagination.0.unwrap_or_default()))
                .await?;
        let mut instances = Vec::new();
        for batch in definitions.chunks(MAX_NAMES_IN_FILTER) {
            let request = |pagination| {
                let form = InstanceLookupForm {
                    pagination,
                    service_definition_names: batch.iter().map(|definition| definition.name.as_str()).collect(),
                    ..Default::default()
                };
                (own_records(), Query(DetailForm::default()), Body(form))
            };
            instances.extend(all_entries(cloud, &QUERY_SERVICES, request).await?);
        }
        Ok(instances.into_iter().map(Self::from_view).collect())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::V5Service(self.form())]
    }

    fn delete_call(id: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_SERVICES, &ListQuery::from_iter([id.as_str()]))
    }
}

/// Validates and normalises an interface against its template, as the registry will.
fn binding(given: InterfaceDescription, known: &Known) -> Result<Binding> {
    let name = given.template.to_string();
    let mut properties = given.properties;
    let template =
        known.templates.get(&name).ok_or_else(|| known.unknown.error(Template::NOUN, &name, known.templates.keys()))?;
    template.normalise(&mut properties, &Address::from_v5)?;
    AddressKeys(AddressKeys::DEFAULT.map(String::from).into()).normalise(&mut properties, &Address::from_v5)?;
    Ok(Binding { template: name, policy: given.security.as_v5().to_owned(), properties })
}
