//! What a consumer asks for, and how its answer is chosen from the providers that are left.

use std::time::Duration;

use super::Match;
use super::quality::Quality;
use crate::address::AddressType;
use crate::catalog::Offer;
use crate::names::CloudName;
use crate::query::ServiceQuery;
use crate::registry::{Metadata, SystemKey};

/// A request that has passed every check that needs no record.
#[derive(Debug, Clone)]
pub struct Request {
    pub consumer: SystemKey,
    pub mode: Mode,
    pub ping: bool,
    pub preferences: Preferences,
    pub matchmaking: bool,
    pub quality: Option<Quality>,
}

/// Where the candidates come from.
#[derive(Debug, Clone)]
pub enum Mode {
    /// From the registry. With `or_abroad`, other clouds are asked if none is left.
    Dynamic { query: ServiceQuery, or_abroad: bool },
    /// The same, on the word of the choreographer.
    ByProxy { query: ServiceQuery, or_abroad: bool },
    /// From the registry, for a consumer of another cloud. That cloud chooses, and the gatekeeper reserves.
    External { query: ServiceQuery, cloud: Option<CloudName> },
    /// From other clouds alone.
    InterCloud { query: ServiceQuery },
    /// From one of the consumer's lists in the store.
    Store { query: ServiceQuery },
    /// From the top of each of the consumer's lists.
    TopEntries { address_types: Vec<AddressType> },
    /// From the flexible rules. What the consumer has `claimed` overlays its registered metadata.
    FlexibleStore { query: ServiceQuery, claimed: Metadata },
}

/// The preferences that the mode can use.
#[derive(Debug, Clone, Default)]
pub struct Preferences {
    pub local: Vec<SystemKey>,
    pub foreign: Vec<(CloudName, SystemKey)>,
    /// No other provider will do.
    pub only: bool,
}

impl Request {
    /// A consumer's top entries, with no flags.
    pub fn top_entries(consumer: SystemKey) -> Self {
        let mode = Mode::TopEntries { address_types: Vec::new() };
        Self { consumer, mode, ping: false, preferences: Preferences::default(), matchmaking: false, quality: None }
    }

    /// How long the chosen provider is to be reserved here.
    pub fn reservation(&self) -> Option<Duration> {
        self.quality.as_ref().filter(|_| !self.mode.is_external()).and_then(Quality::exclusive_time_frame)
    }

    /// Cuts the matches of one service down to the answer. `draw` picks a number below its argument.
    pub fn choose(&self, matches: &mut Vec<Match>, draw: impl FnOnce(usize) -> usize) {
        let matchmaking = self.matchmaking && !self.mode.is_external();
        if matchmaking && matches.iter().any(|each| self.preferences.include(&each.offer)) {
            matches.retain(|each| self.preferences.include(&each.offer));
        }
        if matches!(self.mode, Mode::Store { .. }) {
            matches.truncate(1);
        } else if matchmaking && !matches.is_empty() {
            *matches = vec![matches.swap_remove(draw(matches.len()))];
        }
    }
}

impl Mode {
    /// Where this is false, the permission is the choreographer's word, the gatekeeper's check or a flexible rule.
    pub fn needs_authorization(&self) -> bool {
        !matches!(self, Self::ByProxy { .. } | Self::External { .. } | Self::FlexibleStore { .. })
    }

    pub fn may_go_abroad(&self) -> bool {
        matches!(
            self,
            Self::InterCloud { .. } | Self::Dynamic { or_abroad: true, .. } | Self::ByProxy { or_abroad: true, .. }
        )
    }

    pub fn is_external(&self) -> bool {
        matches!(self, Self::External { .. })
    }

    /// The cloud that the consumer's tokens name, if not this one.
    pub fn consumer_cloud(&self) -> Option<&CloudName> {
        match self {
            Self::External { cloud, .. } => cloud.as_ref(),
            _ => None,
        }
    }
}

impl Preferences {
    pub fn include(&self, offer: &Offer) -> bool {
        self.local.iter().any(|key| offer.provider.is(key))
    }
}
