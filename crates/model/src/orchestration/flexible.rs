//! 4.6's flexible store: rules that describe systems by name and metadata. Such a rule is itself the permission.

use serde_json::Value;

use super::Arrangements;
use crate::Result;
use crate::catalog::Offer;
use crate::decision::MetadataTrust;
use crate::names::{Generation, InterfaceName, ServiceName, SystemName};
use crate::query::{ServiceQuery, has_all_pairs};
use crate::record::{Kind, Shared};
use crate::registry::{Metadata, System, SystemKey};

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
    /// What the consumer has `claimed` overlays its registered metadata, but cannot contradict a manager.
    pub fn rules_for(
        &self,
        consumer: &SystemKey,
        claimed: &Metadata,
        trust: MetadataTrust,
        service: &ServiceName,
    ) -> Result<Fitting> {
        let record = self.directory.require_system(consumer)?;
        let mut metadata = record.metadata.clone().unwrap_or_default();
        metadata.extend(claimed.clone());
        if trust == MetadataTrust::Managed {
            metadata.retain(|key, value| !self.contradicts_management(record, key, value));
        }
        let mut rules = self.flexible_rules.group(service).to_vec();
        rules.retain(|rule| rule.consumer.fits(&consumer.name, Some(&metadata)));
        rules.sort_by_key(|rule| (rule.priority, rule.id));
        Ok(Fitting(rules))
    }

    /// Whether a manager has given this key another value. One certificate can register its name at any port, so where
    /// the consumer's own record lacks the key, the other records of its name count.
    fn contradicts_management(&self, consumer: &System, key: &str, value: &Value) -> bool {
        let differs = |system: &System| Some(system.managed_metadata.as_ref()?.get(key)? != value);
        let mut same_name = self.directory.stored_systems(Generation::V4, &consumer.name);
        differs(consumer).unwrap_or_else(|| same_name.any(|other| differs(other) == Some(true)))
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
