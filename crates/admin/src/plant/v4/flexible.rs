//! The 4.6 flexible store. Its rules match systems by name or metadata, and do not refer to registered systems.

use fletch_api::operation::{ListBody, Path};
use fletch_api::v4::flexible::{DescriptionForm, FlexibleRuleForm, FlexibleRuleView, LAST_PRIORITY, RequiredPairs};
use fletch_api::v4::operations::orchestrator_management::{
    CREATE_FLEXIBLE_RULES, DELETE_FLEXIBLE_RULE, LIST_FLEXIBLE_RULES,
};
use fletch_api::wire::{Object, UniqueMap};
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::authorization::flexible_rule;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::record::Id;
use serde::{Deserialize, Serialize};

use super::list_store;
use super::pairs::{self, Pairs};
use crate::plant::fields::{normalise_field, optional_number};
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// A rule of the 4.6 flexible store, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct FlexibleRule {
    #[serde(skip_serializing_if = "Option::is_none")]
    consumer: Option<String>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    consumer_metadata: Pairs,
    #[serde(skip_serializing_if = "Option::is_none")]
    provider: Option<String>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    provider_metadata: Pairs,
    service: String,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    service_metadata: Pairs,
    #[serde(skip_serializing_if = "Option::is_none")]
    interface: Option<String>,
    #[serde(default, deserialize_with = "optional_number", skip_serializing_if = "Option::is_none")]
    priority: Option<i32>,
}

impl FlexibleRule {
    fn from_view(view: FlexibleRuleView) -> SourcedEntry<Self> {
        let rule = Self {
            consumer: view.consumer_system.system_name.map(|name| name.to_string()),
            consumer_metadata: pairs::from_view(view.consumer_system.metadata),
            provider: view.provider_system.system_name.map(|name| name.to_string()),
            provider_metadata: pairs::from_view(view.provider_system.metadata),
            service: view.service_definition.to_string(),
            service_metadata: pairs::from_view(view.service_metadata),
            interface: view.service_interface.map(|name| name.to_string()),
            priority: Some(view.priority).filter(|priority| *priority != LAST_PRIORITY),
        };
        SourcedEntry::fetched(Id::new(view.record.id), rule)
    }

    fn form(&self) -> FlexibleRuleForm {
        let description = |name: Option<&str>, metadata| DescriptionForm {
            system_name: name.into(),
            metadata: required_pairs(metadata),
        };
        FlexibleRuleForm {
            consumer_system: description(self.consumer.as_deref(), &self.consumer_metadata).into(),
            provider_system: description(self.provider.as_deref(), &self.provider_metadata).into(),
            service_definition_name: self.service.as_str().into(),
            service_interface_name: self.interface.as_deref().into(),
            service_metadata: required_pairs(&self.service_metadata),
            priority: self.priority.map(i64::from).into(),
        }
    }
}

impl Entry for FlexibleRule {
    const NOUN: &'static str = "flexible rule";
    const PART: Part = Part::Stores;
    type Known = ();
    type Id = Id<flexible_rule::FlexibleRule>;

    /// Returns the whole rule as JSON, because a flexible rule has no key and any field can distinguish it.
    fn label(&self) -> String {
        serde_json::to_string(self).expect("a rule holds only text and a number")
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        self.consumer.iter_mut().try_for_each(|name| normalise_field("consumer", name, SystemName::from_v4))?;
        self.provider.iter_mut().try_for_each(|name| normalise_field("provider", name, SystemName::from_v4))?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        self.interface.iter_mut().try_for_each(|name| normalise_field("interface", name, InterfaceName::from_v4))?;
        self.priority.take_if(|priority| *priority == LAST_PRIORITY);
        pairs::check("[0].consumerSystem.metadata", &self.consumer_metadata)?;
        pairs::check("[0].providerSystem.metadata", &self.provider_metadata)?;
        pairs::check("[0].serviceMetadata", &self.service_metadata)?;
        FlexibleRuleForm::rules(&[self.form().into()]).map(drop)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        Ok(list_store(cloud, &LIST_FLEXIBLE_RULES).await?.into_iter().map(Self::from_view).collect())
    }

    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let call = |Change { new, .. }: &Change<Self>| {
            Ok(PreparedCall::new(&CREATE_FLEXIBLE_RULES, &ListBody(vec![new.form().into()]))?)
        };
        changes.iter().map(call).collect()
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_FLEXIBLE_RULE, &Path(*id))
    }
}

fn required_pairs(metadata: &Pairs) -> RequiredPairs {
    Object(pairs::optional_form(metadata).0.map(UniqueMap))
}
