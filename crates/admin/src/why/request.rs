//! The orchestration request that a question becomes in each generation.

use std::collections::BTreeSet;

use fletch_client::Call;
use fletch_model::core_systems::service::Service::{self, Orchestration};
use fletch_model::names::ServiceName;
use serde_json::{Map, Value, json};

use super::Question;
use crate::error::Misuse;
use crate::plant::v4::{Records, System, Systems};
use crate::plant::{Entry, Part};

type Pair = (String, String);

impl Question {
    /// Returns the parts of the plant that are needed to build the request.
    pub(super) fn parts(&self) -> &'static [Part] {
        if self.filters.store { &[Part::Systems, Part::Services, Part::Stores] } else { &[Part::Systems] }
    }

    /// Builds the call that explains this question in 4.6. `consumer` is a label (`name@address:port`).
    pub(super) fn in_v4(&self, records: &Records, consumer: &str) -> Result<Call, Misuse> {
        let asked = &self.filters;
        let misplaced = [
            ("--property", !asked.properties.is_empty()),
            ("--operation", !asked.operations.is_empty()),
            ("--alive-at", asked.alive_at.is_some()),
            ("--only-exclusive", asked.only_exclusive),
            ("a second --version", asked.versions.len() > 1),
        ];
        refuse_any(misplaced, "4.6")?;
        let known = Systems::of(&records.systems);
        let consumer = System::labelled(consumer)?;
        let preference = |name: &String| {
            let provider = if name.contains('@') { System::labelled(name)? } else { known.find(name)?.clone() };
            Ok(json!({ "providerSystem": provider.form() }))
        };
        let implied = (asked.store && asked.interfaces.is_empty()).then(|| self.only_interface(records, &consumer));
        let interfaces = implied.flatten().map_or_else(|| asked.interfaces.clone(), |only| vec![only]);
        let form = json!({
            "requesterSystem": consumer.form(),
            "requestedService": {
                "serviceDefinitionRequirement": self.service,
                "interfaceRequirements": interfaces,
                "versionRequirement": asked.versions.first(),
                "minVersionRequirement": asked.min_version,
                "maxVersionRequirement": asked.max_version,
                "metadataRequirements": object(&asked.metadata, |text| text.into()),
                "securityRequirements": asked.securities,
                "providerAddressTypeRequirements": asked.address_types,
            },
            "orchestrationFlags": {
                "overrideStore": !asked.store,
                "metadataSearch": true,
                "onlyPreferred": asked.only_preferred,
                "matchmaking": asked.matchmaking || asked.exclusive.is_some(),
                "pingProviders": asked.ping,
                "enableQoS": asked.exclusive.is_some() || !asked.qos.is_empty(),
            },
            "preferredProviders": asked.preferred.iter().map(preference).collect::<Result<Vec<_>, Misuse>>()?,
            "qosRequirements": object(&asked.qos, |text| text.into()),
            "commands": { "qosExclusivity": asked.exclusive.map(|seconds| seconds.to_string()) },
        });
        Ok(Call::post(Orchestration, "/orchestrator/mgmt/why", form))
    }

    /// Builds the call that explains this question in Arrowhead 5. `consumer` is a system name.
    pub(super) fn in_v5(&self, consumer: &str) -> Result<Call, Misuse> {
        let asked = &self.filters;
        let misplaced = [
            ("--min-version", asked.min_version.is_some()),
            ("--max-version", asked.max_version.is_some()),
            ("--ping", asked.ping),
            ("--qos", !asked.qos.is_empty()),
        ];
        refuse_any(misplaced, "5")?;
        let requirements = |pairs: &[Pair]| {
            let all = object(pairs, |text| serde_json::from_str(text).unwrap_or_else(|_| text.into()));
            Vec::from_iter(Some(all).filter(|all| !all.is_empty()))
        };
        let flags = [
            ("ONLY_PREFERRED", asked.only_preferred),
            ("MATCHMAKING", asked.matchmaking),
            ("ONLY_EXCLUSIVE", asked.only_exclusive),
        ];
        let flags = flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| (flag.to_owned(), true.into()));
        let pull = json!({
            "serviceRequirement": {
                "serviceDefinition": self.service,
                "operations": asked.operations,
                "versions": asked.versions,
                "alivesAt": asked.alive_at,
                "metadataRequirements": requirements(&asked.metadata),
                "interfaceTemplateNames": asked.interfaces,
                "interfaceAddressTypes": asked.address_types,
                "interfacePropertyRequirements": requirements(&asked.properties),
                "securityPolicies": asked.securities,
                "preferredProviders": asked.preferred,
            },
            "orchestrationFlags": Map::from_iter(flags),
            "exclusivityDuration": asked.exclusive,
        });
        let form = json!({ "consumer": consumer, "orchestrationRequest": pull });
        let call = Call::post(Orchestration, "/serviceorchestration/orchestration/mgmt/why", form);
        Ok(if asked.store { Call { standard_port: Service::SIMPLE_STORE_PORT, ..call } } else { call })
    }

    /// Infers the interface, which a request to the 4.6 store has to name.
    ///
    /// The candidates are the interfaces of the consumer's store lists for the service or, without such lists, those of
    /// the service's registry entries. Returns `None` unless there is exactly one.
    fn only_interface(&self, records: &Records, consumer: &System) -> Option<String> {
        let service = ServiceName::from_v4(&self.service).ok()?.to_string();
        let consumer = consumer.label();
        let lists = records.store.entries().filter(|list| list.consumer == consumer && list.service == service);
        let mut interfaces: BTreeSet<_> = lists.map(|list| &list.interface).collect();
        if interfaces.is_empty() {
            let offers = records.services.entries().filter(|offer| offer.service == service);
            interfaces.extend(offers.flat_map(|offer| &offer.interfaces));
        }
        interfaces.pop_first().filter(|_| interfaces.is_empty()).cloned()
    }
}

fn refuse_any<const N: usize>(flags: [(&str, bool); N], generation: &str) -> Result<(), Misuse> {
    let misplaced = flags.into_iter().find(|(_, is_given)| *is_given);
    misplaced.map_or(Ok(()), |(flag, _)| Err(Misuse(format!("{flag} is not for a consumer of Arrowhead {generation}"))))
}

fn object(pairs: &[Pair], read: fn(&str) -> Value) -> Map<String, Value> {
    pairs.iter().map(|(key, text)| (key.clone(), read(text))).collect()
}
