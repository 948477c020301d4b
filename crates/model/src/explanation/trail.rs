//! What the pipeline reports as it goes.

use std::collections::HashMap;

use super::{Finding, Step, Survey};
use crate::registry::catalog::Offer;

pub trait Observer {
    /// These offers are `left` after the step.
    fn saw<'a>(&mut self, step: Step, left: impl IntoIterator<Item = &'a Offer>);
}

/// Where each offer of one service has ended up.
#[derive(Default)]
pub struct Trail {
    pub standing: Vec<Offer>,
    /// Each as it was before its step.
    pub dropped: Vec<(Offer, Step)>,
    /// Those that it is known why they were dropped.
    pub explained: Vec<(Offer, Finding)>,
    /// One of those standing is drawn.
    pub drawn: bool,
}

impl Trail {
    pub fn after(survey: Survey) -> Self {
        Self { standing: survey.passed, explained: survey.dropped, ..Self::default() }
    }
}

impl Observer for Trail {
    fn saw<'a>(&mut self, step: Step, left: impl IntoIterator<Item = &'a Offer>) {
        let before = std::mem::replace(&mut self.standing, left.into_iter().cloned().collect());
        // Across the bridge one instance can be several offers, which differ in their origin.
        let mut origins = HashMap::<_, Vec<_>>::new();
        for offer in &self.standing {
            origins.entry(offer.instance.id).or_default().push(&offer.origin);
        }
        for offer in before {
            let left = origins.entry(offer.instance.id).or_default();
            match left.iter().position(|origin| **origin == offer.origin) {
                Some(place) => _ = left.swap_remove(place),
                None => self.dropped.push((offer, step)),
            }
        }
    }
}
