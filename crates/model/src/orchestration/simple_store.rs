//! Arrowhead 5's simple store, which ranks service instances for each consumer. The simple store consults neither the
//! registry nor any policy.

use std::collections::HashSet;

use uuid::Uuid;

use super::OrchestrationIndex;
use crate::authorization::decision::{Decision, Facts, Rights, Standing, decide};
use crate::identity::proof::Actor;
use crate::names::{Generation, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::registry::instance_id::InstanceId;
use crate::registry::query::any_of;
use crate::{Error, Result};

/// A rule of the simple store, which assigns a service instance to a consumer.
///
/// The rule holds names, not ids, so it outlives the systems and the instance that it names.
#[derive(Debug, Clone, PartialEq)]
pub struct SimpleRule {
    pub uuid: Uuid,
    pub consumer: SystemName,
    pub instance: InstanceId,
    /// The rank among the consumer's rules for the service. The lowest number is the best.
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

    /// The key leaves out the priority, because otherwise two rules could not swap priorities.
    fn natural_key(&self) -> Option<String> {
        Some(self.uuid.to_string())
    }
}

/// Fails if two of one consumer's rules have the same service and the same priority.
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
    /// The wanted service. `None` means all services.
    pub service: Option<&'a ServiceName>,
    pub preferred: &'a [SystemName],
    pub only_preferred: bool,
    /// Whether only the best instance of each service is returned.
    pub matchmaking: bool,
}

impl StoreRequest<'_> {
    /// Decides whether the consumer may be given this instance. The simple store needs no permission, so only the
    /// standing of the consumer and the provider counts.
    pub fn decide(&self, standing: &Standing, instance: &InstanceId) -> Decision {
        let consumer = Actor::named(self.consumer);
        let provider = Actor::named(&instance.provider);
        decide(standing, &Facts { consumer, provider, rights: Rights::NotNeeded })
    }
}

impl OrchestrationIndex {
    /// The instances that the simple store answers a request with, one for each matching rule.
    ///
    /// Preferred providers come first. After that the order is by priority, even across services.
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
