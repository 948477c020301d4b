//! The steps of orchestration that need no other service: cutting to the rules, preferring, warning and matching.

use std::collections::HashMap;
use std::time::Duration;

use crate::catalog::Offer;
use crate::registry::SystemKey;
use crate::rules::Candidate;
use crate::time::Timestamp;
use crate::token::Tokens;

/// How near its end an offer is called expiring.
const EXPIRING: Duration = Duration::from_secs(120);

/// An offer on its way to a consumer.
#[derive(Debug, Clone)]
pub struct Match {
    pub offer: Offer,
    pub warnings: Vec<Warning>,
    pub tokens: Option<Tokens>,
}

/// Clients fail on a warning that the specification does not list, so there are no others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Warning {
    TtlExpired,
    TtlExpiring,
    TtlUnknown,
}

impl Match {
    pub fn new(offer: Offer, now: Timestamp) -> Self {
        let warning = match offer.instance.expires_at {
            None => Some(Warning::TtlUnknown),
            Some(end) if end < now => Some(Warning::TtlExpired),
            Some(end) if end <= now.plus(EXPIRING) => Some(Warning::TtlExpiring),
            Some(_) => None,
        };
        Self { offer, warnings: warning.into_iter().collect(), tokens: None }
    }
}

/// What to ask the rules about these offers.
pub fn candidates(offers: &[Offer]) -> Vec<Candidate> {
    let interfaces = |offer: &Offer| offer.interfaces.iter().map(|offered| offered.interface.id).collect();
    offers.iter().map(|offer| Candidate { provider: offer.provider.id, interfaces: interfaces(offer) }).collect()
}

/// Cuts each offer to the interfaces that the rules allow of its provider, and drops it if none is left.
pub fn keep_allowed(offers: &mut Vec<Offer>, allowed: Vec<Candidate>) {
    let mut by_provider = HashMap::<_, Vec<_>>::new();
    for candidate in allowed {
        by_provider.entry(candidate.provider).or_default().extend(candidate.interfaces);
    }
    offers.retain_mut(|offer| {
        let Some(interfaces) = by_provider.get(&offer.provider.id) else { return false };
        offer.keep_interfaces(|offered| interfaces.contains(&offered.interface.id))
    });
}

pub fn is_preferred(offer: &Offer, preferred: &[SystemKey]) -> bool {
    preferred.iter().any(|key| offer.provider.is(key))
}

/// Keeps one match: of a preferred provider if there is any. `draw` picks a number below its argument.
pub fn matchmake(matches: &mut Vec<Match>, preferred: &[SystemKey], draw: impl FnOnce(usize) -> usize) {
    if matches.iter().any(|each| is_preferred(&each.offer, preferred)) {
        matches.retain(|each| is_preferred(&each.offer, preferred));
    }
    if !matches.is_empty() {
        *matches = vec![matches.swap_remove(draw(matches.len()))];
    }
}
