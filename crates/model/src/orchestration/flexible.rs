//! Choosing the rules of 4.6's flexible store that fit a request, and the offers that they describe.

use serde_json::Value;

use super::OrchestrationIndex;
use crate::Result;
use crate::authorization::decision::MetadataTrust;
use crate::authorization::flexible_rule::FlexibleRule;
use crate::names::{Generation, ServiceName};
use crate::record::Shared;
use crate::registry::catalog::Offer;
use crate::registry::query::ServiceQuery;
use crate::registry::{Metadata, System, SystemKey};

/// The flexible rules that match one consumer and service, the best first.
pub struct MatchingRules(Vec<Shared<FlexibleRule>>);

impl OrchestrationIndex {
    /// Finds the flexible rules that match a registered consumer and a service.
    ///
    /// The metadata that the consumer has `claimed` in its request overrides its registered metadata. Under
    /// [`MetadataTrust::Managed`], pairs that contradict a manager's are ignored.
    pub fn rules_for(
        &self,
        consumer: &SystemKey,
        claimed: &Metadata,
        trust: MetadataTrust,
        service: &ServiceName,
    ) -> Result<MatchingRules> {
        let record = self.directory.require_system(consumer)?;
        let mut metadata = record.metadata.clone().unwrap_or_default();
        metadata.extend(claimed.clone());
        if trust == MetadataTrust::Managed {
            metadata.retain(|key, value| !self.contradicts_management(record, key, value));
        }
        let mut rules = self.flexible_rules.group(service).to_vec();
        rules.retain(|rule| rule.consumer.fits(&consumer.name, Some(&metadata)));
        rules.sort_by_key(|rule| (rule.priority, rule.id));
        Ok(MatchingRules(rules))
    }

    /// Whether a manager has given this metadata key another value.
    ///
    /// One certificate can register its name at any port. So if no manager has set the key in the consumer's own
    /// record, the other records of the same name count.
    pub(super) fn contradicts_management(&self, consumer: &System, key: &str, value: &Value) -> bool {
        let differs = |system: &System| Some(system.managed_metadata.as_ref()?.get(key)? != value);
        let mut same_name = self.directory.stored_systems(Generation::V4, &consumer.name);
        differs(consumer).unwrap_or_else(|| same_name.any(|other| differs(other) == Some(true)))
    }
}

impl MatchingRules {
    /// Keeps the offers that a rule describes, and sorts them by the rules' order. Each offer keeps only the interfaces
    /// that its best rule allows.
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
