//! The rights that Arrowhead 5's policies and exceptions give.

use std::collections::{BTreeMap, HashSet};

use fletch_model::authorization::decision::{MetadataTrust, Standing};
use fletch_model::authorization::permission::TargetType;
use fletch_model::authorization::policy::Policy;

use super::Right;
use super::evaluator::{Coverage, PolicyEvaluator, Verdicts};
use crate::listing::V5;
use crate::plant::Plant;
use crate::plant::v5::Precedence;

/// Works out the rights that the policies and exceptions in `plant` give.
///
/// Overridden policies, policies on events, and policies for other clouds' consumers are ignored.
pub fn rights(plant: &Plant, standing: &Standing, trust: MetadataTrust) -> anyhow::Result<Vec<Right>> {
    let offers: HashSet<_> =
        plant.v5.services.offered().map(|offer| (offer.provider.as_str(), offer.service.as_str())).collect();
    let evaluator = PolicyEvaluator::new(plant, standing, trust)?;
    // An exception counts where there is no policy too.
    let mut policies = BTreeMap::new();
    for target in evaluator.targets_with_exceptions() {
        policies.insert(target.clone(), (Policy::closed(target.clone()), Precedence::Own));
    }
    for (entry, precedence) in
        plant.v5.with_precedence().filter(|(_, precedence)| *precedence != Precedence::Overridden)
    {
        let mut entry = entry.clone();
        entry.close_ineffective_audiences();
        let policy = entry.to_model()?;
        policies.insert(policy.key.target.clone(), (policy, precedence));
    }
    policies.retain(|target, _| target.kind == TargetType::ServiceDef && target.cloud.is_local());

    let mut rights = Vec::new();
    for (target, (policy, precedence)) in policies {
        let Verdicts { default, exceptions } = evaluator.verdicts(policy);
        let right = |consumer: Option<String>, except, coverage| {
            let operations = match coverage {
                Coverage::Nothing => return None,
                Coverage::Part(operations) => Some(operations),
                Coverage::Whole => None,
            };
            let is_excepted = precedence == Precedence::Own
                && consumer.as_ref().is_some_and(|name| evaluator.has_admission(&target, name));
            Some(Right {
                consumer,
                except,
                provider: target.provider.to_string(),
                service: target.name.to_string(),
                generation: V5,
                terms: vec![if is_excepted { "admitted by the operator".into() } else { precedence.to_string() }],
                operations,
                offered: offers.contains(&(target.provider.as_str(), target.name.as_str())),
            })
        };
        rights.extend(right(None, exceptions.keys().cloned().collect(), default));
        rights.extend(exceptions.into_iter().filter_map(|(name, coverage)| right(Some(name), Vec::new(), coverage)));
    }
    Ok(rights)
}
