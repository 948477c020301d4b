//! 4.6's authorization rules, and the decisions made from them. Nothing is allowed without a rule.

use std::collections::{BTreeSet, HashSet};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::bridge::{Bridge, records};
use crate::catalog::Directory;
use crate::clouds::Atlas;
use crate::names::{Generation, SystemName};
use crate::record::{Id, Kind, Shared};
use crate::registry::{Interface, ServiceDefinition, System, SystemKey};
use crate::table::Table;

/// A consumer may use a provider's service over these interfaces. It refers to ids, and goes with them.
///
/// The consumer is a system, or else another cloud with all its systems.
#[derive(Debug, Clone, PartialEq)]
pub struct Rule<C = System> {
    pub consumer: Id<C>,
    pub provider: Id<System>,
    pub definition: Id<ServiceDefinition>,
    pub interfaces: Vec<Id<Interface>>,
}

impl<C: Kind> Kind for Rule<C> {
    const NOUN: &'static str = "authorization rule";
    type Group = (Id<C>, Id<System>);

    fn group(&self) -> Self::Group {
        (self.consumer, self.provider)
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(format!("{}|{}|{}", self.consumer, self.provider, self.definition))
    }
}

/// A rule with all that it refers to.
pub struct RuleInFull<C = System> {
    pub rule: Shared<Rule<C>>,
    pub consumer: Shared<C>,
    pub provider: Shared<System>,
    pub definition: Shared<ServiceDefinition>,
    pub interfaces: Vec<Shared<Interface>>,
}

/// One rule for each provider and definition, each with all the interfaces.
pub struct Grant<C = System> {
    pub consumer: Id<C>,
    pub providers: Vec<Id<System>>,
    pub definitions: Vec<Id<ServiceDefinition>>,
    pub interfaces: Vec<Id<Interface>>,
}

/// Which of these providers' interfaces may this consumer use for this service? Arrowhead 5 gives it by name.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Question<Consumer = SystemKey> {
    pub consumer: Consumer,
    pub definition: Id<ServiceDefinition>,
    pub candidates: Vec<Candidate>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Candidate {
    pub provider: Id<System>,
    pub interfaces: Vec<Id<Interface>>,
}

/// Which of these subscribers may hear this publisher?
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Audience {
    pub publisher: Id<System>,
    pub subscribers: BTreeSet<Id<System>>,
}

impl<C: Kind> Table<Rule<C>> {
    /// Cuts each candidate to the interfaces that its rule has. One with none is left out.
    pub fn allow(
        &self,
        consumer: Id<C>,
        definition: Id<ServiceDefinition>,
        mut candidates: Vec<Candidate>,
    ) -> Vec<Candidate> {
        candidates.retain_mut(|candidate| {
            let Some(rule) = self.rule(consumer, candidate.provider, definition) else { return false };
            candidate.interfaces.retain(|interface| rule.interfaces.contains(interface));
            !candidate.interfaces.is_empty()
        });
        candidates
    }

    pub fn rule(
        &self,
        consumer: Id<C>,
        provider: Id<System>,
        service: Id<ServiceDefinition>,
    ) -> Option<&Shared<Rule<C>>> {
        self.group(&(consumer, provider)).iter().find(|rule| rule.definition == service)
    }
}

impl<C: Kind> RuleInFull<C> {
    /// Foreign keys see to it that what a rule refers to exists.
    pub fn new(rule: &Shared<Rule<C>>, consumers: &Table<C>, directory: &Directory) -> Option<Self> {
        let Directory { systems, definitions, interfaces } = directory;
        Some(Self {
            rule: rule.clone(),
            consumer: consumers.get(rule.consumer)?.clone(),
            provider: systems.get(rule.provider)?.clone(),
            definition: definitions.get(rule.definition)?.clone(),
            interfaces: rule.interfaces.iter().map(|id| interfaces.get(*id).cloned()).collect::<Option<_>>()?,
        })
    }
}

#[derive(Default)]
pub struct Rulebook {
    pub directory: Directory,
    pub rules: Table<Rule>,
    pub atlas: Atlas,
}

impl Rulebook {
    /// The consumer's record, and what the rules [allow](Table::allow) it of the candidates.
    pub fn check(&self, question: Question) -> Result<(&Shared<System>, Vec<Candidate>)> {
        let consumer = self.directory.require_system(&question.consumer)?;
        self.directory.definitions.require(Generation::V4, question.definition)?;
        Ok((consumer, self.rules.allow(consumer.id, question.definition, question.candidates)))
    }

    /// The same for an Arrowhead 5 consumer. One that does not cross the bridge is allowed nothing, whatever its rules.
    pub fn check_guest(&self, bridge: Bridge, question: Question<SystemName>) -> Vec<Candidate> {
        let consumer = bridge.guest_of_v4(&self.directory, &question.consumer);
        consumer
            .map_or_else(Vec::new, |consumer| self.rules.allow(consumer.id, question.definition, question.candidates))
    }

    pub fn rules_of(&self, consumer: Id<System>) -> impl Iterator<Item = &Shared<Rule>> {
        self.rules.groups((consumer, Id::MIN)..=(consumer, Id::MAX)).flat_map(|(_, rules)| rules)
    }

    /// The providers of all the consumer's rules, whatever the service. If any are `named`, only those count.
    pub fn publishers(&self, consumer: Id<System>, named: &[SystemKey]) -> Vec<&Shared<System>> {
        if named.is_empty() {
            let pairs = self.rules.groups((consumer, Id::MIN)..=(consumer, Id::MAX));
            return pairs.filter_map(|((_, provider), _)| self.directory.systems.get(*provider)).collect();
        }
        let mut seen = HashSet::new();
        let systems = named.iter().filter_map(|key| self.directory.find_system(key));
        systems.filter(|system| self.may_hear(consumer, system.id) && seen.insert(system.id)).collect()
    }

    /// Any rule between the two will do, whatever its service or interfaces.
    pub fn may_hear(&self, subscriber: Id<System>, publisher: Id<System>) -> bool {
        !self.rules.group(&(subscriber, publisher)).is_empty()
    }

    pub fn in_full(&self, rule: &Shared<Rule>) -> Option<RuleInFull> {
        let full = RuleInFull::new(rule, &self.directory.systems, &self.directory)?;
        Some(RuleInFull { consumer: records::consumer_in_rule(&full.consumer), ..full })
    }
}
