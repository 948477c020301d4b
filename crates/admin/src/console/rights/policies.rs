//! The rights that Arrowhead 5's policies give.

use std::collections::HashSet;

use fletch_model::authorization::decision::{MetadataTrust, Standing};

use super::Right;
use super::evaluator::{Coverage, PolicyEvaluator, Verdicts};
use crate::listing::V5;
use crate::plant::v5::Precedence;
use crate::plant::{BridgedSystems, Plant};

/// Works out the rights that the policies in `plant` give.
///
/// Overridden policies, policies on events, and policies for other clouds' consumers are ignored.
pub fn rights(
    plant: &Plant,
    bridged_systems: &BridgedSystems,
    standing: &Standing,
    trust: MetadataTrust,
) -> anyhow::Result<Vec<Right>> {
    let offers: HashSet<_> = plant.v5.services.offered().map(|offer| (&offer.provider, &offer.service)).collect();
    let evaluator = PolicyEvaluator::new(plant, bridged_systems, standing, trust);
    let mut rights = Vec::new();
    for (entry, precedence) in
        plant.v5.with_precedence().filter(|(_, precedence)| *precedence != Precedence::Overridden)
    {
        let (Some(service), None) = (&entry.service, &entry.cloud) else { continue };
        let Verdicts { default, exceptions } = evaluator.verdicts(entry.to_model()?);
        let right = |consumer, except, coverage| {
            let operations = match coverage {
                Coverage::Nothing => return None,
                Coverage::Part(operations) => Some(operations),
                Coverage::Whole => None,
            };
            Some(Right {
                consumer,
                except,
                provider: entry.provider.clone(),
                service: service.clone(),
                generation: V5,
                terms: vec![precedence.to_string()],
                operations,
                offered: offers.contains(&(&entry.provider, service)),
            })
        };
        rights.extend(right(None, exceptions.keys().cloned().collect(), default));
        rights.extend(exceptions.into_iter().filter_map(|(name, coverage)| right(Some(name), Vec::new(), coverage)));
    }
    Ok(rights)
}
