//! The effective rights: who may currently use which service of which provider, according to the rules, policies and
//! permits that are in force.

mod evaluator;
mod permits;
mod policies;
mod rules;

use fletch_model::authorization::decision::MetadataTrust;
use serde::Serialize;

use crate::plant::Plant;
use crate::plant::rights::PlantRights;

/// One effective right to use a provider's service. Systems are named as in the listings.
#[derive(Serialize)]
pub struct Right {
    /// The consumer, or `None` for everybody. Everybody means each Arrowhead 5 system and, if the right covers all
    /// operations, each bridged system.
    consumer: Option<String>,
    /// The consumers who are excluded from a right for everybody. Each may have a separate right.
    except: Vec<String>,
    provider: String,
    service: String,
    generation: &'static str,
    /// For a rule, its interfaces. For a policy, whether it is management's or the provider's.
    terms: Vec<String>,
    /// The operations that the right covers, in words, or `None` if it covers all.
    operations: Option<String>,
    /// Whether the provider has registered the service, with an interface that the right covers, and is not down.
    offered: bool,
}

/// Works out the effective rights in `plant`: those from 4.6's rules, from Arrowhead 5's policies, and from permits.
pub fn of(plant: &Plant, trust: MetadataTrust) -> anyhow::Result<Vec<Right>> {
    let of_plant = PlantRights::of(plant)?;
    let standing = &of_plant.standing;
    let mut rights = rules::rights(plant, standing);
    rights.extend(rules::flexible_rights(plant, standing));
    rights.extend(policies::rights(plant, standing, trust)?);
    rights.extend(permits::rights(plant, &of_plant));
    Ok(rights)
}
