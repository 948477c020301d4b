//! Arrowhead 5's service instances.

use fletch_api::v5::instance::InstanceForm;
use fletch_api::wire::read_body;
use fletch_client::{Call, Client};
use fletch_model::Result;
use fletch_model::address::Address;
use fletch_model::core_systems::core_services;
use fletch_model::names::Generation::V5;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::registry::Metadata;
use fletch_model::registry::description::InterfaceDescription;
use fletch_model::registry::template::AddressKeys;
use fletch_model::time::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    BATCH_SIZE, Known, System, Template, is_core_system, list_definitions, list_registry, removal_from_registry,
    unknown, writing_registry,
};
use crate::plant::entry::{items, normalise_field};
use crate::plant::{Change, Entry, Part, SourcedEntry};

const RECORDS: &str = "service-instances";

/// An Arrowhead 5 service instance, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Service {
    pub service: String,
    pub provider: String,
    #[serde(default)]
    pub version: String,
    pub interfaces: Vec<Binding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<String>,
    #[serde(default, skip_serializing_if = "Metadata::is_empty")]
    pub metadata: Metadata,
}

/// One interface of a service instance: its template, its security policy and its properties.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Binding {
    pub template: String,
    pub policy: String,
    properties: Metadata,
}

impl Service {
    /// Builds the JSON with which the registry creates or updates this instance.
    fn form(&self) -> Value {
        let interface = |Binding { template, policy, properties }: &Binding| json!({ "templateName": template, "policy": policy, "properties": properties });
        json!({
            "instanceId": self.label(),
            "systemName": self.provider,
            "serviceDefinitionName": self.service,
            "version": self.version,
            "interfaces": Vec::from_iter(self.interfaces.iter().map(interface)),
            "expiresAt": self.expires_at,
            "metadata": Some(&self.metadata).filter(|metadata| !metadata.is_empty()),
        })
    }
}

impl Entry for Service {
    const NOUN: &'static str = "service";
    const PART: Part = Part::Services;
    type Known = Known;

    fn label(&self) -> String {
        format!("{}|{}|{}", self.provider, self.service, self.version)
    }

    fn is_core(&self) -> bool {
        is_core_system(&self.provider)
    }

    fn is_built_in(&self) -> bool {
        let is_core_service = core_services::is_reserved(V5, &ServiceName::from_stored(self.service.clone()));
        self.is_core() && is_core_service && !self.is_stray()
    }

    fn is_stray(&self) -> bool {
        let provider = SystemName::from_stored(self.provider.clone());
        !core_services::may_offer(V5, &provider, &ServiceName::from_stored(self.service.clone()))
    }

    fn normalise(&mut self, known: &Known) -> Result<()> {
        normalise_field("service", &mut self.service, ServiceName::from_v5)?;
        normalise_field("provider", &mut self.provider, SystemName::from_v5)?;
        if !known.systems.contains(&self.provider) {
            return Err(unknown(System::NOUN, &self.provider, &known.systems).within("provider"));
        }
        for binding in &mut self.interfaces {
            normalise_field("template", &mut binding.template, InterfaceName::from_v5)?;
        }
        let form = read_body::<InstanceForm>(self.form().to_string().as_bytes())?;
        let parsed = form.offered_by(SystemName::from_v5(&self.provider)?, Timestamp::now())?;
        self.version = parsed.id.version.as_str().to_owned();
        self.expires_at = parsed.expires_at.map(|end| end.to_string());
        self.interfaces = parsed.interfaces.into_iter().map(|given| binding(given, known)).collect::<Result<_>>()?;
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let binding = |each: &Value| json!({ "template": each["templateName"], "policy": each["policy"], "properties": each["properties"] });
        let read = |instance: &Value| {
            let fields = json!({
                "service": instance["serviceDefinition"]["name"],
                "provider": instance["provider"]["name"],
                "version": instance["version"],
                "interfaces": Vec::from_iter(items(&instance["interfaces"]).map(binding)),
                "expiresAt": instance["expiresAt"],
                "metadata": instance["metadata"],
            });
            SourcedEntry::read(&instance["instanceId"], fields)?.marked_as(instance)
        };
        // The query for instances needs a filter. Filtering by all service definitions finds every instance.
        let definitions = list_definitions(cloud).await?;
        let mut instances = Vec::new();
        for names in definitions.chunks(BATCH_SIZE) {
            instances.extend(list_registry(cloud, RECORDS, json!({ "serviceDefinitionNames": names })).await?);
        }
        instances.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        Ok(writing_registry(RECORDS, "instances", changes, Self::form))
    }

    fn removal(id: &str) -> Call {
        removal_from_registry(RECORDS, "serviceInstances", id)
    }
}

/// Validates and normalises an interface against its template, as the registry will.
fn binding(given: InterfaceDescription, known: &Known) -> Result<Binding> {
    let (name, mut properties) = (given.template.to_string(), given.properties);
    let template = known.templates.get(&name).ok_or_else(|| unknown(Template::NOUN, &name, known.templates.keys()))?;
    template.normalise(&mut properties, &Address::from_v5)?;
    AddressKeys(AddressKeys::USUAL.map(String::from).into()).normalise(&mut properties, &Address::from_v5)?;
    Ok(Binding { template: name, policy: given.security.as_v5().to_owned(), properties })
}
