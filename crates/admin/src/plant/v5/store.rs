//! Arrowhead 5's simple store.

use fletch_client::{Call, Client, query};
use fletch_model::core_systems::service::Service::{self, Orchestration};
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::registry::Version;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{all_pages, in_batches};
use crate::plant::entry::{normalise_field, number};
use crate::plant::{Change, Entry, Part, SourcedEntry};

const PATH: &str = "/serviceorchestration/orchestration/mgmt/simple-store";

/// An entry of Arrowhead 5's simple store, which assigns a service instance to a consumer with a priority.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoreRule {
    consumer: String,
    service: String,
    #[serde(deserialize_with = "number")]
    priority: i32,
    provider: String,
    #[serde(default)]
    version: String,
}

impl Entry for StoreRule {
    const NOUN: &'static str = "store rule";
    const PART: Part = Part::Stores;
    type Known = ();

    fn label(&self) -> String {
        format!("{} uses {} with priority {}", self.consumer, self.service, self.priority)
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        normalise_field("consumer", &mut self.consumer, SystemName::from_v5)?;
        normalise_field("service", &mut self.service, ServiceName::from_v5)?;
        normalise_field("provider", &mut self.provider, SystemName::from_v5)?;
        normalise_field("version", &mut self.version, |text| Ok(Version::from_v5(text)?.as_str().to_owned()))?;
        if self.priority > 0 { Ok(()) } else { Err(Error::Malformed("priority: they count from 1".into())) }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |rule: &Value| {
            let instance = InstanceId::from_v5(rule["serviceInstanceId"].as_str().unwrap_or_default())?;
            let fields = json!({
                "consumer": rule["consumer"],
                "service": instance.service,
                "priority": rule["priority"],
                "provider": instance.provider,
                "version": instance.version,
            });
            SourcedEntry::read(&rule["id"], fields)
        };
        let query = on_its_port(Call::post(Orchestration, format!("{PATH}/query"), Value::Null));
        all_pages(cloud, query, |page| json!({ "all": true, "pagination": page })).await?.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let forms = changes.iter().map(|Change { new, .. }| {
            let instance = format!("{}|{}|{}", new.provider, new.service, new.version);
            json!({ "consumer": new.consumer, "serviceInstanceId": instance, "priority": new.priority })
        });
        let create = |body| on_its_port(Call::post(Orchestration, format!("{PATH}/create"), body));
        Ok([Change::removals(changes), in_batches("candidates", forms, create)].concat())
    }

    fn removal(id: &str) -> Call {
        on_its_port(Call::delete(Orchestration, format!("{PATH}/remove?{}", query("uuids", id))))
    }
}

fn on_its_port(call: Call) -> Call {
    Call { standard_port: Service::SIMPLE_STORE_PORT, ..call }
}
