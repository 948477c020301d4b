//! What the orchestration pipeline reports after each step.

use std::collections::HashMap;

use super::{Finding, Step, Survey};
use crate::registry::catalog::Offer;

/// Watches the orchestration pipeline, which reports the remaining offers after each step.
pub trait Observer {
    /// Reports that these offers are `left` after `step`.
    fn saw<'a>(&mut self, step: Step, left: impl IntoIterator<Item = &'a Offer>);
}

/// An observer that records what became of each offer of one service.
#[derive(Default)]
pub struct Trail {
    /// The offers that have passed every step so far.
    pub remaining: Vec<Offer>,
    /// The dropped offers, each with the step that dropped it, and as it was before that step.
    pub dropped: Vec<(Offer, Step)>,
    /// The dropped offers for which the reason is already known.
    pub explained: Vec<(Offer, Finding)>,
    /// Whether one of the remaining offers would be chosen at random.
    pub drawn: bool,
}

impl Trail {
    /// Starts a trail from the outcome of the registry's filters.
    pub fn after(survey: Survey) -> Self {
        Self { remaining: survey.passed, explained: survey.dropped, ..Self::default() }
    }
}

impl Observer for Trail {
    fn saw<'a>(&mut self, step: Step, left: impl IntoIterator<Item = &'a Offer>) {
        let before = std::mem::replace(&mut self.remaining, left.into_iter().cloned().collect());
        // Across the bridge one instance can be several offers, which differ in their origin.
        let mut origins = HashMap::<_, Vec<_>>::new();
        for offer in &self.remaining {
            origins.entry(offer.instance.id).or_default().push(&offer.origin);
        }
        for offer in before {
            let left = origins.entry(offer.instance.id).or_default();
            match left.iter().position(|origin| **origin == offer.origin) {
                Some(index) => _ = left.swap_remove(index),
                None => self.dropped.push((offer, step)),
            }
        }
    }
}
