//! Arrowhead 5's simple store.

use fletch_api::operation::{Body, ListQuery};
use fletch_api::v5::operations::orchestration::{CREATE_STORE_RULES, QUERY_STORE_RULES, REMOVE_STORE_RULES};
use fletch_api::v5::simple_store::{RuleForm, RuleQueryForm, RuleView, RulesForm};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::registry::Version;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};

use super::calls::{all_pages, in_batches};
use crate::plant::fields::{normalise_field, number};
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// An entry of Arrowhead 5's simple store, which assigns a service instance to a consumer with a priority.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoreRule {
    consumer: String,
    service: String,
    #[serde(deserialize_with = "number")]
    priority: i32,
    provider: String,
    #[serde(default)]
    version: String,
}

impl StoreRule {
    fn from_view(view: RuleView) -> anyhow::Result<SourcedEntry<Self>> {
        let instance = InstanceId::from_v5(&view.service_instance_id)?;
        let rule = Self {
            consumer: view.consumer.to_string(),
            service: instance.service.to_string(),
            priority: view.priority,
            provider: instance.provider.to_string(),
            version: instance.version.as_str().to_owned(),
        };
        Ok(SourcedEntry::fetched(view.id.to_string(), rule))
    }

    fn form(&self) -> RuleForm {
        RuleForm {
            consumer: self.consumer.as_str().into(),
            service_instance_id: format!("{}|{}|{}", self.provider, self.service, self.version).into(),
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

    fn normalise(&mut self, (): &()) -> Result<()> {
        normalise_field("consumer", &mut self.consumer, SystemName::from_v5)?;
        normalise_field("service", &mut self.service, ServiceName::from_v5)?;
        normalise_field("provider", &mut self.provider, SystemName::from_v5)?;
        normalise_field("version", &mut self.version, |text| Ok(Version::from_v5(text)?.as_str().to_owned()))?;
        if self.priority > 0 { Ok(()) } else { Err(Error::Malformed("priority: the first priority is 1".into())) }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request =
            |page| Body(RuleQueryForm { pagination: Object::from(page), all: true.into(), ..Default::default() });
        all_pages(cloud, &QUERY_STORE_RULES, request).await?.into_iter().map(Self::from_view).collect()
    }

    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let forms = changes.iter().map(|change| change.new.form());
        let mut calls = Change::delete_calls(changes)?;
        calls.extend(in_batches(&CREATE_STORE_RULES, forms, |candidates| RulesForm { candidates })?);
        Ok(calls)
    }

    fn delete_call(id: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_STORE_RULES, &ListQuery::from_iter([id.as_str()]))
    }
}
