//! Which system an operator means by a name, in a cloud of two generations.

use std::collections::BTreeSet;

use fletch_model::names::SystemName;
use fletch_model::quoted;
use fletch_model::suggestions::did_you_mean;

use crate::failure::Misuse;
use crate::plant::v4::{System, Systems};
use crate::plant::{Entry, Plant};

pub enum Named {
    /// By its label.
    V4(String),
    V5(String),
}

/// Arrowhead 5 knows a name that is registered, or that `also` has. The exact spelling decides between the generations.
pub fn system<'a>(plant: &'a Plant, name: &str, also: impl Iterator<Item = &'a String>) -> Result<Named, Misuse> {
    find(plant, name, also)?
}

/// The same, where only an ambiguous name fails. One that is unknown has its fault in its place.
pub fn find<'a>(
    plant: &'a Plant,
    name: &str,
    also: impl Iterator<Item = &'a String>,
) -> Result<Result<Named, Misuse>, Misuse> {
    let v4 = Systems::of(&plant.v4.systems);
    let v5: BTreeSet<_> = plant.v5.systems.entries().map(|system| &system.name).chain(also).collect();
    let in_v4 = v4.matching(name).unwrap_or_default().into_iter().map(|system| Named::V4(system.label()));
    let in_v5 = SystemName::from_v5(name).ok().map(|spelt| spelt.to_string()).filter(|spelt| v5.contains(spelt));
    let (exact, others): (Vec<_>, Vec<_>) =
        in_v4.chain(in_v5.map(Named::V5)).partition(|named| System::name_in(named.label()) == name.trim());
    let mut candidates = if exact.is_empty() { others } else { exact };
    if candidates.len() > 1 {
        return Err(Systems::ambiguous(name, candidates.iter().map(|named| named.label().to_owned())).into());
    }
    Ok(candidates.pop().ok_or_else(|| {
        let advice = did_you_mean(name, v4.names().chain(v5.iter().map(|name| name.as_str())));
        Misuse(format!("there is no system {}{advice}", quoted(name)))
    }))
}

pub fn cannot_cross(name: &str) -> Misuse {
    Misuse(format!("the name {name} cannot cross the bridge"))
}

impl Named {
    /// What a 4.6 rule calls it.
    pub fn label_in_v4(self, plant: &Plant) -> Result<String, Misuse> {
        let name = match self {
            Self::V4(label) => return Ok(label),
            Self::V5(name) => name,
        };
        let guest = plant.v5.systems.entries().find(|system| system.name == name).and_then(|system| system.in_v4());
        guest.map(|guest| guest.label()).ok_or_else(|| cannot_cross(&name))
    }

    fn label(&self) -> &str {
        let (Self::V4(label) | Self::V5(label)) = self;
        label
    }
}
