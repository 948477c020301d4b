//! Resolving the name that an operator types to a system of either generation.

use std::collections::BTreeSet;

use fletch_model::names::{Generation, SystemName};
use fletch_model::quoted;
use fletch_model::suggestions::did_you_mean;

use crate::error::Misuse;
use crate::plant::v4::{System, Systems};
use crate::plant::{Entry, Plant};

/// The system that a name was resolved to.
pub(crate) enum ResolvedSystem {
    /// A 4.6 system, by its label (`name@address:port`).
    V4(String),
    /// An Arrowhead 5 system, by its name.
    V5(String),
}

/// Resolves `name` to one system of `plant`, and fails if the name is unknown or ambiguous.
///
/// `also` gives further Arrowhead 5 names that need not be registered. If both generations have a match, the one with
/// the exact spelling wins.
pub fn system<'a>(
    plant: &'a Plant,
    name: &str,
    also: impl Iterator<Item = &'a String>,
) -> Result<ResolvedSystem, Misuse> {
    find(plant, name, also)?
}

/// Resolves `name` like [`system`], but keeps the two failures apart.
///
/// The outer error means that the name is ambiguous, and the inner error that it is unknown.
pub fn find<'a>(
    plant: &'a Plant,
    name: &str,
    also: impl Iterator<Item = &'a String>,
) -> Result<Result<ResolvedSystem, Misuse>, Misuse> {
    let v4 = Systems::of(&plant.v4.systems);
    let v5: BTreeSet<_> = plant.v5.systems.entries().map(|system| &system.name).chain(also).collect();
    let in_v4 = v4.matching(name).unwrap_or_default().into_iter().map(|system| ResolvedSystem::V4(system.label()));
    let in_v5 = SystemName::from_v5(name).ok().map(|spelt| spelt.to_string()).filter(|spelt| v5.contains(spelt));
    let (exact, others): (Vec<_>, Vec<_>) =
        in_v4.chain(in_v5.map(ResolvedSystem::V5)).partition(|named| System::name_in(named.label()) == name.trim());
    let mut candidates = if exact.is_empty() { others } else { exact };
    if candidates.len() > 1 {
        return Err(Systems::ambiguous(name, candidates.iter().map(|named| named.label().to_owned())).into());
    }
    Ok(candidates.pop().ok_or_else(|| {
        let advice = did_you_mean(name, v4.names().chain(v5.iter().map(|name| name.as_str())));
        Misuse(format!("there is no system {}{advice}", quoted(name)))
    }))
}

/// Returns the error for a system that the bridge cannot represent in the other generation.
pub(crate) fn not_bridgeable(name: &str) -> Misuse {
    Misuse(format!("the name {name} cannot cross the bridge"))
}

impl ResolvedSystem {
    /// Returns the label by which a 4.6 rule refers to this system. Fails for an Arrowhead 5 system that has none.
    pub(crate) fn label_in_v4(self, plant: &Plant) -> Result<String, Misuse> {
        let name = match self {
            Self::V4(label) => return Ok(label),
            Self::V5(name) => name,
        };
        let bridged = plant.v5.systems.entries().find(|system| system.name == name).and_then(|system| system.in_v4());
        bridged.map(|bridged| bridged.label()).ok_or_else(|| not_bridgeable(&name))
    }

    /// The generation that this system speaks.
    pub fn generation(&self) -> Generation {
        match self {
            Self::V4(_) => Generation::V4,
            Self::V5(_) => Generation::V5,
        }
    }

    fn label(&self) -> &str {
        let (Self::V4(label) | Self::V5(label)) = self;
        label
    }
}
