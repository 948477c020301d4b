//! The 4.6 orchestration store.

use std::collections::HashSet;

use fletch_client::{Call, Client};
use fletch_model::core_systems::service::Service::Orchestration;
use fletch_model::names::{CloudName, InterfaceName, ServiceName};
use fletch_model::{Error, Result, quoted};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ids::{self, SystemRecords};
use super::{Pairs, System, Systems, list_store};
use crate::plant::entry::normalise_field;
use crate::plant::{Change, Entry, Part, SourcedEntry};

const PATH: &str = "/orchestrator/mgmt/store";

/// All 4.6 store entries for one consumer, service and interface. The order of the providers gives their priorities.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoreList {
    pub consumer: String,
    pub service: String,
    pub interface: String,
    providers: Vec<Choice>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Choice {
    provider: String,
    /// The provider's cloud as `name.operator`, if the provider is in another cloud.
    #[serde(skip_serializing_if = "Option::is_none")]
    cloud: Option<String>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    attributes: Pairs,
}

impl StoreList {
    pub(super) fn abridge(&mut self, known: &Systems) {
        known.abridge(&mut self.consumer);
        let local = self.providers.iter_mut().filter(|choice| choice.cloud.is_none());
        local.for_each(|choice| known.abridge(&mut choice.provider));
    }

    fn forms(&self, consumer: &Value) -> Result<Value> {
        let form = |(priority, choice): (usize, &Choice)| {
            let cloud = choice.cloud.as_deref().map(cloud_name).transpose()?;
            Ok(json!({
                "consumerSystemId": consumer["id"],
                "serviceDefinitionName": self.service,
                "serviceInterfaceName": self.interface,
                "providerSystem": System::labelled(&choice.provider)?.form(),
                "cloud": cloud.map(|cloud| json!({ "name": cloud.name(), "operator": cloud.operator() })),
                "priority": priority,
                "attribute": Some(&choice.attributes).filter(|pairs| !pairs.is_empty()),
            }))
        };
        (1..).zip(&self.providers).map(form).collect()
    }
}

impl Entry for StoreList {
    const NOUN: &'static str = "store list";
    const PART: Part = Part::Stores;
    type Known = Systems;

    fn label(&self) -> String {
        format!("{} uses {} over {}", self.consumer, self.service, self.interface)
    }

    fn normalise(&mut self, known: &Systems) -> Result<()> {
        known.resolve("consumer", &mut self.consumer)?;
        normalise_field("service", &mut self.service, ServiceName::from_v4)?;
        normalise_field("interface", &mut self.interface, InterfaceName::from_v4)?;
        let mut seen = HashSet::new();
        for Choice { provider, cloud, .. } in &mut self.providers {
            if let Some(cloud) = cloud {
                normalise_field("cloud", cloud, cloud_name)?;
                normalise_field("provider", provider, |text| System::labelled(text).map(|system| system.label()))?;
            } else {
                known.resolve("provider", provider)?;
            }
            if !seen.insert((provider.clone(), cloud.clone())) {
                return Err(Error::Malformed(format!("providers: {provider} is there twice")));
            }
        }
        if seen.is_empty() { Err(Error::Malformed("providers: a list needs at least one".into())) } else { Ok(()) }
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let mut records = list_store(cloud, PATH).await?;
        records.sort_by_key(|record| record["priority"].as_i64());
        let mut lists = records.iter().map(list_of_one).collect::<anyhow::Result<Vec<_>>>()?;
        lists.sort_by_cached_key(|list| list.entry.label());
        lists.dedup_by(|later, first| {
            let belongs = later.entry.label() == first.entry.label();
            if belongs {
                first.entry.providers.append(&mut later.entry.providers);
                first.ids.append(&mut later.ids);
            }
            belongs
        });
        Ok(lists)
    }

    async fn writing(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let systems = SystemRecords::fetch(cloud).await?;
        // The orchestrator refuses an entry whose service or interface does not exist.
        ids::of_services(cloud, changes.iter().map(|change| &change.new.service)).await?;
        ids::of_interfaces(cloud, changes.iter().map(|change| &change.new.interface)).await?;
        let mut calls = Change::removals(changes);
        for Change { new, .. } in changes {
            calls.push(Call::post(Orchestration, PATH, new.forms(systems.get(&new.consumer)?)?));
        }
        Ok(calls)
    }

    fn removal(id: &str) -> Call {
        Call::delete(Orchestration, format!("{PATH}/{id}"))
    }
}

fn list_of_one(record: &Value) -> anyhow::Result<SourcedEntry<StoreList>> {
    let cloud = &record["providerCloud"];
    let cloud = cloud["name"].as_str().zip(cloud["operator"].as_str()).filter(|_| record["foreign"] == true);
    let choice = json!({
        "provider": System::label_of(&record["providerSystem"]),
        "cloud": cloud.map(|(name, operator)| format!("{name}.{operator}")),
        "attributes": record["attribute"].as_object().cloned().unwrap_or_default(),
    });
    let fields = json!({
        "consumer": System::label_of(&record["consumerSystem"]),
        "service": record["serviceDefinition"]["serviceDefinition"],
        "interface": record["serviceInterface"]["interfaceName"],
        "providers": [choice],
    });
    SourcedEntry::read(&record["id"], fields)
}

fn cloud_name(text: &str) -> Result<CloudName> {
    let fault = || Error::Malformed(format!("{} is not written like cloud.operator", quoted(text)));
    text.split_once('.').ok_or_else(fault).and_then(|(name, operator)| CloudName::new(name, operator))
}
