//! Arrowhead 5's simple store, which ranks service instances for each consumer. The simple store consults neither the
//! registry nor any policy.

use std::collections::HashSet;

use uuid::Uuid;

use super::OrchestrationIndex;
use crate::authorization::decision::{Decision, Facts, Rights, Standing, decide};
use crate::identity::proof::Actor;
use crate::names::{Generation, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::registry::catalog::Withheld;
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
    /// Returns why the inventory keeps the simple store from answering with `instance`, if it does.
    pub(crate) fn withheld_from_simple_store(&self, standing: &Standing, instance: &InstanceId) -> Option<Withheld> {
        if !standing.may_offer(&instance.provider, &instance.service) {
            return Some(Withheld::Reserved);
        }
        self.directory.inventory.outage_of(&instance.provider).filter(|outage| outage.is_total).map(|_| Withheld::Down)
    }

    /// Returns the instances of the consumer's rules for the request's service, whether they are given or not.
    pub(crate) fn instances_in_store<'a>(&'a self, request: &StoreRequest) -> Vec<&'a InstanceId> {
        let mut rules = Vec::from_iter(self.simple_rules.group(request.consumer));
        rules.retain(|rule| request.service.is_none_or(|service| *service == rule.instance.service));
        rules.sort_by_key(|rule| rule.priority);
        rules.into_iter().map(|rule| &rule.instance).collect()
    }

    /// The instances that the simple store answers a request with, one for each matching rule.
    ///
    /// Preferred providers come first. After that the order is by priority, even across services.
    pub fn stored_instances(&self, standing: &Standing, request: &StoreRequest) -> Vec<InstanceId> {
        let is_preferred = |instance: &InstanceId| any_of(request.preferred, |name| *name == instance.provider);
        let mut instances = self.instances_in_store(request);
        instances.retain(|instance| !request.only_preferred || is_preferred(instance));
        instances.retain(|instance| request.decide(standing, instance).is_ok());
        instances.retain(|instance| self.withheld_from_simple_store(standing, instance).is_none());
        instances.sort_by_key(|instance| !is_preferred(instance));
        if request.matchmaking {
            let mut served = HashSet::new();
            instances.retain(|&instance| served.insert(&instance.service));
        }
        instances.into_iter().cloned().collect()
    }
}
