//! 4.6's authorization rules within the cloud.

use std::collections::HashSet;

use fletch_api::operation::{ListBody, Path};
use fletch_api::v4::authorization::{GrantForm, RuleView};
use fletch_api::v4::operations::authorization_management::{CREATE_RULES_BATCH, DELETE_RULE, LIST_RULES};
use fletch_api::wire::{List, Object};
use fletch_client::{Client, PreparedCall};
use fletch_model::authorization::rules;
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::record::Id;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};

use super::ids::{self, SystemRecords};
use super::services::interface_names;
use super::{System, Systems, unpaged};
use crate::plant::fields::{normalise_field, normalise_set};
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// The maximum number of rules in one call. It is limited because the cloud's other writers wait while a call runs.
const BATCH_SIZE: usize = 200;

/// A 4.6 intra-cloud rule, which lets a consumer use a provider's service over the listed interfaces.
///
/// Once the rule is fetched or normalised, `consumer` and `provider` are labels (`name@address:port`).
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub consumer: String,
    pub provider: String,
    pub service: String,
    pub interfaces: Vec<String>,
}

impl Rule {
    fn from_view(view: RuleView) -> SourcedEntry<Self> {
        let rule = Self {
            consumer: System::label_of(&view.consumer_system),
            provider: System::label_of(&view.provider_system),
            service: view.service_definition.service_definition.to_string(),
            interfaces: interface_names(&view.interfaces),
        };
        SourcedEntry::fetched(Id::new(view.record.id), rule)
    }

    /// Whether the label of the rule's consumer or provider is in `systems`.
    pub(crate) fn refers_to_any(&self, systems: &HashSet<String>) -> bool {
        systems.contains(&self.consumer) || systems.contains(&self.provider)
    }

    pub(super) fn shorten(&mut self, known: &Systems) {
        known.shorten(&mut self.consumer);
        known.shorten(&mut self.provider);
    }
}

impl Entry for Rule {
    const NOUN: &'static str = "rule";
    const PART: Part = Part::Rules;
    type Known = Systems;
    type Id = Id<rules::Rule>;

    fn label(&self) -> String {
        format!("{} uses {} of {}", self.consumer, self.service, self.provider)
    }

    fn normalise(&mut self, known: &Systems) -> Result<()> {
        known.resolve("consumer", &mut self.consumer)?;
        known.resolve("provider", &mut self.provider)?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        if self.interfaces.is_empty() {
            return Err(Error::Malformed("interfaces: a rule needs at least one".into()));
        }
        normalise_set("interfaces", &mut self.interfaces, InterfaceName::from_v4)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        Ok(cloud.call(&LIST_RULES, &unpaged()).await?.data.into_iter().map(Self::from_view).collect())
    }

    async fn write_calls(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let systems = SystemRecords::fetch(cloud).await?;
        let services = ids::of_services(cloud, changes.iter().map(|change| &change.new.service)).await?;
        let interfaces = ids::of_interfaces(cloud, changes.iter().flat_map(|change| &change.new.interfaces)).await?;
        let form = |Change { new, .. }: &Change<Self>| {
            Ok(Object::from(GrantForm {
                consumer_id: systems.get(&new.consumer)?.record.id.into(),
                provider_ids: List::from_iter([systems.get(&new.provider)?.record.id]),
                service_definition_ids: List::from_iter([services[&new.service]]),
                interface_ids: new.interfaces.iter().map(|name| interfaces[name]).collect(),
            }))
        };
        let mut calls = Change::delete_calls(changes)?;
        for batch in changes.chunks(BATCH_SIZE) {
            let forms = batch.iter().map(form).collect::<anyhow::Result<_>>()?;
            calls.push(PreparedCall::new(&CREATE_RULES_BATCH, &ListBody(forms))?);
        }
        Ok(calls)
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_RULE, &Path(*id))
    }
}
