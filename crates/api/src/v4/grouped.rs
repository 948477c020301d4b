//! `/mgmt/grouped`: the whole registry in the shape that the management web tool shows.

use std::collections::BTreeMap;

use fletch_model::record::Shared;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use schemars::JsonSchema;
use serde::Serialize;

use super::entry::EntryView;
use super::system::{SystemFields, SystemView};

/// The whole registry, grouped by provider and by service definition, with lists of names for auto-completion.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GroupedView<'a> {
    services_grouped_by_systems: Vec<BySystem<'a>>,
    services_grouped_by_service_definition: Vec<ByDefinition<'a>>,
    auto_complete_data: AutoComplete<'a>,
}

impl<'a> GroupedView<'a> {
    pub fn new(
        offers: &'a [Offer],
        systems: &'a [Shared<System>],
        definitions: &'a [Shared<ServiceDefinition>],
        interfaces: &'a [Shared<Interface>],
    ) -> Self {
        let (mut by_system, mut by_definition) = (BTreeMap::new(), BTreeMap::new());
        for offer in offers {
            let (provider, definition) = (&offer.provider, &offer.definition);
            let of_system = by_system.entry(provider.id).or_insert_with(|| BySystem {
                system_id: provider.id.number(),
                system: SystemFields::new(provider).without_key(),
                services: Vec::new(),
            });
            of_system.services.push(EntryView::new(offer));
            let of_definition = by_definition.entry(definition.id).or_insert_with(|| ByDefinition {
                service_definition_id: definition.id.number(),
                service_definition: definition.name.as_str(),
                provider_services: Vec::new(),
            });
            of_definition.provider_services.push(EntryView::new(offer));
        }
        let definitions = definitions.iter().map(|each| Choice { id: each.id.number(), value: each.name.as_str() });
        let interfaces = interfaces.iter().map(|each| Choice { id: each.id.number(), value: each.name.as_str() });
        Self {
            services_grouped_by_systems: by_system.into_values().collect(),
            services_grouped_by_service_definition: by_definition.into_values().collect(),
            auto_complete_data: AutoComplete {
                service_list: definitions.collect(),
                system_list: systems.iter().map(|system| SystemView::new(system)).collect(),
                interface_list: interfaces.collect(),
            },
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct BySystem<'a> {
    system_id: i64,
    #[serde(flatten)]
    system: SystemFields<'a>,
    services: Vec<EntryView<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ByDefinition<'a> {
    service_definition_id: i64,
    service_definition: &'a str,
    provider_services: Vec<EntryView<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct AutoComplete<'a> {
    service_list: Vec<Choice<'a>>,
    system_list: Vec<SystemView<'a>>,
    interface_list: Vec<Choice<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct Choice<'a> {
    id: i64,
    value: &'a str,
}
