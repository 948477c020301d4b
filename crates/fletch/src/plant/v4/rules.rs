//! 4.6's authorization rules within the cloud.

use std::collections::BTreeMap;

use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::service::Service::AuthorizationControl;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ids::{self, SystemRecords};
use super::services::interface_names;
use super::{System, Systems, list};
use crate::client::{Call, Client};
use crate::plant::entry::{respell, respell_set};
use crate::plant::{Change, Entry, Listed, Part};

const PATH: &str = "/authorization/mgmt/intracloud";
/// The answer repeats each provider in full.
const PROVIDERS_AT_ONCE: usize = 500;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub consumer: String,
    pub provider: String,
    pub service: String,
    pub interfaces: Vec<String>,
}

impl Rule {
    pub(super) fn abridge(&mut self, known: &Systems) {
        known.abridge(&mut self.consumer);
        known.abridge(&mut self.provider);
    }
}

impl Entry for Rule {
    const NOUN: &'static str = "rule";
    const PART: Part = Part::Rules;
    type Known = Systems;

    fn label(&self) -> String {
        format!("{} uses {} of {}", self.consumer, self.service, self.provider)
    }

    fn tidy(&mut self, known: &Systems) -> Result<()> {
        known.resolve("consumer", &mut self.consumer)?;
        known.resolve("provider", &mut self.provider)?;
        respell("service", &mut self.service, ServiceName::from_v4)?;
        if self.interfaces.is_empty() {
            return Err(Error::Malformed("interfaces: a rule needs at least one".into()));
        }
        respell_set("interfaces", &mut self.interfaces, InterfaceName::from_v4)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<Listed<Self>>> {
        let read = |rule: &Value| {
            let fields = json!({
                "consumer": System::label_of(&rule["consumerSystem"]),
                "provider": System::label_of(&rule["providerSystem"]),
                "service": rule["serviceDefinition"]["serviceDefinition"],
                "interfaces": interface_names(&rule["interfaces"]),
            });
            Listed::read(&rule["id"], fields)
        };
        list(cloud, AuthorizationControl, PATH).await?.iter().map(read).collect()
    }

    /// Rules that differ only in their provider go in one call.
    async fn writing(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let systems = SystemRecords::fetch(cloud).await?;
        let services = ids::of_services(cloud, changes.iter().map(|change| &change.new.service)).await?;
        let interfaces = ids::of_interfaces(cloud, changes.iter().flat_map(|change| &change.new.interfaces)).await?;
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for Change { new, .. } in changes {
            let providers = groups.entry((&new.consumer, &new.service, &new.interfaces)).or_default();
            providers.push(&systems.get(&new.provider)?["id"]);
        }
        let mut calls = Change::removals(changes);
        for ((consumer, service, over), providers) in groups {
            for providers in providers.chunks(PROVIDERS_AT_ONCE) {
                let form = json!({
                    "consumerId": systems.get(consumer)?["id"],
                    "providerIds": providers,
                    "serviceDefinitionIds": [services[service]],
                    "interfaceIds": Vec::from_iter(over.iter().map(|name| &interfaces[name])),
                });
                calls.push(Call::post(AuthorizationControl, PATH, form));
            }
        }
        Ok(calls)
    }

    fn removal(id: &str) -> Call {
        Call::delete(AuthorizationControl, format!("{PATH}/{id}"))
    }
}
