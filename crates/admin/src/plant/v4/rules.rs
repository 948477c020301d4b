//! 4.6's authorization rules within the cloud.

use std::collections::HashSet;

use fletch_client::{Call, Client};
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ids::{self, SystemRecords};
use super::services::interface_names;
use super::{System, Systems, list};
use crate::plant::entry::{normalise_field, normalise_set};
use crate::plant::{Change, Entry, Part, SourcedEntry};

const PATH: &str = "/authorization/mgmt/intracloud";
/// The maximum number of rules in one call. It is limited because the cloud's other writers wait while a call runs.
const RULES_AT_ONCE: usize = 200;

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
    /// Whether the label of the rule's consumer or provider is in `systems`.
    pub fn names_any_of(&self, systems: &HashSet<String>) -> bool {
        systems.contains(&self.consumer) || systems.contains(&self.provider)
    }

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
        let read = |rule: &Value| {
            let fields = json!({
                "consumer": System::label_of(&rule["consumerSystem"]),
                "provider": System::label_of(&rule["providerSystem"]),
                "service": rule["serviceDefinition"]["serviceDefinition"],
                "interfaces": interface_names(&rule["interfaces"]),
            });
            SourcedEntry::read(&rule["id"], fields)
        };
        list(cloud, AuthorizationControl, PATH).await?.iter().map(read).collect()
    }

    async fn writing(cloud: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let systems = SystemRecords::fetch(cloud).await?;
        let services = ids::of_services(cloud, changes.iter().map(|change| &change.new.service)).await?;
        let interfaces = ids::of_interfaces(cloud, changes.iter().flat_map(|change| &change.new.interfaces)).await?;
        let form = |Change { new, .. }: &Change<Self>| {
            Ok(json!({
                "consumerId": systems.get(&new.consumer)?["id"],
                "providerIds": [systems.get(&new.provider)?["id"]],
                "serviceDefinitionIds": [services[&new.service]],
                "interfaceIds": Vec::from_iter(new.interfaces.iter().map(|name| &interfaces[name])),
            }))
        };
        let mut calls = Change::removals(changes);
        for some in changes.chunks(RULES_AT_ONCE) {
            let forms = some.iter().map(form).collect::<anyhow::Result<_>>()?;
            calls.push(Call::post(AuthorizationControl, format!("{PATH}/batch"), forms));
        }
        Ok(calls)
    }

    fn removal(id: &str) -> Call {
        Call::delete(AuthorizationControl, format!("{PATH}/{id}"))
    }
}
