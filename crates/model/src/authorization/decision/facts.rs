//! Collecting the records that an authorization decision needs. Nothing in this module allows an access.

use std::sync::Arc;

use super::{Consumer, Denied, MetadataTrust, PermitFacts, PolicyFacts, Question, Wanted};
use crate::authorization::flexible_rule::FlexibleRule;
use crate::authorization::permission::Target;
use crate::authorization::policy::Policy;
use crate::authorization::policy::PolicyIndex;
use crate::authorization::rules::{Rule, RuleIndex};
use crate::bridge::{Bridge, records};
use crate::identity::proof::Actor;
use crate::inventory::{Member, Permit, ServiceReference};
use crate::names::Generation::{V4, V5};
use crate::names::{CloudName, OperationName, SystemName};
use crate::record::{Id, Kind, Record, Shared};
use crate::registry::catalog::Directory;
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

/// The stored rights that apply to an access, or the reason why there are none.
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
    /// Permits link the consumer to the provider, beside the other rights.
    Permits(Box<PermitFacts>),
}

impl Facts {
    /// An estimate of how many steps of metadata matching the decision takes.
    pub fn steps(&self) -> usize {
        self.rights.policy().map_or(0, PolicyFacts::steps)
    }
}

impl Rights {
    /// Returns the policy among these rights, if there is one.
    pub fn policy(&self) -> Option<&PolicyFacts> {
        match self {
            Self::Policy(policy) => Some(policy),
            Self::Permits(permits) => permits.others.policy(),
            _ => None,
        }
    }

    /// Adds `permits` to these rights. `operations` are those that the consumer asks for.
    fn with_permits(self, permits: Vec<Shared<Permit>>, operations: &[OperationName]) -> Self {
        if permits.is_empty() {
            return self;
        }
        Self::Permits(Box::new(PermitFacts { permits, operations: operations.to_vec(), others: self }))
    }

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
    /// The actor for a system id. An unregistered system gets no name, and no rule counts for it.
    fn actor(&self, system: Id<System>) -> Actor {
        self.directory.systems.get(system).map_or_else(Actor::default, |system| Actor::named(&system.name))
    }
}

impl Directory {
    /// Returns the permits that let the member `consumer` use `wanted`. No permit applies to another cloud's consumers.
    fn permits_on(&self, consumer: &Member, wanted: &Wanted) -> Option<Vec<Shared<Permit>>> {
        let (provider, service) = match wanted {
            Wanted::V4 { provider, definition, .. } => {
                (&self.systems.require(V4, *provider).ok()?.name, &self.definitions.require(V4, *definition).ok()?.name)
            }
            Wanted::V5(target) if target.cloud.is_local() => (&target.provider, &target.name),
            Wanted::V5(_) | Wanted::Unbound(_) => return None,
        };
        let provider = self.inventory.member_called(provider)?;
        let mut permits = self.inventory.permits_linking(consumer, provider, service.as_str());
        permits.retain(|permit| permit.access.service.means(wanted.generation(), service));
        Some(permits)
    }
}

impl PolicyIndex {
    /// The facts on whether `subscriber` may receive the events of `publisher`.
    ///
    /// Like a rule, a permit for any one service of the publisher is enough. Both still count here after either system
    /// has unregistered itself, so that queued events are kept. An unregistered system cannot publish, and has no
    /// subscription that events could be sent to.
    pub fn facts_for_events(&self, subscriber: Id<System>, publisher: Id<System>) -> Facts {
        let RuleIndex { directory, rules, .. } = &self.rule_index;
        let has_rule = !rules.group(&(subscriber, publisher)).is_empty();
        let systems = [subscriber, publisher].map(|system| directory.stored_system(system));
        let rights = match systems {
            [None, _] => Rights::Missing(Denied::Unregistered),
            [_, None] => Rights::Missing(Denied::UnregisteredProvider),
            _ if has_rule => Rights::AnyRule,
            [Some(subscriber), Some(publisher)] => {
                Rights::Missing(Denied::NoRule).with_permits(self.permits_for_events(subscriber, publisher), &[])
            }
        };
        let [consumer, provider] =
            systems.map(|system| system.map_or_else(Actor::default, |system| Actor::named(&system.name)));
        Facts { consumer, provider, rights }
    }

    /// Returns the permits on any service that link a subscriber to a publisher, and that no exclusion defeats.
    fn permits_for_events(&self, subscriber: &System, publisher: &System) -> Vec<Shared<Permit>> {
        let inventory = &self.rule_index.directory.inventory;
        let [subscriber, publisher] = [subscriber, publisher].map(|system| inventory.member_called(&system.name));
        let Some((subscriber, publisher)) = subscriber.zip(publisher) else { return Vec::new() };
        let counts = |permit: &&Shared<Permit>| {
            permit.access.links(subscriber, publisher) && !self.excludes(subscriber, publisher, &permit.access.service)
        };
        inventory.permits_of(subscriber).filter(counts).cloned().collect()
    }

    /// Whether the operator has excluded one member from any operation of another's service. The exclusion is stored
    /// with Arrowhead 5's names, and defeats permits in 4.6 too. The provider could otherwise shed it by registering
    /// there.
    fn excludes(&self, consumer: &Member, provider: &Member, service: &ServiceReference) -> bool {
        if self.exceptions.is_empty() && self.policies.is_empty() {
            return false;
        }
        service.names_in(V5).into_iter().any(|service| {
            let (name, target) = (consumer.name.read_in(V5), Target::service(provider.name.read_in(V5), service));
            self.policy_for(&target, &name).is_ok_and(|policy| {
                let facts = PolicyFacts::new(policy, MetadataTrust::Managed, name, None, Vec::new());
                facts.with_exceptions(&self.exceptions).is_excluded_by_the_operator()
            })
        })
    }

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
        let directory = &self.rule_index.directory;
        let name = local_name(cloud, consumer, wanted);
        // A member needs no record, and crosses the bridge without one.
        let may_reach = bridge == Bridge::Open || consumer.generation() == wanted.generation();
        let member = name.filter(|_| may_reach).and_then(|name| directory.inventory.member_called(name));
        let member = member.map(|member| &member.value);
        let permits = member.and_then(|member| directory.permits_on(member, wanted)).unwrap_or_default();
        let (provider, rights) = match wanted {
            Wanted::V4 { provider, definition, interfaces } => {
                let rule = match self.rule(bridge, consumer, (*provider, *definition), interfaces) {
                    Rights::Missing(Denied::Unregistered | Denied::NotBridged) if member.is_some() => {
                        Rights::Missing(Denied::NoRule)
                    }
                    rule => rule,
                };
                let provider = self.rule_index.actor(*provider);
                let pair = member.zip(provider.name.as_ref().and_then(|name| directory.inventory.member_called(name)));
                let is_excluded = |permit: &Shared<Permit>| {
                    pair.is_some_and(|(consumer, provider)| self.excludes(consumer, provider, &permit.access.service))
                };
                let rights = match rule {
                    _ if !permits.iter().any(is_excluded) => rule.with_permits(permits, &[]),
                    Rights::Missing(Denied::NoRule) => Rights::Missing(Denied::ByException),
                    rule => rule,
                };
                (provider, rights)
            }
            Wanted::V5(target) => {
                let policy = self.policy(bridge, trust, (consumer, member), target, operations);
                // A 4.6 consumer cannot name an operation, so it needs them all.
                let operations = if consumer.generation() == V5 { &operations[..] } else { &[] };
                let rights = policy.map_or_else(Rights::Missing, Rights::Policy).with_permits(permits, operations);
                (Actor::named(&target.provider), rights)
            }
            Wanted::Unbound(target) => (Actor::named(&target.provider), Rights::NotNeeded),
        };
        Facts { consumer: Actor { name: name.cloned(), proof: proof.clone() }, provider, rights }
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
        (consumer, member): (&Consumer, Option<&Member>),
        target: &Target,
        operations: &[OperationName],
    ) -> Result<PolicyFacts, Denied> {
        let directory = &self.rule_index.directory;
        let facts = match (consumer, member) {
            (Consumer::V5(name), _) => {
                let record = directory.systems.group(&(V5, name.clone())).first();
                let policy = self.policy_for(target, name)?;
                PolicyFacts::new(policy, trust, name.clone(), record.cloned(), operations.to_vec())
            }
            (Consumer::V4(key), Some(member)) if directory.find_system(key).is_none() => {
                let name = member.name.read_in(V5);
                PolicyFacts::new(self.policy_for(target, &name)?, trust, name, None, Vec::new())
            }
            (Consumer::V4(key), _) => {
                let record = self.bridged_record(bridge, key)?;
                PolicyFacts::across_the_bridge(self.policy_for(target, &record.name)?, trust, Arc::new(record))
            }
            (Consumer::Cloud(_), _) => return Err(Denied::NotBridged),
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
