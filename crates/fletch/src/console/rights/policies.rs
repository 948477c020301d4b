//! The rights that Arrowhead 5's policies give.

use std::collections::HashSet;

use fletch_model::decision::{self, MetadataTrust};

use super::Right;
use super::judge::{Judge, Reach, Verdicts};
use crate::operate::listing::V5;
use crate::plant::v5::Standing;
use crate::plant::{Guests, Plant};

/// Policies on events, and for other clouds' consumers, give none.
pub fn rights(
    plant: &Plant,
    guests: &Guests,
    revoked: &decision::Standing,
    trust: MetadataTrust,
) -> anyhow::Result<Vec<Right>> {
    let offers: HashSet<_> = plant.v5.services.offered().map(|offer| (&offer.provider, &offer.service)).collect();
    let (judge, mut rights) = (Judge::new(plant, guests, revoked, trust), Vec::new());
    for (entry, standing) in plant.v5.standings().filter(|(_, standing)| *standing != Standing::Overridden) {
        let (Some(service), None) = (&entry.service, &entry.cloud) else { continue };
        let Verdicts { usual, unusual } = judge.verdicts(entry.parsed()?);
        let right = |consumer, except, reach| {
            let operations = match reach {
                Reach::Nothing => return None,
                Reach::Part(operations) => Some(operations),
                Reach::Whole => None,
            };
            Some(Right {
                consumer,
                except,
                provider: entry.provider.clone(),
                service: service.clone(),
                generation: V5,
                terms: vec![standing.to_string()],
                operations,
                offered: offers.contains(&(&entry.provider, service)),
            })
        };
        rights.extend(right(None, unusual.keys().cloned().collect(), usual));
        rights.extend(unusual.into_iter().filter_map(|(name, reach)| right(Some(name), Vec::new(), reach)));
    }
    Ok(rights)
}
