//! The 4.6 flexible store. Its rules match systems by name or metadata, and do not refer to registered systems.

use fletch_api::changes::Change;
use fletch_api::operation::Path;
use fletch_api::v4::flexible::{DescriptionForm, FlexibleRuleForm, FlexibleRuleView, LAST_PRIORITY, RequiredPairs};
use fletch_api::v4::operations::orchestrator_management::{DELETE_FLEXIBLE_RULE, LIST_FLEXIBLE_RULES};
use fletch_api::wire::{Object, UniqueMap};
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::authorization::flexible_rule;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::record::Id;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pairs::{self, Pairs};
use super::{Service, System, unpaged};
use crate::plant::fields::{normalise_field, optional_number};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, unless_absent};

/// A rule of the 4.6 flexible store, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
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
    pub service: String,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    service_metadata: Pairs,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interface: Option<String>,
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
        SourcedEntry::fetched(Id::new(view.record.id), rule).with_withheld(view.withheld)
    }

    /// Describes the rule's consumers in words, such as "panel" or "systems with hall=1".
    pub(crate) fn consumers(&self) -> String {
        describe(self.consumer.as_deref(), &self.consumer_metadata)
    }

    /// Describes the rule's providers in words.
    pub(crate) fn providers(&self) -> String {
        describe(self.provider.as_deref(), &self.provider_metadata)
    }

    /// Returns the words that mark this rule as a flexible one, and say which offers it is limited to.
    pub(crate) fn terms(&self) -> Vec<String> {
        let offers = (!self.service_metadata.is_empty()).then(|| describe(Some("offers"), &self.service_metadata));
        [Some(Self::NOUN.to_owned()), self.interface.clone(), offers].into_iter().flatten().collect()
    }

    /// Whether the rule describes `system` as a consumer, by the metadata that it is registered with.
    pub(crate) fn serves(&self, system: &System) -> bool {
        fits(self.consumer.as_deref(), &self.consumer_metadata, system)
    }

    /// Whether the rule describes `offer`, whose provider is `system`.
    pub(crate) fn gives(&self, offer: &Service, system: &System) -> bool {
        offer.service == self.service
            && self.interface.as_ref().is_none_or(|only| offer.interfaces.contains(only))
            && has_all(&offer.metadata, &self.service_metadata)
            && fits(self.provider.as_deref(), &self.provider_metadata, system)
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
    const PART: Part = Part::Rights;
    type Known = ();
    type Id = Id<flexible_rule::FlexibleRule>;

    /// Returns the whole rule as JSON, because a flexible rule has no key and any field can distinguish it.
    fn label(&self) -> String {
        serde_json::to_string(self).expect("a rule holds only text and a number")
    }

    fn stage(&self) -> Stage {
        Stage::Rules
    }

    fn normalise(&mut self, (): &(), _: &mut Counterparts<Self>) -> Result<()> {
        self.consumer.iter_mut().try_for_each(|name| normalise_field("consumer", name, SystemName::from_v4))?;
        self.provider.iter_mut().try_for_each(|name| normalise_field("provider", name, SystemName::from_v4))?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        self.interface.iter_mut().try_for_each(|name| normalise_field("interface", name, InterfaceName::from_v4))?;
        self.priority.take_if(|priority| *priority == LAST_PRIORITY);
        FlexibleRuleForm::rules(&[self.form().into()]).map(drop)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let views =
            unless_absent(cloud.call(&LIST_FLEXIBLE_RULES, &unpaged()).await)?.into_iter().flat_map(|list| list.data);
        Ok(views.map(Self::from_view).collect())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::V4Definition(self.service.as_str().into()), Change::FlexibleRule(self.form())]
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_FLEXIBLE_RULE, &Path(*id))
    }
}

fn required_pairs(metadata: &Pairs) -> RequiredPairs {
    Object(pairs::optional_form(metadata).0.map(UniqueMap))
}

fn describe(name: Option<&str>, metadata: &Pairs) -> String {
    let pairs = Vec::from_iter(metadata.iter().map(|(key, value)| format!("{key}={value}"))).join(" ");
    let name = name.unwrap_or("systems");
    if pairs.is_empty() { name.to_owned() } else { format!("{name} with {pairs}") }
}

fn fits(name: Option<&str>, metadata: &Pairs, system: &System) -> bool {
    name.is_none_or(|name| name == system.name) && has_all(system.shown_metadata(), metadata)
}

fn has_all(metadata: &Pairs, wanted: &Pairs) -> bool {
    wanted.iter().all(|(key, value)| metadata.get(key) == Some(value))
}
