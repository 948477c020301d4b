//! 4.6's flexible store: rules that describe systems by name and metadata. Such a rule is itself the permission.

use super::Arrangements;
use crate::Result;
use crate::catalog::Offer;
use crate::names::{Generation, InterfaceName, ServiceName, SystemName};
use crate::query::{ServiceQuery, has_all_pairs};
use crate::record::{Kind, Shared};
use crate::registry::{Metadata, SystemKey};

/// It refers to no record, and may repeat another rule.
#[derive(Debug, Clone, PartialEq)]
pub struct FlexibleRule {
    pub consumer: Description,
    pub provider: Description,
    pub service: ServiceName,
    pub interface: Option<InterfaceName>,
    pub service_metadata: Option<Metadata>,
    pub priority: i32,
}

/// A system fits if it has the name and all the pairs, whichever are given. One of the two always is.
#[derive(Debug, Clone, PartialEq)]
pub struct Description {
    pub name: Option<SystemName>,
    pub metadata: Option<Metadata>,
}

impl Kind for FlexibleRule {
    const NOUN: &'static str = "flexible store rule";
    type Group = ServiceName;

    fn group(&self) -> ServiceName {
        self.service.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        None
    }
}

impl Description {
    fn fits(&self, name: &SystemName, metadata: Option<&Metadata>) -> bool {
        self.name.as_ref().is_none_or(|own| own == name)
            && self.metadata.as_ref().is_none_or(|wanted| has_all_pairs(metadata, wanted))
    }
}

/// The rules that fit one consumer's query, the best first.
pub struct Fitting(Vec<Shared<FlexibleRule>>);

impl Arrangements {
    /// What the consumer has `claimed` overlays its registered metadata.
    pub fn rules_for(&self, consumer: &SystemKey, claimed: &Metadata, service: &ServiceName) -> Result<Fitting> {
        let mut metadata = self.directory.require_system(consumer)?.metadata.clone().unwrap_or_default();
        metadata.extend(claimed.clone());
        let mut rules = self.flexible_rules.group(service).to_vec();
        rules.retain(|rule| rule.consumer.fits(&consumer.name, Some(&metadata)));
        rules.sort_by_key(|rule| (rule.priority, rule.id));
        Ok(Fitting(rules))
    }
}

impl Fitting {
    /// Keeps those of the query's offers that a rule describes: in the rules' order, each as its first rule cuts it.
    pub fn keep(&self, query: &ServiceQuery, offers: &mut Vec<Offer>) {
        offers.retain_mut(|offer| {
            let Some(rule) = self.rule_for(query, offer) else { return false };
            offer.keep_interfaces(|offered| rule.allows(&offered.interface.name))
        });
        offers.sort_by_cached_key(|offer| self.rule_for(query, offer).map(|rule| (rule.priority, rule.id)));
    }

    /// The best rule that describes this offer of the query.
    pub fn rule_for(&self, query: &ServiceQuery, offer: &Offer) -> Option<&Shared<FlexibleRule>> {
        self.0.iter().find(|rule| rule.describes(query, offer))
    }
}

impl FlexibleRule {
    fn describes(&self, query: &ServiceQuery, offer: &Offer) -> bool {
        // The query's pairs overlay the rule's, and the offer has met them already.
        let mut wanted = self.service_metadata.iter().flatten().filter(|(key, _)| !query.metadata.contains_key(*key));
        self.provider.fits(&offer.provider.name, offer.provider.metadata.as_ref())
            && wanted.all(|(key, value)| offer.instance.metadata.as_ref().and_then(|own| own.get(key)) == Some(value))
            && offer.interfaces.iter().any(|offered| self.allows(&offered.interface.name))
    }

    fn allows(&self, interface: &InterfaceName) -> bool {
        self.interface.as_ref().is_none_or(|only| only == interface)
    }
}
