//! Arrowhead 5's simple store.

use fletch_api::changes::Change;
use fletch_api::operation::{Body, ListQuery};
use fletch_api::v5::operations::orchestration::{QUERY_STORE_RULES, REMOVE_STORE_RULES};
use fletch_api::v5::simple_store::{RuleForm, RuleQueryForm, RuleView};
use fletch_client::{Client, PreparedCall};
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::normalise_version;
use super::pages::all_entries;
use crate::plant::fields::{Optional, normalise_name, number};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage};

/// An entry of Arrowhead 5's simple store, which assigns a service instance to a consumer with a priority.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoreRule {
    consumer: String,
    service: String,
    #[serde(deserialize_with = "number")]
    priority: i32,
    provider: String,
    #[serde(default)]
    version: Optional<String>,
}

impl StoreRule {
    fn from_view(view: RuleView) -> anyhow::Result<SourcedEntry<Self>> {
        let instance = InstanceId::from_v5(&view.service_instance_id)?;
        let rule = Self {
            consumer: view.consumer.to_string(),
            service: instance.service.to_string(),
            priority: view.priority,
            provider: instance.provider.to_string(),
            version: instance.version.as_str().to_owned().into(),
        };
        Ok(SourcedEntry::fetched(view.id.to_string(), rule))
    }

    /// Fetches the rules that `filter` selects.
    pub async fn fetch_matching(cloud: &Client, filter: RuleQueryForm) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |pagination| Body(RuleQueryForm { pagination, ..filter.clone() });
        all_entries(cloud, &QUERY_STORE_RULES, request).await?.into_iter().map(Self::from_view).collect()
    }

    fn form(&self) -> RuleForm {
        RuleForm {
            consumer: self.consumer.as_str().into(),
            service_instance_id: format!("{}|{}|{}", self.provider, self.service, *self.version).into(),
            priority: i64::from(self.priority).into(),
        }
    }
}

impl Entry for StoreRule {
    const NOUN: &'static str = "store rule";
    const PART: Part = Part::Stores;
    type Known = ();
    type Id = String;

    fn label(&self) -> String {
        format!("{} uses {} with priority {}", self.consumer, self.service, self.priority)
    }

    fn stage(&self) -> Stage {
        Stage::Stores
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("consumer", &mut self.consumer, SystemName::from_v5)?;
        normalise_name("service", &mut self.service, ServiceName::from_v5)?;
        normalise_name("provider", &mut self.provider, SystemName::from_v5)?;
        let old = cloud.of(self).filter(|old| old.provider == self.provider);
        self.version.inherit(old.map(|old| &old.version));
        normalise_version(&mut self.version)?;
        if self.priority > 0 { Ok(()) } else { Err(Error::Malformed("priority: the first priority is 1".into())) }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        Self::fetch_matching(cloud, RuleQueryForm { all: true.into(), ..Default::default() }).await
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::StoreRule(self.form())]
    }

    fn delete_call(id: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_STORE_RULES, &ListQuery::from_iter([id.as_str()]))
    }
}
