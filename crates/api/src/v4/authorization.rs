//! Authorization rules, the intra-cloud check and the subscription check.

use std::collections::{BTreeSet, HashSet};

use fletch_model::authorization::rules::{Candidate, Grant, ResolvedRule};
use fletch_model::bridge::records::consumer_in_rule;
use fletch_model::limits::require_at_most;
use fletch_model::names::{Generation, SystemName};
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::{Interface, ServiceDefinition, System, SystemKey};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::RecordFields;
use super::batch::{MAX_BATCH_SIZE, batch};
use super::entry::{DefinitionView, InterfaceView};
use super::system::{SystemForm, SystemView};
use crate::wire::{List, Number, Object, each};

/// A request for intra-cloud authorization rules: one for each provider and service definition. With several service
/// definitions, give only one provider and one interface. Unknown fields are refused.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["consumerId", "providerIds", "serviceDefinitionIds", "interfaceIds"]))]
pub struct GrantForm {
    pub consumer_id: Number,
    pub provider_ids: List<Number>,
    pub service_definition_ids: List<Number>,
    pub interface_ids: List<Number>,
}

impl GrantForm {
    /// Reads a list of grants. Fails if together they ask for more than 5,000 rules.
    pub fn batch(forms: &[Object<Self>]) -> Result<Vec<Grant>> {
        let grants = batch(forms, Self::grant)?;
        let rules = grants.iter().map(|grant| grant.providers.len() * grant.definitions.len()).sum();
        require_at_most(MAX_BATCH_SIZE, rules, "rules in one batch").map(|()| grants)
    }

    /// Validates the form and returns the grant that it asks for.
    pub fn grant(&self) -> Result<Grant> {
        read_grant(
            self.consumer_id.required_id("consumerId")?,
            ("providerIds", &self.provider_ids),
            ("serviceDefinitionIds", &self.service_definition_ids),
            ("interfaceIds", &self.interface_ids),
        )
    }
}

/// The name of a field, and the list of ids in it.
type Ids<'a> = (&'a str, &'a List<Number>);

/// Reads a grant to a system or a cloud. Several service definitions are allowed only with one provider and one
/// interface.
pub(super) fn read_grant<C>(consumer: Id<C>, providers: Ids, definitions: Ids, interfaces: Ids) -> Result<Grant<C>> {
    let several = |(field, list): Ids| list.required(field).map(|numbers| numbers.len() > 1);
    let has_several_providers = several(providers)?;
    let has_several_definitions = several(definitions)?;
    let has_several_interfaces = several(interfaces)?;
    if has_several_definitions && (has_several_providers || has_several_interfaces) {
        let advice = format!("with several {}, give one of {} and one of {}", definitions.0, providers.0, interfaces.0);
        return Err(Error::Malformed(advice));
    }
    Ok(Grant {
        consumer,
        providers: all_ids(providers)?,
        definitions: all_ids(definitions)?,
        interfaces: all_ids(interfaces)?,
    })
}

/// Returns the ids in a list, sorted. Repeats, nulls and numbers below 1 are dropped.
fn ids<T>(numbers: &[Number]) -> Vec<Id<T>> {
    numbers.iter().filter_map(|number| number.as_id()).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Returns the ids in a list, sorted and without repeats. Fails on a null or a number below 1.
fn all_ids<T>((field, list): Ids) -> Result<Vec<Id<T>>> {
    let read = |(index, number): (usize, &Number)| {
        number.as_id().ok_or_else(|| Error::Invalid(format!("{field}[{index}] is not an id; ids count from 1")))
    };
    Ok(list.0.iter().enumerate().map(read).collect::<Result<BTreeSet<_>>>()?.into_iter().collect())
}

/// An intra-cloud authorization rule: a consumer may use a provider's service through the listed interfaces.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RuleView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub consumer_system: SystemView,
    /// The consumer's own name, if it is an Arrowhead 5 system. `consumerSystem` then shows it as the bridge does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arrowhead5_consumer: Option<SystemName>,
    pub provider_system: SystemView,
    pub service_definition: DefinitionView,
    pub interfaces: Vec<InterfaceView>,
}

impl RuleView {
    /// Builds the view of a rule and of the records that it refers to.
    pub fn new(full: &ResolvedRule) -> Self {
        Self {
            record: (&*full.rule).into(),
            consumer_system: SystemView::new(&consumer_in_rule(&full.consumer)),
            arrowhead5_consumer: (full.consumer.generation == Generation::V5).then(|| full.consumer.name.clone()),
            provider_system: SystemView::new(&full.provider),
            service_definition: DefinitionView::new(&full.definition),
            interfaces: full.interfaces.iter().map(|interface| InterfaceView::new(interface)).collect(),
        }
    }
}

/// Asks which of the listed providers and interfaces a consumer may use for a service.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["consumer", "serviceDefinitionId", "providerIdsWithInterfaceIds"]))]
pub struct CheckForm {
    pub consumer: Object<SystemForm>,
    pub service_definition_id: Number,
    pub provider_ids_with_interface_ids: List<Object<CandidateForm>>,
}

/// A provider's `id`, with the ids of its interfaces in `idList`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["idList"]))]
pub struct CandidateForm {
    pub id: Number,
    #[schemars(with = "List<Number>")]
    pub id_list: Option<List<Number>>,
}

impl CheckForm {
    /// Reads the name, address and port of the consumer to check.
    pub fn consumer(&self) -> Result<SystemKey> {
        self.consumer.required("consumer", SystemForm::key)
    }

    /// Reads the id of the service definition to check.
    pub fn definition(&self) -> Result<Id<ServiceDefinition>> {
        self.service_definition_id.required_id("serviceDefinitionId")
    }

    /// Returns the providers to check, each with its interfaces.
    pub fn candidates(&self) -> Result<Vec<Candidate>> {
        read_candidates(&self.provider_ids_with_interface_ids)
    }
}

/// Reads the providers to check. If a provider is listed twice, its first entry counts. An entry without a valid id is
/// ignored.
pub(super) fn read_candidates(forms: &List<Object<CandidateForm>>) -> Result<Vec<Candidate>> {
    const FIELD: &str = "providerIdsWithInterfaceIds";
    let candidates = each(FIELD, forms.required(FIELD)?, |form| {
        let interfaces = ids(&form.id_list.as_ref().ok_or_else(|| Error::missing("idList"))?.0);
        Ok(form.id.as_id().map(|provider| Candidate { provider, interfaces }))
    })?;
    let mut seen = HashSet::new();
    Ok(candidates.into_iter().flatten().filter(|candidate| seen.insert(candidate.provider)).collect())
}

/// The providers and interfaces that the consumer may use, among those that it asked about.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CheckView {
    pub consumer: SystemView,
    pub service_definition_id: Id<ServiceDefinition>,
    pub authorized_provider_ids_with_interface_ids: Vec<CandidateView>,
}

/// A provider's `id`, with the ids of the authorized interfaces in `idList`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CandidateView {
    pub id: Id<System>,
    pub id_list: Vec<Id<Interface>>,
}

impl CandidateView {
    pub(super) fn new(candidate: Candidate) -> Self {
        Self { id: candidate.provider, id_list: candidate.interfaces }
    }
}

impl CheckView {
    /// Builds the answer to a check from the candidates that the rules allow.
    pub fn new(consumer: &Record<System>, definition: Id<ServiceDefinition>, allowed: Vec<Candidate>) -> Self {
        Self {
            consumer: SystemView::new(consumer),
            service_definition_id: definition,
            authorized_provider_ids_with_interface_ids: allowed.into_iter().map(CandidateView::new).collect(),
        }
    }
}

/// Asks from which publishers a subscriber, given as `consumer`, may receive events.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["consumer"]))]
pub struct SubscriptionCheckForm {
    pub consumer: Object<SystemForm>,
    pub publishers: List<Object<SystemForm>>,
}

impl SubscriptionCheckForm {
    /// Reads the name, address and port of the subscriber.
    pub fn consumer(&self) -> Result<SystemKey> {
        self.consumer.required("consumer", SystemForm::key)
    }

    /// Returns the publishers to check. An empty list means all publishers.
    ///
    /// The specification calls the list mandatory, but the reference implementation accepts none, and its event handler
    /// relies on that.
    pub fn publishers(&self) -> Result<Vec<SystemKey>> {
        each("publishers", &self.publishers.0, SystemForm::key)
    }
}

/// The publishers from which a subscriber, given as `consumer`, may receive events.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct SubscriptionCheckView {
    pub consumer: SystemView,
    pub publishers: Vec<SystemView>,
}

impl SubscriptionCheckView {
    /// Builds the answer from the subscriber and the publishers that it may receive events from.
    pub fn new(consumer: &Record<System>, publishers: Vec<&Shared<System>>) -> Self {
        let publishers = publishers.into_iter().map(|publisher| SystemView::new(publisher)).collect();
        Self { consumer: SystemView::new(consumer), publishers }
    }
}
