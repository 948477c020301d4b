//! What a consumer asks for, and how its answer is chosen from the providers that are left.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Duration;

use super::Match;
use super::exclusivity::Exclusivity;
use super::party::{Party, RemoteConsumer};
use super::quality::Quality;
use crate::Result;
use crate::address::AddressType;
use crate::authorization::decision::{Question, Wanted};
use crate::authorization::permission::{Permission, Target};
use crate::core_systems::v4::GATEWAY;
use crate::identity::proof::{Actor, Proof};
use crate::names::Generation::V4;
use crate::names::{CloudName, NameMapping, OperationName, SystemName};
use crate::registry::catalog::Offer;
use crate::registry::query::ServiceQuery;
use crate::registry::{Metadata, SystemKey};
use crate::uuid::Uuid;

/// A request that has passed every check that needs no record.
#[derive(Debug, Clone)]
pub struct Request {
    pub consumer: Party,
    /// The proof of whoever asks: the consumer, a core system in its place, or the owner of a subscription.
    pub proof: Proof,
    /// An Arrowhead 5 consumer's name as a 4.6 provider will read it in its certificate, if that is at hand.
    pub certified_name: Option<SystemName>,
    pub mode: Mode,
    /// What the consumer means to call. With none named, it must be allowed all.
    pub operations: Vec<OperationName>,
    pub ping: bool,
    pub preferences: Preferences,
    pub matchmaking: bool,
    pub quality: Option<Quality>,
    pub exclusivity: Exclusivity,
    /// Its id in the history, where it has one.
    pub job: Option<Uuid>,
}

/// Where the candidates come from.
#[derive(Debug, Clone)]
pub enum Mode {
    /// From the registry. With `or_inter_cloud`, other clouds are asked if none is left.
    Dynamic { query: ServiceQuery, or_inter_cloud: bool },
    /// The same, on the word of the choreographer.
    ByProxy { query: ServiceQuery, or_inter_cloud: bool },
    /// From the registry, for a consumer of another cloud. That cloud chooses, and the gatekeeper reserves.
    External { query: ServiceQuery, cloud: Option<CloudName> },
    /// From the registry, for a consumer of a neighbour, as far as the inter-cloud rules allow.
    Visit { query: ServiceQuery, remote_consumer: RemoteConsumer },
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
    pub local: Vec<Party>,
    pub foreign: Vec<(CloudName, SystemKey)>,
    /// A preferred provider displaces the others even without matchmaking.
    pub always: bool,
    /// No other provider will do.
    pub only: bool,
}

impl Request {
    /// A request with no flags.
    pub fn new(consumer: Party, mode: Mode) -> Self {
        Self {
            consumer,
            proof: Proof::default(),
            certified_name: None,
            mode,
            operations: Vec::new(),
            ping: false,
            preferences: Preferences::default(),
            matchmaking: false,
            quality: None,
            exclusivity: Exclusivity::default(),
            job: None,
        }
    }

    /// The consumer, as far as its standing is the concern of the cloud `own`.
    pub fn actor(&self, own: &CloudName) -> Actor {
        let is_foreign = matches!(&self.mode, Mode::External { cloud: Some(cloud), .. } if cloud != own);
        Actor { name: self.consumer.local_name().filter(|_| !is_foreign).cloned(), proof: self.proof.clone() }
    }

    /// Whether a rule or a policy must allow this offer. Across the bridge that is so in every mode.
    pub fn needs_permission_for(&self, offer: &Offer) -> bool {
        self.mode.needs_authorization() || offer.origin.is_some()
    }

    /// Asks whether the consumer may have each of these offers.
    pub fn question<'a>(&self, offers: impl IntoIterator<Item = &'a Offer>) -> Question {
        Question {
            consumer: self.consumer.as_consumer(),
            proof: self.proof.clone(),
            operations: self.operations.clone(),
            wanted: offers.into_iter().map(Wanted::of).collect(),
        }
    }

    /// The system that the tokens name, and its cloud if that is not this one. Behind a tunnel it is the gateway,
    /// whose certificate the provider will see.
    pub fn bearer(&self) -> Result<(SystemName, Option<CloudName>)> {
        Ok(match &self.mode {
            Mode::Visit { remote_consumer, .. } if remote_consumer.is_tunnelled => {
                (SystemName::from_v4(GATEWAY)?, None)
            }
            Mode::Visit { remote_consumer, .. } => {
                (self.consumer.name().clone(), Some(remote_consumer.cloud.name.clone()))
            }
            Mode::External { cloud, .. } => (self.name_in_tokens()?, cloud.clone()),
            _ => (self.name_in_tokens()?, None),
        })
    }

    /// What the consumer's Arrowhead 5 tokens for this offer stand for.
    pub fn permissions(&self, offer: &Offer) -> Vec<Permission> {
        let name = self.consumer.name();
        let bridged = matches!(self.consumer, Party::Endpoint(_)).then(|| name.across(V4)).flatten();
        let consumer = bridged.as_ref().unwrap_or(name);
        let permission = |scope| Permission { consumer: consumer.clone(), target: Target::of_offer(offer), scope };
        let unscoped = self.operations.is_empty().then_some(None);
        self.operations.iter().cloned().map(Some).chain(unscoped).map(permission).collect()
    }

    /// What a 4.6 token calls the consumer.
    fn name_in_tokens(&self) -> Result<SystemName> {
        self.certified_name.clone().map_or_else(|| SystemName::from_v4(self.consumer.name().as_str()), Ok)
    }

    /// How long this offer is to be reserved here, should it be chosen.
    pub fn reservation(&self, offer: &Offer) -> Option<Duration> {
        let by_quality = self.quality.as_ref().and_then(Quality::exclusive_time_frame);
        by_quality.or_else(|| self.exclusivity.time_frame(offer)).filter(|_| !self.mode.is_external())
    }

    pub fn reserves_any(&self, matches: &[Match]) -> bool {
        matches.iter().any(|found| self.reservation(&found.offer).is_some())
    }

    /// Cuts the matches of one service down to the answer. `draw` picks a number below its argument.
    pub fn choose(&self, matches: &mut Vec<Match>, draw: impl FnOnce(usize) -> usize) {
        if self.keep_finalists(matches) {
            // Each provider takes a tunnel, so a visitor that asks again has to get the same one.
            if let Some(remote_consumer) =
                self.mode.remote_consumer().filter(|remote_consumer| remote_consumer.is_tunnelled)
            {
                let asker = (remote_consumer.cloud.id.number(), self.consumer.name().as_str());
                let lots = BuildHasherDefault::<DefaultHasher>::default();
                keep_best(matches, |offer| lots.hash_one((asker, offer.instance.id.number())));
            }
            *matches = vec![matches.swap_remove(draw(matches.len()))];
        }
    }

    /// Keeps those that can be in the answer, and says whether one of them is yet to be drawn.
    pub fn keep_finalists(&self, matches: &mut Vec<Match>) -> bool {
        let matchmaking = self.matchmaking && !self.mode.is_external();
        let takes_first = matches!(self.mode, Mode::Store { .. });
        let prefers = self.preferences.always && !self.preferences.local.is_empty();
        // Whatever narrows the answer, an expired entry must not displace a valid one.
        let narrows = matchmaking || takes_first || prefers || self.reserves_any(matches);
        if narrows && !matches.iter().all(Match::is_expired) {
            matches.retain(|found| !found.is_expired());
        }
        let reserves = keep_best(matches, |offer| self.reservation(offer).is_some()) == Some(true);
        let picks_one = reserves || matchmaking;
        if picks_one || prefers {
            keep_best(matches, |offer| self.preferences.include(offer));
        }
        keep_best(matches, |offer| self.reservation(offer));
        if takes_first {
            matches.truncate(1);
        }
        picks_one && matches.len() > 1
    }
}

/// Keeps the matches of the highest merit, and says what that is.
fn keep_best<T: Ord>(matches: &mut Vec<Match>, merit: impl Fn(&Offer) -> T) -> Option<T> {
    let best = matches.iter().map(|each| merit(&each.offer)).max()?;
    matches.retain(|each| merit(&each.offer) == best);
    Some(best)
}

impl Mode {
    /// There is none where the store says which services are wanted.
    pub fn query(&self) -> Option<&ServiceQuery> {
        match self {
            Self::Dynamic { query, .. }
            | Self::ByProxy { query, .. }
            | Self::External { query, .. }
            | Self::Visit { query, .. }
            | Self::InterCloud { query }
            | Self::Store { query }
            | Self::FlexibleStore { query, .. } => Some(query),
            Self::TopEntries { .. } => None,
        }
    }

    /// Where this is false, the permission is the choreographer's word, the gatekeeper's check or a flexible rule.
    fn needs_authorization(&self) -> bool {
        !matches!(self, Self::ByProxy { .. } | Self::External { .. } | Self::FlexibleStore { .. })
    }

    /// What other clouds are asked, if this one has nothing.
    pub fn inter_cloud_query(&self) -> Option<&ServiceQuery> {
        match self {
            Self::InterCloud { query }
            | Self::Dynamic { query, or_inter_cloud: true }
            | Self::ByProxy { query, or_inter_cloud: true } => Some(query),
            _ => None,
        }
    }

    pub fn is_external(&self) -> bool {
        matches!(self, Self::External { .. })
    }

    pub fn remote_consumer(&self) -> Option<&RemoteConsumer> {
        match self {
            Self::Visit { remote_consumer, .. } => Some(remote_consumer),
            _ => None,
        }
    }
}

impl Preferences {
    pub fn include(&self, offer: &Offer) -> bool {
        self.local.iter().any(|preferred| preferred.is(&offer.provider))
    }

    pub fn within(&self, cloud: &CloudName) -> Vec<SystemKey> {
        self.foreign.iter().filter(|(own, _)| own == cloud).map(|(_, key)| key.clone()).collect()
    }
}
