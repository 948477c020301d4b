//! Whose 4.6 events a subscriber may receive.

use std::collections::{BTreeSet, HashSet};

use super::decision::{Standing, decide};
use super::policy::PolicyIndex;
use crate::names::Generation;
use crate::record::{Id, Shared};
use crate::registry::catalog::Directory;
use crate::registry::{System, SystemKey};

impl PolicyIndex {
    /// The systems whose events the subscriber may receive. If `named` is not empty, only those systems are considered.
    pub fn publishers(&self, standing: &Standing, subscriber: Id<System>, named: &[SystemKey]) -> Vec<&Shared<System>> {
        let mut publishers: Vec<_> = if named.is_empty() {
            self.possible_publishers(subscriber)
                .into_iter()
                .filter_map(|id| self.rule_index.directory.systems.get(id))
                .collect()
        } else {
            let mut seen = HashSet::new();
            let systems = named.iter().filter_map(|key| self.rule_index.directory.find_system(key));
            systems.filter(|system| seen.insert(system.id)).collect()
        };
        publishers.retain(|publisher| decide(standing, &self.facts_for_events(subscriber, publisher.id)).is_ok());
        publishers
    }

    /// Returns the providers in the subscriber's rules, and the 4.6 systems of the members that its permits link it to.
    fn possible_publishers(&self, subscriber: Id<System>) -> BTreeSet<Id<System>> {
        let Directory { systems, inventory, .. } = &self.rule_index.directory;
        let mut publishers = BTreeSet::from_iter(self.rule_index.rules_of(subscriber).map(|rule| rule.provider));
        let Some(member) = systems.get(subscriber).and_then(|system| inventory.member_called(&system.name)) else {
            return publishers;
        };
        for permit in inventory.permits_of(member) {
            let providers = inventory.selected(&permit.access.providers).into_iter();
            for provider in providers.filter(|provider| permit.access.links(member, provider)) {
                let records = self.rule_index.directory.records_of(provider, Generation::V4);
                publishers.extend(records.iter().map(|record| record.id));
            }
        }
        publishers
    }
}
