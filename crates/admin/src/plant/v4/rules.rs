//! 4.6's authorization rules, for consumers of this cloud and for other clouds.

use std::collections::HashSet;

use fletch_api::changes::{Change, NamedRuleForm};
use fletch_api::operation::Path;
use fletch_api::v4::authorization::RuleView;
use fletch_api::v4::cloud_rules::CloudRuleView;
use fletch_api::v4::operations::authorization_management::{
    DELETE_CLOUD_RULE, DELETE_RULE, LIST_CLOUD_RULES, LIST_RULES,
};
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::authorization::access::NamedConsumer;
use fletch_model::authorization::rules;
use fletch_model::clouds::Cloud;
use fletch_model::names::ServiceName;
use fletch_model::record::Id;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::services::{interface_names, normalise_interfaces};
use super::{Known, Neighbour, System, unpaged};
use crate::plant::fields::normalise_field;
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage};

/// A 4.6 rule, which lets a consumer use a provider's service over the listed interfaces.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// A 4.6 system, an Arrowhead 5 system or a cloud.
    // Once the rule is fetched or normalised, a 4.6 system is given by its label, here and in `provider`.
    pub consumer: String,
    pub provider: String,
    pub service: String,
    pub interfaces: Vec<String>,
}

/// The id of a rule in one of the cloud's two tables.
#[derive(Clone, Copy)]
pub enum RuleId {
    Local(Id<rules::Rule>),
    InterCloud(Id<rules::Rule<Cloud>>),
}

impl Rule {
    fn from_view(view: RuleView) -> SourcedEntry<Self> {
        let rule = Self {
            consumer: view
                .arrowhead5_consumer
                .map_or_else(|| System::label_of(&view.consumer_system), |name| name.to_string()),
            provider: System::label_of(&view.provider_system),
            service: view.service_definition.service_definition.to_string(),
            interfaces: interface_names(&view.interfaces),
        };
        SourcedEntry::fetched(RuleId::Local(Id::new(view.record.id)), rule)
    }

    fn from_cloud_view(view: CloudRuleView) -> SourcedEntry<Self> {
        let rule = Self {
            consumer: Neighbour::name_of(&view.cloud),
            provider: System::label_of(&view.provider),
            service: view.service_definition.service_definition.to_string(),
            interfaces: interface_names(&view.interfaces),
        };
        SourcedEntry::fetched(RuleId::InterCloud(Id::new(view.record.id)), rule)
    }

    /// Returns the consumer if it is another cloud.
    pub(crate) fn cloud(&self) -> Option<&str> {
        NamedConsumer::is_cloud(&self.consumer).then_some(&self.consumer)
    }

    /// Returns the consumer if it is an Arrowhead 5 system. The rule must be fetched or normalised.
    pub(crate) fn v5_consumer(&self) -> Option<&str> {
        (self.cloud().is_none() && !self.consumer.contains('@')).then_some(&self.consumer)
    }

    /// Whether the label of the rule's consumer or provider is in `systems`.
    pub(crate) fn refers_to_any(&self, systems: &HashSet<String>) -> bool {
        systems.contains(&self.consumer) || systems.contains(&self.provider)
    }
}

impl Entry for Rule {
    const NOUN: &'static str = "rule";
    const PART: Part = Part::Rights;
    type Known = Known;
    type Id = RuleId;

    fn label(&self) -> String {
        format!("{} uses {} of {}", self.consumer, self.service, self.provider)
    }

    fn stage(&self) -> Stage {
        Stage::Rules
    }

    fn first_format(&self) -> u32 {
        if self.cloud().is_some() { 2 } else { 1 }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let local = cloud.call(&LIST_RULES, &unpaged()).await?.data.into_iter().map(Self::from_view);
        let inter_cloud = cloud.call(&LIST_CLOUD_RULES, &unpaged()).await?.data.into_iter().map(Self::from_cloud_view);
        Ok(local.chain(inter_cloud).collect())
    }

    fn prepare_export(&mut self, known: &Known) -> bool {
        let has_consumer = match self.v5_consumer() {
            Some(name) => known.is_in_v5(name),
            None => self.cloud().is_some() || known.shorten(&mut self.consumer),
        };
        has_consumer && known.shorten(&mut self.provider)
    }

    fn normalise(&mut self, known: &Known, cloud: &mut Counterparts<Self>) -> Result<()> {
        if self.cloud().is_some() {
            known.resolve_cloud("consumer", &mut self.consumer)?;
        } else {
            known.resolve_consumer(&mut self.consumer)?;
        }
        known.resolve("provider", &mut self.provider)?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        if let Some(name) = self.v5_consumer().filter(|_| !known.is_bridge_open) {
            cloud.warn(format!("{name} speaks Arrowhead 5, so this rule counts only under --bridge"));
        }
        if self.interfaces.is_empty() {
            cloud.warn("interfaces: without any, this rule only lets its consumer receive events".into());
        }
        normalise_interfaces(&mut self.interfaces)
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        let rule = NamedRuleForm {
            consumer: self.consumer.as_str().into(),
            provider: self.provider.as_str().into(),
            service: self.service.as_str().into(),
            interfaces: self.interfaces.iter().cloned().collect(),
        };
        let interfaces = self.interfaces.iter().map(|name| Change::V4Interface(name.as_str().into()));
        interfaces.chain([Change::V4Definition(self.service.as_str().into()), Change::Rule(rule)]).collect()
    }

    fn delete_call(id: &RuleId) -> fletch_client::Result<PreparedCall> {
        match *id {
            RuleId::Local(id) => PreparedCall::new(&DELETE_RULE, &Path(id)),
            RuleId::InterCloud(id) => PreparedCall::new(&DELETE_CLOUD_RULE, &Path(id)),
        }
    }
}
