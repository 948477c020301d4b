//! Who may use which service of whom, now: what the rules and policies come to, without those that do not count.

mod judge;
mod policies;
mod rules;

use fletch_model::authorization::decision::{MetadataTrust, Standing};
use serde::Serialize;

use crate::plant::{BridgedSystems, Plant};

/// Systems have the names that the listings give them.
#[derive(Serialize)]
pub struct Right {
    /// Without one, the right is everybody's: each Arrowhead 5 system's and, if it is whole, each bridged one's.
    consumer: Option<String>,
    /// Those who do not have everybody's right. They may have another.
    except: Vec<String>,
    provider: String,
    service: String,
    generation: &'static str,
    /// A rule's interfaces, or whose policy it is.
    terms: Vec<String>,
    /// Which operations it covers, unless it covers all.
    operations: Option<String>,
    /// Whether the provider has registered the service, with an interface that the right covers.
    offered: bool,
}

pub fn of(
    plant: &Plant,
    bridged_systems: &BridgedSystems,
    standing: &Standing,
    trust: MetadataTrust,
) -> anyhow::Result<Vec<Right>> {
    let mut rights = rules::rights(plant, bridged_systems, standing);
    rights.extend(policies::rights(plant, bridged_systems, standing, trust)?);
    Ok(rights)
}
