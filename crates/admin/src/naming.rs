//! Resolving the name that an operator types to a system of either generation.

use fletch_model::identity::revocation::HolderName;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::SystemName;
use fletch_model::registry::SystemKey;
use fletch_model::registry::reference::SystemReference;

use crate::error::Misuse;
use crate::plant::v4::System;
use crate::plant::{Entry, Plant};

/// The system that a name was resolved to.
pub(crate) enum ResolvedSystem {
    /// A 4.6 system, by its label (`name@address:port`).
    V4(String),
    /// An Arrowhead 5 system, by its name.
    V5(String),
}

/// Resolves `name` to one system of `plant`. If both generations have a match, the one with the exact spelling wins.
///
/// The outer error means that the name is malformed or ambiguous, and the inner error that it is unknown.
pub fn find(plant: &Plant, name: &str) -> Result<Result<ResolvedSystem, Misuse>, Misuse> {
    let reference = SystemReference::parse(name)?;
    let label = reference.key().map(SystemKey::label);
    let is_called = |generation, own: &String| reference.name_in(generation).is_some_and(|name| name.as_str() == own);
    let in_v4 = plant.v4.systems.entries().filter(|system| is_called(V4, &system.name)).map(Entry::label);
    let in_v4 = in_v4.filter(|own| label.as_ref().is_none_or(|label| label == own)).map(ResolvedSystem::V4);
    let in_v5 = plant.v5.systems.entries().filter(|system| label.is_none() && is_called(V5, &system.name));
    let candidates = in_v4.chain(in_v5.map(|system| ResolvedSystem::V5(system.label()))).collect();
    let describe = |system: &ResolvedSystem| {
        (SystemName::from_stored(System::name_in(system.label()).to_owned()), system.label().to_owned())
    };
    Ok(reference.choose(candidates, describe)?.ok_or_else(|| {
        let v4 = plant.v4.systems.entries().map(|system| system.name.as_str());
        reference.unknown(v4.chain(plant.v5.systems.entries().map(|system| system.name.as_str()))).into()
    }))
}

/// Returns the labels of the systems that one certificate called `name` could have registered, in either generation.
pub fn similar_to(plant: &Plant, name: &str) -> Vec<String> {
    let letters = |name: &str| HolderName::from_stored(name.to_owned()).letters();
    let labels = plant.v4.systems.entries().map(Entry::label).chain(plant.v5.systems.entries().map(Entry::label));
    let wanted = letters(name);
    labels.filter(|label| letters(System::name_in(label)) == wanted).collect()
}

impl ResolvedSystem {
    /// The label of a 4.6 system, or the name of an Arrowhead 5 system.
    pub fn label(&self) -> &str {
        let (Self::V4(label) | Self::V5(label)) = self;
        label
    }
}
