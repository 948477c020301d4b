//! Collecting the records that an authorization decision needs. Nothing in this module allows an access.

use std::sync::Arc;

use super::{Consumer, Denied, MetadataTrust, PolicyFacts, Question, Wanted};
use crate::authorization::flexible_rule::FlexibleRule;
use crate::authorization::permission::Target;
use crate::authorization::policy::Policy;
use crate::authorization::policy::PolicyIndex;
use crate::authorization::rules::{Rule, RuleIndex};
use crate::bridge::{Bridge, records};
use crate::identity::proof::Actor;
use crate::names::{CloudName, Generation, OperationName, SystemName};
use crate::record::{Id, Kind, Record, Shared};
use crate::registry::{Interface, ServiceDefinition, System, SystemKey};
use crate::table::Table;

/// Everything that one decision needs besides the [`Standing`](super::Standing).
///
/// The facts borrow nothing, so no mirror stays locked during the decision.
#[derive(Debug, Clone)]
pub struct Facts {
    pub consumer: Actor,
    pub provider: Actor,
    pub rights: Rights,
}

/// The stored rule or policy that applies to an access, or the reason why there is none.
#[derive(Debug, Clone)]
pub enum Rights {
    /// Good standing is enough, as for the simple store or when a core system vouches for the access.
    NotNeeded,
    /// No rule or policy applies, for the given reason.
    Missing(Denied),
    /// A 4.6 rule applies. `granted` are the rule's interfaces, and `wanted` are those that the consumer asks for.
    Rule {
        granted: Vec<Id<Interface>>,
        wanted: Vec<Id<Interface>>,
    },
    /// Some rule links the consumer to the provider, whatever its interfaces. That is enough to receive a publisher's
    /// events.
    AnyRule,
    FlexibleRule(Id<FlexibleRule>),
    Policy(PolicyFacts),
}

impl Facts {
    /// An estimate of how many steps of metadata matching the decision takes.
    pub fn steps(&self) -> usize {
        if let Rights::Policy(policy) = &self.rights { policy.steps() } else { 0 }
    }
}

impl Rights {
    /// Looks up the consumer's rule for a provider's service. `wanted` are the interfaces that the consumer asks for.
    pub fn of_rule<C: Kind>(
        rules: &Table<Rule<C>>,
        consumer: Id<C>,
        (provider, definition): (Id<System>, Id<ServiceDefinition>),
        wanted: &[Id<Interface>],
    ) -> Self {
        match rules.rule(consumer, provider, definition) {
            Some(rule) => Self::Rule { granted: rule.interfaces.clone(), wanted: wanted.to_vec() },
            None => Self::Missing(Denied::NoRule),
        }
    }

    /// The rights that a flexible rule gives. Without a rule, the access is denied.
    pub fn of_flexible_rule(rule: Option<&Shared<FlexibleRule>>) -> Self {
        rule.map_or(Self::Missing(Denied::NoRule), |rule| Self::FlexibleRule(rule.id))
    }
}

impl RuleIndex {
    /// The facts on whether `subscriber` may receive the events of `publisher`.
    ///
    /// A rule still counts here after either system has unregistered itself, so that queued events are kept. An
    /// unregistered system cannot publish, and has no subscription that events could be sent to.
    pub fn facts_for_events(&self, subscriber: Id<System>, publisher: Id<System>) -> Facts {
        let has_rule = !self.rules.group(&(subscriber, publisher)).is_empty();
        let systems = [subscriber, publisher].map(|system| self.directory.stored_system(system));
        let rights = match systems {
            [None, _] => Rights::Missing(Denied::Unregistered),
            [_, None] => Rights::Missing(Denied::UnregisteredProvider),
            _ if has_rule => Rights::AnyRule,
            _ => Rights::Missing(Denied::NoRule),
        };
        let [consumer, provider] =
            systems.map(|system| system.map_or_else(Actor::default, |system| Actor::named(&system.name)));
        Facts { consumer, provider, rights }
    }

    /// The actor for a system id. An unregistered system gets no name, and no rule counts for it.
    fn actor(&self, system: Id<System>) -> Actor {
        self.directory.systems.get(system).map_or_else(Actor::default, |system| Actor::named(&system.name))
    }
}

impl PolicyIndex {
    /// The facts on `wanted`, one of the services that `question` asks for. `cloud` is the name of this cloud.
    pub fn facts(
        &self,
        cloud: &CloudName,
        bridge: Bridge,
        trust: MetadataTrust,
        question: &Question,
        wanted: &Wanted,
    ) -> Facts {
        let Question { consumer, proof, operations, .. } = question;
        let (provider, rights) = match wanted {
            Wanted::V4 { provider, definition, interfaces } => {
                (self.rule_index.actor(*provider), self.rule(bridge, consumer, (*provider, *definition), interfaces))
            }
            Wanted::V5(target) => {
                let policy = self.policy(bridge, trust, consumer, target, operations);
                (Actor::named(&target.provider), policy.map_or_else(Rights::Missing, Rights::Policy))
            }
            Wanted::Unbound(target) => (Actor::named(&target.provider), Rights::NotNeeded),
        };
        let name = local_name(cloud, consumer, wanted).cloned();
        Facts { consumer: Actor { name, proof: proof.clone() }, provider, rights }
    }

    fn rule(
        &self,
        bridge: Bridge,
        consumer: &Consumer,
        service: (Id<System>, Id<ServiceDefinition>),
        wanted: &[Id<Interface>],
    ) -> Rights {
        let RuleIndex { directory, rules, cloud_index } = &self.rule_index;
        let (provider, _) = service;
        if directory.systems.get(provider).is_none() {
            return Rights::Missing(Denied::UnregisteredProvider);
        }
        let record = match consumer {
            Consumer::V4(key) => directory.find_system(key).ok_or(Denied::Unregistered),
            Consumer::V5(name) => bridge.bridged_to_v4(directory, name).ok_or(Denied::NotBridged),
            Consumer::Cloud(cloud) => return Rights::of_rule(&cloud_index.rules, *cloud, service, wanted),
        };
        record.map_or_else(Rights::Missing, |record| Rights::of_rule(rules, record.id, service, wanted))
    }

    fn policy(
        &self,
        bridge: Bridge,
        trust: MetadataTrust,
        consumer: &Consumer,
        target: &Target,
        operations: &[OperationName],
    ) -> Result<PolicyFacts, Denied> {
        let facts = match consumer {
            Consumer::V5(name) => {
                let record = self.rule_index.directory.systems.group(&(Generation::V5, name.clone())).first();
                let policy = self.policy_for(target, name)?;
                PolicyFacts::new(policy, trust, name.clone(), record.cloned(), operations.to_vec())
            }
            Consumer::V4(key) => {
                let record = self.bridged_record(bridge, key)?;
                PolicyFacts::across_the_bridge(self.policy_for(target, &record.name)?, trust, Arc::new(record))
            }
            Consumer::Cloud(_) => return Err(Denied::NotBridged),
        };
        Ok(facts.with_exceptions(&self.exceptions))
    }

    /// The policy on `target`. An exception counts without a policy too, as if the provider's own admitted nobody.
    fn policy_for(&self, target: &Target, consumer: &SystemName) -> Result<Shared<Policy>, Denied> {
        match self.policy_on(target) {
            Some(policy) => Ok(policy.clone()),
            None if self.exceptions.concerning(target, consumer).is_empty() => Err(Denied::NoPolicy),
            None => Ok(Record::unstored(Policy::closed(target.clone()))),
        }
    }

    /// The record of a 4.6 consumer as Arrowhead 5 sees it.
    fn bridged_record(&self, bridge: Bridge, key: &SystemKey) -> Result<Record<System>, Denied> {
        let directory = &self.rule_index.directory;
        let system = directory.find_system(key).ok_or(Denied::Unregistered)?;
        let name = bridge.name_of(directory, system).ok_or(Denied::NotBridged)?;
        Ok(records::system(system, name))
    }
}

/// The consumer's name, unless the consumer belongs to another cloud.
fn local_name<'a>(cloud: &CloudName, consumer: &'a Consumer, wanted: &Wanted) -> Option<&'a SystemName> {
    match wanted {
        Wanted::V5(target) | Wanted::Unbound(target) if !target.cloud.means(cloud) => None,
        _ => consumer.name(),
    }
}
