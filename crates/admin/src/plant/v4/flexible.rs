//! The 4.6 flexible store. Its rules match systems by name or metadata, and do not refer to registered systems.

use fletch_api::v4::flexible::{FlexibleRuleForm, LAST_PRIORITY};
use fletch_api::wire::{List, read_body};
use fletch_client::{Call, Client};
use fletch_model::Result;
use fletch_model::core_systems::service::Service::Orchestration;
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Pairs, list_store};
use crate::plant::entry::{normalise_field, optional_number};
use crate::plant::{Change, Entry, Part, SourcedEntry};

const PATH: &str = "/orchestrator/mgmt/store/flexible";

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
    fn forms(&self) -> Value {
        let given = |pairs: &Pairs| Some(pairs.clone()).filter(|pairs| !pairs.is_empty());
        json!([{
            "consumerSystem": { "systemName": self.consumer, "metadata": given(&self.consumer_metadata) },
            "providerSystem": { "systemName": self.provider, "metadata": given(&self.provider_metadata) },
            "serviceDefinitionName": self.service,
            "serviceMetadata": given(&self.service_metadata),
            "serviceInterfaceName": self.interface,
            "priority": self.priority,
        }])
    }
}

impl Entry for FlexibleRule {
    const NOUN: &'static str = "flexible rule";
    const PART: Part = Part::Stores;
    type Known = ();

    /// Returns the whole rule as JSON, because a flexible rule has no key and any field can distinguish it.
    fn label(&self) -> String {
        json!(self).to_string()
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        self.consumer.iter_mut().try_for_each(|name| normalise_field("consumer", name, SystemName::from_v4))?;
        self.provider.iter_mut().try_for_each(|name| normalise_field("provider", name, SystemName::from_v4))?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        self.interface.iter_mut().try_for_each(|name| normalise_field("interface", name, InterfaceName::from_v4))?;
        self.priority.take_if(|priority| *priority == LAST_PRIORITY);
        FlexibleRuleForm::rules(&read_body::<List<_>>(self.forms().to_string().as_bytes())?.0).map(drop)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |rule: &Value| {
            let fields = json!({
                "consumer": rule["consumerSystem"]["systemName"],
                "consumerMetadata": rule["consumerSystem"]["metadata"],
                "provider": rule["providerSystem"]["systemName"],
                "providerMetadata": rule["providerSystem"]["metadata"],
                "service": rule["serviceDefinition"],
                "serviceMetadata": rule["serviceMetadata"],
                "interface": rule["serviceInterface"],
                "priority": Some(&rule["priority"]).filter(|priority| **priority != LAST_PRIORITY),
            });
            SourcedEntry::read(&rule["id"], fields)
        };
        list_store(cloud, PATH).await?.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        Ok(changes.iter().map(|change| Call::post(Orchestration, PATH, change.new.forms())).collect())
    }

    fn removal(id: &str) -> Call {
        Call::delete(Orchestration, format!("{PATH}/{id}"))
    }
}
