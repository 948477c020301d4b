//! Authorization rules, the intra-cloud check and the subscription check.

use std::collections::{BTreeSet, HashSet};

use fletch_model::authorization::rules::{Candidate, Grant, RuleInFull};
use fletch_model::core_systems::v4::EVENT_HANDLER;
use fletch_model::limits::require_at_most;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::{Interface, ServiceDefinition, System, SystemKey};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Stamps;
use super::batch::{MAX_BATCH_SIZE, batch};
use super::entry::{DefinitionView, InterfaceView};
use super::system::{SystemForm, SystemView};
use crate::wire::{List, Number, Object, each};

/// Who may ask the subscription check, on its own port and through port 8445 alike.
pub const SUBSCRIPTION_CALLERS: &[&str] = &[EVENT_HANDLER];

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct GrantForm {
    consumer_id: Number,
    provider_ids: List<Number>,
    service_definition_ids: List<Number>,
    interface_ids: List<Number>,
}

impl GrantForm {
    pub fn batch(forms: &[Object<Self>]) -> Result<Vec<Grant>> {
        let grants = batch(forms, Self::grant)?;
        let rules = grants.iter().map(|grant| grant.providers.len() * grant.definitions.len()).sum();
        require_at_most(MAX_BATCH_SIZE, rules, "rules in one batch").map(|()| grants)
    }

    pub fn grant(&self) -> Result<Grant> {
        read_grant(
            self.consumer_id.required_id("consumerId")?,
            ("providerIds", &self.provider_ids),
            ("serviceDefinitionIds", &self.service_definition_ids),
            ("interfaceIds", &self.interface_ids),
        )
    }
}

/// A list of ids, after the name of its field.
type Ids<'a> = (&'a str, &'a List<Number>);

pub(super) fn read_grant<C>(consumer: Id<C>, providers: Ids, definitions: Ids, interfaces: Ids) -> Result<Grant<C>> {
    let several = |(field, list): Ids| list.required(field).map(|numbers| numbers.len() > 1);
    if let (true, true, _) | (_, true, true) = (several(providers)?, several(definitions)?, several(interfaces)?) {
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

/// Drops repeats, nulls and numbers that are no id.
fn ids<T>(numbers: &[Number]) -> Vec<Id<T>> {
    numbers.iter().filter_map(|number| number.as_id()).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Each id once. A null, or a number that is not an id, refuses the list.
fn all_ids<T>((field, list): Ids) -> Result<Vec<Id<T>>> {
    let read = |(place, number): (usize, &Number)| {
        number.as_id().ok_or_else(|| Error::Invalid(format!("{field}[{place}] is not an id; ids count from 1")))
    };
    Ok(list.0.iter().enumerate().map(read).collect::<Result<BTreeSet<_>>>()?.into_iter().collect())
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RuleView<'a> {
    #[serde(flatten)]
    stamps: Stamps,
    consumer_system: SystemView<'a>,
    provider_system: SystemView<'a>,
    service_definition: DefinitionView<'a>,
    interfaces: Vec<InterfaceView<'a>>,
}

impl<'a> RuleView<'a> {
    pub fn new(full: &'a RuleInFull) -> Self {
        Self {
            stamps: (&*full.rule).into(),
            consumer_system: SystemView::new(&full.consumer),
            provider_system: SystemView::new(&full.provider),
            service_definition: DefinitionView::new(&full.definition),
            interfaces: full.interfaces.iter().map(|interface| InterfaceView::new(interface)).collect(),
        }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct CheckForm {
    consumer: Object<SystemForm>,
    service_definition_id: Number,
    provider_ids_with_interface_ids: List<Object<CandidateForm>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct CandidateForm {
    id: Number,
    id_list: Option<List<Number>>,
}

impl CheckForm {
    pub fn consumer(&self) -> Result<SystemKey> {
        self.consumer.required("consumer", SystemForm::key)
    }

    pub fn definition(&self) -> Result<Id<ServiceDefinition>> {
        self.service_definition_id.required_id("serviceDefinitionId")
    }

    pub fn candidates(&self) -> Result<Vec<Candidate>> {
        read_candidates(&self.provider_ids_with_interface_ids)
    }
}

/// Of a provider that is named twice, the first entry counts.
pub(super) fn read_candidates(forms: &List<Object<CandidateForm>>) -> Result<Vec<Candidate>> {
    const FIELD: &str = "providerIdsWithInterfaceIds";
    let candidates = each(FIELD, forms.required(FIELD)?, |form| {
        let interfaces = ids(&form.id_list.as_ref().ok_or_else(|| Error::missing("idList"))?.0);
        Ok(form.id.as_id().map(|provider| Candidate { provider, interfaces }))
    })?;
    let mut seen = HashSet::new();
    Ok(candidates.into_iter().flatten().filter(|candidate| seen.insert(candidate.provider)).collect())
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CheckView<'a> {
    consumer: SystemView<'a>,
    service_definition_id: Id<ServiceDefinition>,
    authorized_provider_ids_with_interface_ids: Vec<CandidateView>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct CandidateView {
    id: Id<System>,
    id_list: Vec<Id<Interface>>,
}

impl CandidateView {
    pub fn new(candidate: Candidate) -> Self {
        Self { id: candidate.provider, id_list: candidate.interfaces }
    }
}

impl<'a> CheckView<'a> {
    pub fn new(consumer: &'a Record<System>, definition: Id<ServiceDefinition>, allowed: Vec<Candidate>) -> Self {
        Self {
            consumer: SystemView::new(consumer),
            service_definition_id: definition,
            authorized_provider_ids_with_interface_ids: allowed.into_iter().map(CandidateView::new).collect(),
        }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(rename = "SubscriptionCheckForm")]
pub struct SubscriptionForm {
    consumer: Object<SystemForm>,
    publishers: List<Object<SystemForm>>,
}

impl SubscriptionForm {
    pub fn consumer(&self) -> Result<SystemKey> {
        self.consumer.required("consumer", SystemForm::key)
    }

    /// The specification calls the list mandatory. The reference takes none for all, and its event handler relies on that.
    pub fn publishers(&self) -> Result<Vec<SystemKey>> {
        each("publishers", &self.publishers.0, SystemForm::key)
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "SubscriptionCheckView")]
pub struct SubscriptionView<'a> {
    consumer: SystemView<'a>,
    publishers: Vec<SystemView<'a>>,
}

impl<'a> SubscriptionView<'a> {
    pub fn new(consumer: &'a Record<System>, publishers: Vec<&'a Shared<System>>) -> Self {
        let publishers = publishers.into_iter().map(|publisher| SystemView::new(publisher)).collect();
        Self { consumer: SystemView::new(consumer), publishers }
    }
}
