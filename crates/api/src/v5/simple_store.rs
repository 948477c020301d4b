//! Managing the simple store's rules.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use fletch_model::names::{ServiceName, SystemName};
use fletch_model::orchestration::simple_store::SimpleRule;
use fletch_model::paging::{Direction, Paging, SortField};
use fletch_model::record::Record;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::query::any_of;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::fields::{parse_uuid, require_distinct};
use super::listing::PaginationForm;
use crate::wire::{Date, Flag, List, Number, Object, Text};

/// The fields by which a listing of simple store rules can be sorted, besides the dates.
pub const SORT_FIELDS: &[SortField<SimpleRule>] = &[
    ("id", |a, b| a.uuid.cmp(&b.uuid)),
    ("consumer", |a, b| a.consumer.cmp(&b.consumer)),
    ("serviceDefinition", |a, b| a.instance.service.cmp(&b.instance.service)),
    ("serviceInstanceId", |a, b| a.instance.cmp(&b.instance)),
    ("priority", |a, b| a.priority.cmp(&b.priority)),
];

/// The simple store rules to create.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["candidates"]))]
pub struct RulesForm {
    #[serde(alias = "entries")]
    pub candidates: List<Object<RuleForm>>,
}

/// A rule that directs a consumer to a service instance. Priorities count from 1.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["consumer", "serviceInstanceId", "priority"]))]
pub struct RuleForm {
    pub consumer: Text,
    pub service_instance_id: Text,
    pub priority: Number,
}

impl RuleForm {
    /// Parses a new rule that `caller` writes.
    pub fn rule(&self, caller: &SystemName) -> Result<SimpleRule> {
        Ok(SimpleRule {
            uuid: Uuid::now_v7(),
            consumer: self.consumer.required("consumer", SystemName::from_v5)?,
            instance: self.service_instance_id.required("serviceInstanceId", InstanceId::from_v5)?,
            priority: priority(self.priority)?,
            created_by: caller.clone(),
            updated_by: caller.clone(),
        })
    }
}

impl RulesForm {
    /// Reads the rules, gives each a new id, and records `caller` as their author.
    pub fn rules(&self, caller: &SystemName) -> Result<Vec<SimpleRule>> {
        self.candidates.batch("candidates", |form| form.rule(caller))
    }
}

/// New priorities for simple store rules, as an object that maps each rule's id to its priority.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct PrioritiesForm(pub BTreeMap<String, Number>);

impl PrioritiesForm {
    /// Returns each rule's id with its new priority. Fails if there are none, or if an id occurs twice.
    pub fn priorities(&self) -> Result<Vec<(Uuid, i32)>> {
        if self.0.is_empty() {
            return Err(Error::Malformed("the body names no rule: write {\"<id>\": <priority>}".into()));
        }
        let read = |(id, number): (&String, &Number)| Ok((parse_uuid(id.trim())?, priority(*number)?));
        let priorities = self.0.iter().map(read).collect::<Result<Vec<_>>>()?;
        require_distinct("the body", &priorities, |(id, _)| *id)?;
        Ok(priorities)
    }
}

fn priority(number: Number) -> Result<i32> {
    number.positive("priority")?.ok_or_else(|| Error::missing("priority"))
}

/// The filters and the paging of a search for simple store rules. Give at least one of `ids`, `consumerNames`,
/// `serviceDefinitions`, `serviceInstanceIds` and `createdBy`, or set `all`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct RuleQueryForm {
    pub pagination: Object<PaginationForm>,
    pub ids: List<Text>,
    pub consumer_names: List<Text>,
    pub service_definitions: List<Text>,
    pub service_instance_ids: List<Text>,
    pub created_by: Text,
    pub min_priority: Number,
    pub max_priority: Number,
    /// If true, the search needs no filter. This field is Fletch's own.
    pub all: Flag,
}

impl RuleQueryForm {
    /// Reads the filter and the paging. The default order is by descending id.
    pub fn query(&self) -> Result<(RuleFilter, Paging)> {
        let lists = [&self.ids, &self.consumer_names, &self.service_definitions, &self.service_instance_ids];
        if lists.iter().all(|list| list.0.is_empty()) && self.created_by.given().is_none() && !self.all.is_set() {
            return Err(Error::missing("ids, consumerNames, serviceDefinitions, serviceInstanceIds or createdBy"));
        }
        let min_priority = self.min_priority.positive("minPriority")?.unwrap_or(1);
        let max_priority = self.max_priority.positive("maxPriority")?.unwrap_or(i32::MAX);
        let filter = RuleFilter {
            ids: self.ids.bounded_values("ids", parse_uuid)?,
            consumers: self.consumer_names.bounded_values("consumerNames", SystemName::from_v5)?,
            services: self.service_definitions.bounded_values("serviceDefinitions", ServiceName::from_v5)?,
            instances: self.service_instance_ids.bounded_values("serviceInstanceIds", InstanceId::from_v5)?,
            created_by: self.created_by.optional("createdBy", SystemName::from_v5)?,
            priorities: min_priority..=max_priority,
        };
        if filter.priorities.is_empty() {
            return Err(Error::Malformed("minPriority is above maxPriority".into()));
        }
        Ok((filter, self.pagination.paging("id", Direction::Desc)?))
    }
}

/// The conditions of a search for simple store rules. A rule must meet all of them, and an empty list matches every
/// rule.
pub struct RuleFilter {
    ids: Vec<Uuid>,
    consumers: Vec<SystemName>,
    services: Vec<ServiceName>,
    instances: Vec<InstanceId>,
    created_by: Option<SystemName>,
    priorities: RangeInclusive<i32>,
}

impl RuleFilter {
    /// Whether the rule meets every condition.
    pub fn admits(&self, rule: &SimpleRule) -> bool {
        any_of(&self.ids, |id| *id == rule.uuid)
            && any_of(&self.consumers, |consumer| *consumer == rule.consumer)
            && any_of(&self.services, |service| *service == rule.instance.service)
            && any_of(&self.instances, |instance| *instance == rule.instance)
            && self.created_by.as_ref().is_none_or(|author| *author == rule.created_by)
            && self.priorities.contains(&rule.priority)
    }
}

/// A simple store rule, which directs a consumer to a service instance.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RuleView {
    pub id: Uuid,
    pub consumer: SystemName,
    pub service_definition: ServiceName,
    pub service_instance_id: String,
    pub priority: i32,
    pub created_by: SystemName,
    pub updated_by: SystemName,
    pub created_at: Date,
    pub updated_at: Date,
}

impl RuleView {
    /// Builds the view of a simple store rule.
    pub fn new(rule: &Record<SimpleRule>) -> Self {
        Self {
            id: rule.uuid,
            consumer: rule.consumer.clone(),
            service_definition: rule.instance.service.clone(),
            service_instance_id: rule.instance.to_string(),
            priority: rule.priority,
            created_by: rule.created_by.clone(),
            updated_by: rule.updated_by.clone(),
            created_at: Date(rule.created_at),
            updated_at: Date(rule.updated_at),
        }
    }
}
