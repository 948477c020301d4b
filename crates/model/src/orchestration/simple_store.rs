//! Arrowhead 5's simple store: instances ranked for each consumer. It asks neither the registry nor any policy.

use std::collections::HashSet;

use super::OrchestrationIndex;
use crate::authorization::decision::{Decision, Facts, Rights, Standing, decide};
use crate::identity::proof::Actor;
use crate::names::{Generation, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::registry::instance_id::InstanceId;
use crate::registry::query::any_of;
use crate::uuid::Uuid;
use crate::{Error, Result};

/// It holds names, and outlives what they stand for.
#[derive(Debug, Clone, PartialEq)]
pub struct SimpleRule {
    pub uuid: Uuid,
    pub consumer: SystemName,
    pub instance: InstanceId,
    /// The lowest number is the best.
    pub priority: i32,
    pub created_by: SystemName,
    pub updated_by: SystemName,
}

impl Kind for SimpleRule {
    const NOUN: &'static str = "store rule";
    type Group = SystemName;

    fn group(&self) -> SystemName {
        self.consumer.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    /// Not the priority, or two rules could not swap theirs.
    fn natural_key(&self) -> Option<String> {
        Some(self.uuid.to_string())
    }
}

/// Refuses one consumer's rules if two for a service share a priority.
pub fn require_distinct_priorities(rules: &[Shared<SimpleRule>]) -> Result<()> {
    let mut seen = HashSet::new();
    match rules.iter().find(|rule| !seen.insert((&rule.instance.service, rule.priority))) {
        Some(rule) => Err(Error::Invalid(format!(
            "'{}' would have two rules of priority {} for '{}'",
            rule.consumer, rule.priority, rule.instance.service
        ))),
        None => Ok(()),
    }
}

/// What a consumer asks of the simple store.
pub struct StoreRequest<'a> {
    pub consumer: &'a SystemName,
    /// None means all.
    pub service: Option<&'a ServiceName>,
    pub preferred: &'a [SystemName],
    pub only_preferred: bool,
    pub matchmaking: bool,
}

impl StoreRequest<'_> {
    /// The simple store needs no permission, so only the standing of the consumer and of the provider counts.
    pub fn decide(&self, standing: &Standing, instance: &InstanceId) -> Decision {
        let (consumer, provider) = (Actor::named(self.consumer), Actor::named(&instance.provider));
        decide(standing, &Facts { consumer, provider, rights: Rights::NotNeeded })
    }
}

impl OrchestrationIndex {
    /// One for each rule: those of preferred providers first, and then by priority, across services too.
    pub fn stored_instances(&self, standing: &Standing, request: &StoreRequest) -> Vec<InstanceId> {
        let is_preferred = |rule: &SimpleRule| any_of(request.preferred, |name| *name == rule.instance.provider);
        let mut rules: Vec<_> = self.simple_rules.group(request.consumer).iter().collect();
        rules.retain(|rule| request.service.is_none_or(|service| *service == rule.instance.service));
        rules.retain(|rule| !request.only_preferred || is_preferred(rule));
        rules.retain(|rule| request.decide(standing, &rule.instance).is_ok());
        rules.sort_by_cached_key(|rule| (!is_preferred(rule), rule.priority));
        if request.matchmaking {
            let mut served = HashSet::new();
            rules.retain(|&rule| served.insert(&rule.instance.service));
        }
        rules.into_iter().map(|rule| rule.instance.clone()).collect()
    }
}
