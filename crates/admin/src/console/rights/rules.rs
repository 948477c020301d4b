//! The rights that 4.6's rules give: local, inter-cloud and flexible ones.

use std::collections::{HashMap, HashSet};

use fletch_model::authorization::decision::{Facts, Rights, Standing, decide};
use fletch_model::identity::proof::Actor;
use fletch_model::names::SystemName;

use super::Right;
use crate::listing::V4;
use crate::plant::v4::{Rule, System, Systems};
use crate::plant::{Entry, Plant};

/// Works out the rights that the local and inter-cloud rules in `plant` give.
///
/// A rule gives no right if it has no interfaces left, names a revoked or unregistered system, or names an Arrowhead 5
/// consumer that is not bridged.
pub fn rights(plant: &Plant, standing: &Standing) -> Vec<Right> {
    let records = &plant.v4;
    let unregistered = plant.unregistered_labels();
    let known = Systems::of(&records.systems);
    let mut offers = HashSet::new();
    for offer in records.services.offered() {
        offers.extend(offer.interfaces.iter().map(|interface| (&offer.provider, &offer.service, interface)));
    }
    let right = |Rule { consumer, provider, service, interfaces }: &Rule| Right {
        consumer: Some(known.shortest(consumer).to_owned()),
        except: Vec::new(),
        provider: known.shortest(provider).to_owned(),
        service: service.clone(),
        generation: V4,
        terms: interfaces.clone(),
        operations: None,
        offered: interfaces.iter().any(|interface| offers.contains(&(provider, service, interface))),
    };
    let counts = |rule: &&Rule| {
        let local_consumer = rule.cloud().is_none().then_some(rule.consumer.as_str());
        !rule.interfaces.is_empty()
            && !rule.refers_to_any(&unregistered)
            && rule.v5_consumer().is_none_or(|name| plant.bridge.is_seen_by_v4(name))
            && have_standing(standing, local_consumer, &rule.provider)
    };
    records.rules.entries().filter(counts).map(right).collect()
}

/// Works out the rights that the flexible rules in `plant` give to the registered systems.
pub fn flexible_rights(plant: &Plant, standing: &Standing) -> Vec<Right> {
    let records = &plant.v4;
    let known = Systems::of(&records.systems);
    let systems: HashMap<_, _> = records.systems.registered().map(|system| (system.label(), system)).collect();
    let mut rights = Vec::new();
    for rule in records.flexible_store.offered() {
        let offers = records
            .services
            .offered()
            .filter(|offer| systems.get(&offer.provider).is_some_and(|system| rule.gives(offer, system)));
        let mut providers = Vec::from_iter(offers.map(|offer| &offer.provider));
        providers.dedup();
        for consumer in records.systems.registered().filter(|system| rule.serves(system)).map(Entry::label) {
            let allowed = providers.iter().filter(|provider| have_standing(standing, Some(&consumer), provider));
            rights.extend(allowed.map(|provider| Right {
                consumer: Some(known.shortest(&consumer).to_owned()),
                except: Vec::new(),
                provider: known.shortest(provider).to_owned(),
                service: rule.service.clone(),
                generation: V4,
                terms: rule.terms(),
                operations: None,
                offered: true,
            }));
        }
    }
    rights
}

/// Whether neither side is revoked. Both are given by label. A consumer of another cloud has none.
fn have_standing(standing: &Standing, consumer: Option<&str>, provider: &str) -> bool {
    let actor = |label| Actor::named(&SystemName::from_stored(System::name_in(label).into()));
    let facts =
        Facts { consumer: consumer.map(actor).unwrap_or_default(), provider: actor(provider), rights: Rights::AnyRule };
    decide(standing, &facts).is_ok()
}
