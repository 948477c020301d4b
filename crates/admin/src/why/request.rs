//! The orchestration request that a question becomes in each generation.

use std::collections::BTreeSet;

use fletch_api::v4::orchestration::{Flags, OrchestrationForm, PreferenceForm};
use fletch_api::v4::quality::{CommandsForm, ThresholdsForm};
use fletch_api::v4::query::QueryForm;
use fletch_api::v5::pull::{PullFlag, PullForm, ServiceRequirementForm, WhyForm};
use fletch_api::wire::{List, Number, Object};
use fletch_model::names::ServiceName;
use fletch_model::quoted;
use fletch_model::registry::{Metadata, SystemKey};

use super::Question;
use crate::error::Misuse;
use crate::plant::Part;
use crate::plant::v4::{Records, System, Systems, pairs};

type Pair = (String, String);

impl Question {
    /// Returns the parts of the plant that are needed to build the request.
    pub(super) fn parts(&self) -> &'static [Part] {
        if self.filters.store { &[Part::Systems, Part::Services, Part::Stores] } else { &[Part::Systems] }
    }

    /// Builds the form that asks this question in 4.6. `consumer` is a label (`name@address:port`).
    pub(super) fn v4_form(&self, records: &Records, consumer: &str) -> Result<OrchestrationForm, Misuse> {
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
        let consumer = SystemKey::from_label(consumer)?.label();
        let preference = |name: &String| {
            let provider = if name.contains('@') { System::form_of_label(name)? } else { known.find(name)?.key_form() };
            Ok(PreferenceForm { provider_system: provider.into(), ..PreferenceForm::default() })
        };
        let flags = Flags {
            override_store: (!asked.store).into(),
            metadata_search: true.into(),
            only_preferred: asked.only_preferred.into(),
            matchmaking: (asked.matchmaking || asked.exclusive.is_some()).into(),
            ping_providers: asked.ping.into(),
            enable_qos: (asked.exclusive.is_some() || !asked.qos.is_empty()).into(),
            ..Flags::default()
        };
        let thresholds = asked.qos.iter().map(|(key, text)| (key.as_str(), text.as_str())).collect();
        Ok(OrchestrationForm {
            requester_system: System::form_of_label(&consumer)?.into(),
            preferred_providers: asked.preferred.iter().map(preference).collect::<Result<_, Misuse>>()?,
            requested_service: self.v4_query(records, &consumer)?.into(),
            orchestration_flags: flags.into(),
            qos_requirements: ThresholdsForm::from_pairs(thresholds)?.into(),
            commands: CommandsForm { qos_exclusivity: asked.exclusive.map(|seconds| seconds.to_string()).into() }
                .into(),
            ..OrchestrationForm::default()
        })
    }

    fn v4_query(&self, records: &Records, consumer: &str) -> Result<QueryForm, Misuse> {
        let asked = &self.filters;
        let implied = (asked.store && asked.interfaces.is_empty()).then(|| self.only_interface(records, consumer));
        let interfaces = implied.flatten().map_or_else(|| asked.interfaces.clone(), |only| vec![only]);
        let version = Number::parse(asked.versions.first().map_or("", String::as_str))
            .map_err(|error| error.within(&quoted("requestedService.versionRequirement")))?;
        Ok(QueryForm {
            service_definition_requirement: self.service.as_str().into(),
            interface_requirements: interfaces.into_iter().collect(),
            security_requirements: asked.securities.iter().cloned().collect(),
            metadata_requirements: pairs::form(&asked.metadata.iter().cloned().collect()).into(),
            version_requirement: version,
            min_version_requirement: asked.min_version.map(i64::from).into(),
            max_version_requirement: asked.max_version.map(i64::from).into(),
            provider_address_type_requirements: asked.address_types.iter().cloned().collect(),
            ..QueryForm::default()
        })
    }

    /// Builds the form that asks this question in Arrowhead 5. `consumer` is a system name.
    pub(super) fn v5_form(&self, consumer: &str) -> Result<WhyForm, Misuse> {
        let asked = &self.filters;
        let misplaced = [
            ("--min-version", asked.min_version.is_some()),
            ("--max-version", asked.max_version.is_some()),
            ("--ping", asked.ping),
            ("--qos", !asked.qos.is_empty()),
        ];
        refuse_any(misplaced, "5")?;
        let requirement = ServiceRequirementForm {
            service_definition: self.service.as_str().into(),
            operations: asked.operations.iter().cloned().collect(),
            versions: asked.versions.iter().cloned().collect(),
            alives_at: asked.alive_at.as_deref().into(),
            metadata_requirements: v5_requirements(&asked.metadata),
            interface_template_names: asked.interfaces.iter().cloned().collect(),
            interface_address_types: asked.address_types.iter().cloned().collect(),
            interface_property_requirements: v5_requirements(&asked.properties),
            security_policies: asked.securities.iter().cloned().collect(),
            preferred_providers: asked.preferred.iter().cloned().collect(),
        };
        let flags = [
            (PullFlag::OnlyPreferred, asked.only_preferred),
            (PullFlag::Matchmaking, asked.matchmaking),
            (PullFlag::OnlyExclusive, asked.only_exclusive),
        ];
        let flags = flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| (flag.to_string(), true.into()));
        let pull = PullForm {
            service_requirement: requirement.into(),
            orchestration_flags: Object(Some(flags.collect())),
            exclusivity_duration: asked.exclusive.map(i64::from).into(),
            ..PullForm::default()
        };
        Ok(WhyForm { consumer: consumer.into(), orchestration_request: pull.into() })
    }

    /// Infers the interface, which a request to the 4.6 store has to name.
    ///
    /// The candidates are the interfaces of the consumer's store lists for the service or, without such lists, those of
    /// the service's registry entries. Returns `None` unless there is exactly one.
    fn only_interface(&self, records: &Records, consumer: &str) -> Option<String> {
        let service = ServiceName::from_v4(&self.service).ok()?.to_string();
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

/// Builds a list with one requirement that demands all of `pairs`, or an empty list if there are none. A value that is
/// valid JSON is read as JSON, and any other as text.
fn v5_requirements(pairs: &[Pair]) -> List<Object<Metadata>> {
    let value = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| text.into());
    let requirement: Metadata = pairs.iter().map(|(key, text)| (key.clone(), value(text))).collect();
    List::from_iter((!requirement.is_empty()).then_some(requirement))
}
