//! The rights that the inventory's permits give to the services that are registered.

use std::collections::{BTreeMap, HashMap};

use fletch_model::inventory::Member;
use fletch_model::names::Generation::{self, V4, V5};
use fletch_model::names::ServiceName;
use fletch_model::registry::catalog::Withheld;

use super::Right;
use crate::listing;
use crate::plant::Plant;
use crate::plant::rights::PlantRights;
use crate::plant::v4::System;

/// Works out one right for each pair of members that a permit admits, if the provider offers the service or would if
/// it were not down.
pub fn rights(plant: &Plant, of_plant: &PlantRights) -> Vec<Right> {
    let in_v4 = plant.v4.services.sourced();
    let in_v4 = in_v4.map(|each| (V4, System::name_in(&each.entry.provider), &each.entry.service, each.withheld));
    let in_v5 = plant.v5.services.sourced().map(|each| (V5, &*each.entry.provider, &each.entry.service, each.withheld));
    // Each provider's services, and whether any instance of the service is up.
    let mut offers = HashMap::<_, BTreeMap<_, bool>>::new();
    for (generation, provider, service, withheld) in in_v4.chain(in_v5) {
        if matches!(withheld, None | Some(Withheld::Down)) {
            let service = (generation, ServiceName::from_stored(service.clone()));
            *offers.entry(provider).or_default().entry(service).or_default() |= withheld.is_none();
        }
    }
    let evaluator = of_plant.evaluator();
    let directory = &of_plant.index.rule_index.directory;
    // A consumer that is registered only in the other generation is listed under that name.
    let listed_as = |member: &Member, generation: Generation| {
        let is_registered = |each: &Generation| !directory.records_of(member, *each).is_empty();
        member.name.read_in([generation, generation.other()].into_iter().find(is_registered).unwrap_or(generation))
    };
    let mut rights = Vec::new();
    for permit in of_plant.inventory().permits.of_both_generations() {
        let access = &permit.access;
        for group in access.linked_groups(of_plant.inventory()) {
            for provider in &group.providers {
                let names = [V4, V5].map(|generation| provider.name.read_in(generation));
                let mut offered = Vec::from_iter(names.iter().filter_map(|name| offers.get(name.as_str())).flatten());
                offered.retain(|((generation, service), _)| access.service.means(*generation, service));
                for ((generation, service), is_up) in offered {
                    let admitted =
                        group.consumers.iter().filter(|consumer| evaluator.admits_by(permit, consumer, provider));
                    rights.extend(admitted.map(|consumer| Right {
                        consumer: Some(listed_as(consumer, *generation).to_string()),
                        except: Vec::new(),
                        provider: provider.name.read_in(*generation).to_string(),
                        service: service.to_string(),
                        generation: if *generation == V4 { listing::V4 } else { listing::V5 },
                        terms: vec![format!("the permit '{}'", permit.value)],
                        operations: access.operation.as_ref().map(|name| format!("only {name}")),
                        offered: *is_up,
                    }));
                }
            }
        }
    }
    rights
}
