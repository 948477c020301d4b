//! The rights that 4.6's rules give.

use std::collections::HashSet;

use fletch_model::authorization::decision::{Facts, Rights, Standing, decide};
use fletch_model::identity::proof::Actor;
use fletch_model::names::SystemName;

use super::Right;
use crate::listing::V4;
use crate::plant::v4::{Rule, System, Systems};
use crate::plant::{BridgedSystems, Entry, Plant};

/// Works out the rights that the 4.6 rules in `plant` give.
///
/// A rule gives no right if it has no interfaces left, names a revoked or unregistered system, or names an Arrowhead 5
/// consumer that is not bridged.
pub fn rights(plant: &Plant, bridged_systems: &BridgedSystems, standing: &Standing) -> Vec<Right> {
    let records = &plant.v4;
    let unregistered = plant.unregistered_labels();
    let known = Systems::of(&records.systems);
    let own: HashSet<_> = records.systems.entries().map(Entry::label).collect();
    let mut offers = HashSet::new();
    for offer in records.services.offered() {
        offers.extend(offer.interfaces.iter().map(|interface| (&offer.provider, &offer.service, interface)));
    }
    let right = |Rule { consumer, provider, service, interfaces }: &Rule| {
        let consumer = if own.contains(consumer) {
            known.shortest(consumer).to_owned()
        } else {
            bridged_systems.v5_system_of(consumer)?.to_string()
        };
        Some(Right {
            consumer: Some(consumer),
            except: Vec::new(),
            provider: known.shortest(provider).to_owned(),
            service: service.clone(),
            generation: V4,
            terms: interfaces.clone(),
            operations: None,
            offered: interfaces.iter().any(|interface| offers.contains(&(provider, service, interface))),
        })
    };
    let counts = |rule: &&Rule| {
        let [consumer, provider] = [&rule.consumer, &rule.provider]
            .map(|label| Actor::named(&SystemName::from_stored(System::name_in(label).into())));
        !rule.interfaces.is_empty()
            && !rule.refers_to_any(&unregistered)
            && decide(standing, &Facts { consumer, provider, rights: Rights::AnyRule }).is_ok()
    };
    records.rules.entries().filter(counts).filter_map(right).collect()
}
