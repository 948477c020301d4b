//! 4.6's authorization rules. Nothing is allowed without a rule.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::decision::Wanted;
use crate::clouds::Cloud;
use crate::clouds::relay::Relay;
use crate::names::Generation;
use crate::record::{Id, Kind, Shared};
use crate::registry::catalog::Directory;
use crate::registry::{Interface, ServiceDefinition, System};
use crate::table::Table;

/// A 4.6 authorization rule: a consumer may use a provider's service over the listed interfaces.
///
/// The consumer `C` is a system or, in an inter-cloud rule, another cloud with all its systems. The rule refers to
/// records by id, and is deleted with them.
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

/// An authorization rule together with the records that it refers to.
pub struct ResolvedRule<C = System> {
    pub rule: Shared<Rule<C>>,
    pub consumer: Shared<C>,
    pub provider: Shared<System>,
    pub definition: Shared<ServiceDefinition>,
    pub interfaces: Vec<Shared<Interface>>,
}

/// A request to create one rule for each combination of provider and service definition. Every rule gets all the
/// interfaces.
pub struct Grant<C = System> {
    pub consumer: Id<C>,
    pub providers: Vec<Id<System>>,
    pub definitions: Vec<Id<ServiceDefinition>>,
    pub interfaces: Vec<Id<Interface>>,
}

/// A provider and some of its interfaces, in the question or the answer of a 4.6 check.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Candidate {
    pub provider: Id<System>,
    pub interfaces: Vec<Id<Interface>>,
}

impl Candidate {
    /// The service to ask about in order to check this candidate for a service definition.
    pub fn wanted_for(&self, definition: Id<ServiceDefinition>) -> Wanted {
        Wanted::V4 { provider: self.provider, definition, interfaces: self.interfaces.clone() }
    }
}

/// The question which of these subscribers may receive the events of this publisher.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SubscriberQuestion {
    pub publisher: Id<System>,
    pub subscribers: BTreeSet<Id<System>>,
}

impl<C: Kind> Table<Rule<C>> {
    /// Finds the rule for this consumer, provider and service definition.
    pub fn rule(
        &self,
        consumer: Id<C>,
        provider: Id<System>,
        service: Id<ServiceDefinition>,
    ) -> Option<&Shared<Rule<C>>> {
        self.group(&(consumer, provider)).iter().find(|rule| rule.definition == service)
    }
}

impl<C: Kind> ResolvedRule<C> {
    /// Looks up the records that a rule refers to. Returns `None` if one is missing, which foreign keys prevent.
    pub fn new(rule: &Shared<Rule<C>>, consumer: &Shared<C>, directory: &Directory) -> Option<Self> {
        let Directory { definitions, interfaces, .. } = directory;
        Some(Self {
            rule: rule.clone(),
            consumer: consumer.clone(),
            provider: directory.stored_system(rule.provider)?.clone(),
            definition: definitions.get(rule.definition)?.clone(),
            interfaces: rule.interfaces.iter().map(|id| interfaces.get(*id).cloned()).collect::<Option<_>>()?,
        })
    }
}

/// The clouds and relays that this cloud knows, and the inter-cloud rules that say what those clouds may use here.
#[derive(Default)]
pub struct CloudIndex {
    pub clouds: Table<Cloud>,
    pub relays: Table<Relay>,
    pub rules: Table<Rule<Cloud>>,
}

/// 4.6's local and inter-cloud authorization rules, with the registry's records that they refer to.
#[derive(Default)]
pub struct RuleIndex {
    pub directory: Directory,
    pub rules: Table<Rule>,
    pub cloud_index: CloudIndex,
}

impl RuleIndex {
    /// Returns the local rules that have this system as their consumer.
    pub fn rules_of(&self, consumer: Id<System>) -> impl Iterator<Item = &Shared<Rule>> {
        self.rules.groups((consumer, Id::MIN)..=(consumer, Id::MAX)).flat_map(|(_, rules)| rules)
    }

    /// Looks up the records that a rule refers to. Returns `None` if one is missing.
    pub fn resolve(&self, rule: &Shared<Rule>) -> Option<ResolvedRule> {
        ResolvedRule::new(rule, self.directory.stored_system(rule.consumer)?, &self.directory)
    }
}
