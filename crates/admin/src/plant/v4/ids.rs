//! Looking up the ids by which the 4.6 management routes refer to systems, service definitions and interfaces.

use std::collections::{BTreeSet, HashMap};

use anyhow::Context;
use fletch_client::Client;
use fletch_model::core_systems::service::Service::ServiceRegistry;
use fletch_model::registry::catalog::Withheld;
use serde_json::{Value, json};

use super::{System, list, systems};
use crate::plant::OWN;

/// The registry's JSON records of all systems that 4.6 lists, by label. Bridged systems, and systems that have
/// unregistered themselves, are included.
pub struct SystemRecords(HashMap<String, Value>);

impl SystemRecords {
    pub async fn fetch(cloud: &Client) -> anyhow::Result<Self> {
        let records = list(cloud, ServiceRegistry, &format!("{}?complete=true", systems::PATH)).await?;
        Ok(Self(records.into_iter().map(|record| (System::label_of(&record), record)).collect()))
    }

    /// Returns the labels of the systems that have not unregistered themselves.
    pub fn into_registered_labels(self) -> impl Iterator<Item = String> {
        self.0
            .into_iter()
            .filter(|(_, record)| record["withheld"] != json!(Withheld::Unregistered))
            .map(|(label, _)| label)
    }

    pub fn get(&self, label: &str) -> anyhow::Result<&Value> {
        self.0
            .get(label)
            .with_context(|| format!("4.6 has no system {label}: it is gone, or does not cross the bridge"))
    }
}

/// Returns the ids of the service definitions by name, after creating any of `names` that do not exist.
pub async fn of_services<'a>(
    cloud: &Client,
    names: impl Iterator<Item = &'a String>,
) -> anyhow::Result<HashMap<String, Value>> {
    find_or_make(cloud, "/serviceregistry/mgmt/services", "serviceDefinition", names.collect()).await
}

/// Returns the ids of the interfaces by name, after creating any of `names` that do not exist.
pub async fn of_interfaces<'a>(
    cloud: &Client,
    names: impl Iterator<Item = &'a String>,
) -> anyhow::Result<HashMap<String, Value>> {
    find_or_make(cloud, "/serviceregistry/mgmt/interfaces", "interfaceName", names.collect()).await
}

async fn find_or_make(
    cloud: &Client,
    path: &str,
    field: &str,
    names: BTreeSet<&String>,
) -> anyhow::Result<HashMap<String, Value>> {
    let pair = |record: &Value| Some((record[field].as_str()?.to_owned(), record["id"].clone()));
    let mut ids: HashMap<_, _> =
        list(cloud, ServiceRegistry, &format!("{path}{OWN}")).await?.iter().filter_map(pair).collect();
    for name in names {
        if !ids.contains_key(name) {
            ids.insert(name.clone(), cloud.post(ServiceRegistry, path, &json!({ field: name })).await?["id"].clone());
        }
    }
    Ok(ids)
}
