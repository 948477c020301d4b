//! `/mgmt/grouped`: the whole registry in the shape that the management web tool shows.

use std::collections::BTreeMap;

use fletch_model::names::ServiceName;
use fletch_model::record::Shared;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entry::EntryView;
use super::system::{SystemFields, SystemView};

/// The whole registry, grouped by provider and by service definition, with lists of names for auto-completion.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GroupedView {
    pub services_grouped_by_systems: Vec<SystemGroup>,
    pub services_grouped_by_service_definition: Vec<DefinitionGroup>,
    pub auto_complete_data: AutoCompleteData,
}

impl GroupedView {
    /// Groups `offers` by provider and by service definition. The other arguments fill the lists for auto-completion.
    pub fn new(
        offers: &[Offer],
        systems: &[Shared<System>],
        definitions: &[Shared<ServiceDefinition>],
        interfaces: &[Shared<Interface>],
    ) -> Self {
        let mut by_system = BTreeMap::new();
        let mut by_definition = BTreeMap::new();
        for offer in offers {
            let Offer { provider, definition, .. } = offer;
            let of_system = by_system.entry(provider.id).or_insert_with(|| SystemGroup {
                system_id: provider.id.number(),
                system: SystemFields::new(provider).without_key(),
                services: Vec::new(),
            });
            of_system.services.push(EntryView::new(offer));
            let of_definition = by_definition.entry(definition.id).or_insert_with(|| DefinitionGroup {
                service_definition_id: definition.id.number(),
                service_definition: definition.name.clone(),
                provider_services: Vec::new(),
            });
            of_definition.provider_services.push(EntryView::new(offer));
        }
        let definitions = definitions
            .iter()
            .map(|definition| AutoCompleteItem { id: definition.id.number(), value: definition.name.to_string() });
        let interfaces = interfaces
            .iter()
            .map(|interface| AutoCompleteItem { id: interface.id.number(), value: interface.name.to_string() });
        Self {
            services_grouped_by_systems: by_system.into_values().collect(),
            services_grouped_by_service_definition: by_definition.into_values().collect(),
            auto_complete_data: AutoCompleteData {
                service_list: definitions.collect(),
                system_list: systems.iter().map(|system| SystemView::new(system)).collect(),
                interface_list: interfaces.collect(),
            },
        }
    }
}

/// A provider with its registry entries.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SystemGroup {
    pub system_id: i64,
    #[serde(flatten)]
    pub system: SystemFields,
    pub services: Vec<EntryView>,
}

/// A service definition with its registry entries.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DefinitionGroup {
    pub service_definition_id: i64,
    pub service_definition: ServiceName,
    pub provider_services: Vec<EntryView>,
}

/// All service definitions, systems and interfaces, for auto-completion.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AutoCompleteData {
    pub service_list: Vec<AutoCompleteItem>,
    pub system_list: Vec<SystemView>,
    pub interface_list: Vec<AutoCompleteItem>,
}

/// The id and the name of a service definition or an interface.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct AutoCompleteItem {
    pub id: i64,
    pub value: String,
}
