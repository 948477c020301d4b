//! What a consumer asks for, and how its answer is chosen from the providers that are left.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Duration;

use uuid::Uuid;

use super::Match;
use super::exclusivity::Exclusivity;
use super::party::{Party, RemoteConsumer};
use super::quality::Quality;
use crate::Result;
use crate::address::AddressType;
use crate::authorization::decision::{Question, Standing, Wanted};
use crate::authorization::permission::{Permission, Target};
use crate::core_systems::v4::GATEWAY;
use crate::identity::proof::{Actor, Proof};
use crate::names::Generation::V4;
use crate::names::{CloudName, NameMapping, OperationName, SystemName};
use crate::registry::catalog::Offer;
use crate::registry::query::ServiceQuery;
use crate::registry::{Metadata, SystemKey};

/// An orchestration request of either generation. It has passed every check that needs no stored record.
#[derive(Debug, Clone)]
pub struct Request {
    pub consumer: Party,
    /// The credentials of whoever asks: the consumer, a core system on its behalf, or the owner of a subscription.
    pub proof: Proof,
    /// The name that a provider of the other generation will read from the consumer's certificate, if that is known.
    pub name_across: Option<SystemName>,
    pub mode: Mode,
    /// The operations that the consumer intends to call. If the list is empty, the consumer must be allowed all of
    /// them.
    pub operations: Vec<OperationName>,
    /// Whether providers that accept no connection are left out.
    pub ping: bool,
    pub preferences: Preferences,
    /// Whether the answer is narrowed to one provider.
    pub matchmaking: bool,
    /// The QoS requirements of a 4.6 request.
    pub quality: Option<Quality>,
    /// The exclusivity that an Arrowhead 5 request asks for.
    pub exclusivity: Exclusivity,
    /// The request's id in the job history, if it has one.
    pub job: Option<Uuid>,
}

/// Where the candidates of an orchestration come from.
#[derive(Debug, Clone)]
pub enum Mode {
    /// The candidates come from the registry. With `or_inter_cloud`, other clouds are asked if no candidate is left.
    Dynamic { query: ServiceQuery, or_inter_cloud: bool },
    /// Like `Dynamic`, but the choreographer asks for the consumer and vouches for its permission.
    ByProxy { query: ServiceQuery, or_inter_cloud: bool },
    /// The candidates come from the registry, for a consumer of another cloud. That cloud chooses among them, and the
    /// gatekeeper makes the reservation.
    External { query: ServiceQuery, cloud: Option<CloudName> },
    /// The candidates come from the registry, for a consumer of a neighbour, as far as the inter-cloud rules allow.
    FromNeighbour { query: ServiceQuery, remote_consumer: RemoteConsumer },
    /// The candidates come only from other clouds.
    InterCloud { query: ServiceQuery },
    /// The candidates come from one of the consumer's lists in the store.
    Store { query: ServiceQuery },
    /// The candidates are the top entries of all the consumer's lists in the store.
    TopEntries { address_types: Vec<AddressType> },
    /// The candidates come from the flexible rules. The metadata that the consumer has `claimed` overrides its
    /// registered metadata.
    FlexibleStore { query: ServiceQuery, claimed: Metadata },
}

/// The providers that a consumer prefers, as far as the request's mode can use them.
#[derive(Debug, Clone, Default)]
pub struct Preferences {
    /// The preferred providers of this cloud.
    pub local: Vec<Party>,
    /// The preferred providers of other clouds, each with its cloud.
    pub foreign: Vec<(CloudName, SystemKey)>,
    /// Whether preferred providers displace the others even without matchmaking.
    pub always: bool,
    /// Whether only preferred providers are acceptable.
    pub only: bool,
}

impl Request {
    /// A request with no flags.
    pub fn new(consumer: Party, mode: Mode) -> Self {
        Self {
            consumer,
            proof: Proof::default(),
            name_across: None,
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

    /// The actor whose standing the cloud `own_cloud` must check. A consumer of another cloud has no name here, so only
    /// the request's credentials are checked.
    pub fn actor(&self, own_cloud: &CloudName) -> Actor {
        let is_foreign = matches!(&self.mode, Mode::External { cloud: Some(cloud), .. } if cloud != own_cloud);
        let name = if is_foreign { None } else { self.consumer.local_name().cloned() };
        Actor { name, proof: self.proof.clone() }
    }

    /// Takes the consumer's name in the other generation from the inventory, unless its certificate has given it.
    pub fn with_name_from(self, standing: &Standing) -> Self {
        let of_member = || {
            let member = standing.member_called(self.consumer.local_name()?)?;
            Some(member.name.read_in(self.consumer.generation().other()))
        };
        Self { name_across: self.name_across.clone().or_else(of_member), ..self }
    }

    /// Whether a rule, a policy or a permit must allow this offer. A bridged offer needs one in every mode.
    pub fn needs_permission_for(&self, offer: &Offer) -> bool {
        self.mode.needs_authorization() || offer.origin.is_some()
    }

    /// The authorization question whether the consumer may use each of these offers.
    pub fn question<'a>(&self, offers: impl IntoIterator<Item = &'a Offer>) -> Question {
        Question {
            consumer: self.consumer.as_consumer(),
            proof: self.proof.clone(),
            operations: self.operations.clone(),
            wanted: offers.into_iter().map(Wanted::of).collect(),
        }
    }

    /// The consumer that 4.6 tokens name, and its cloud if that is not this one.
    ///
    /// For a tunnelled consumer the tokens name the gateway, because the provider will see the gateway's certificate.
    pub fn bearer(&self) -> Result<(SystemName, Option<CloudName>)> {
        Ok(match &self.mode {
            Mode::FromNeighbour { remote_consumer, .. } if remote_consumer.is_tunnelled => {
                (SystemName::from_v4(GATEWAY)?, None)
            }
            Mode::FromNeighbour { remote_consumer, .. } => {
                (self.consumer.name().clone(), Some(remote_consumer.cloud.name.clone()))
            }
            Mode::External { cloud, .. } => (self.name_in_tokens()?, cloud.clone()),
            _ => (self.name_in_tokens()?, None),
        })
    }

    /// The permissions that the consumer's Arrowhead 5 tokens for this offer stand for: one for each requested
    /// operation, or a single one for all operations.
    pub fn permissions(&self, offer: &Offer) -> Vec<Permission> {
        let name = self.consumer.name();
        let across = || self.name_across.clone().or_else(|| name.across(V4));
        let bridged = matches!(self.consumer, Party::Endpoint(_)).then(across).flatten();
        let consumer = bridged.as_ref().unwrap_or(name);
        let permission = |scope| Permission { consumer: consumer.clone(), target: Target::of_offer(offer), scope };
        let unscoped = self.operations.is_empty().then_some(None);
        self.operations.iter().cloned().map(Some).chain(unscoped).map(permission).collect()
    }

    /// The consumer's name as a 4.6 token spells it.
    fn name_in_tokens(&self) -> Result<SystemName> {
        let known = self.name_across.clone().filter(|_| self.consumer.generation() != V4);
        known.map_or_else(|| SystemName::from_v4(self.consumer.name().as_str()), Ok)
    }

    /// How long this offer is to be reserved if it is chosen. Returns `None` if this orchestration would not reserve
    /// it.
    pub fn reservation(&self, offer: &Offer) -> Option<Duration> {
        if self.mode.is_external() {
            return None;
        }
        let by_quality = self.quality.as_ref().and_then(Quality::exclusive_time_frame);
        by_quality.or_else(|| self.exclusivity.time_frame(offer))
    }

    /// Whether any of these matches would be reserved if it were chosen.
    pub fn reserves_any(&self, matches: &[Match]) -> bool {
        matches.iter().any(|found| self.reservation(&found.offer).is_some())
    }

    /// Narrows the matches of one service to the answer. `draw(n)` picks a random number below `n`.
    pub fn choose(&self, matches: &mut Vec<Match>, draw: impl FnOnce(usize) -> usize) {
        if self.keep_finalists(matches) {
            // Each provider needs its own tunnel, so a remote consumer that asks again must get the same provider.
            if let Some(remote_consumer) = self.mode.remote_consumer()
                && remote_consumer.is_tunnelled
            {
                let requester = (remote_consumer.cloud.id.number(), self.consumer.name().as_str());
                let hasher = BuildHasherDefault::<DefaultHasher>::default();
                keep_best(matches, |offer| hasher.hash_one((requester, offer.instance.id.number())));
            }
            *matches = vec![matches.swap_remove(draw(matches.len()))];
        }
    }

    /// Keeps the matches that can be in the answer, and returns whether one of them still has to be drawn at random.
    ///
    /// Where the answer is narrowed, valid offers beat expired ones. Then reservable offers win, then preferred
    /// providers, and then the longest reservation.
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

/// Keeps the matches with the highest `score`, and returns that value.
fn keep_best<T: Ord>(matches: &mut Vec<Match>, score: impl Fn(&Offer) -> T) -> Option<T> {
    let best = matches.iter().map(|found| score(&found.offer)).max()?;
    matches.retain(|found| score(&found.offer) == best);
    Some(best)
}

impl Mode {
    /// The service query. `TopEntries` has none, because the store says which services are wanted.
    pub fn query(&self) -> Option<&ServiceQuery> {
        match self {
            Self::Dynamic { query, .. }
            | Self::ByProxy { query, .. }
            | Self::External { query, .. }
            | Self::FromNeighbour { query, .. }
            | Self::InterCloud { query }
            | Self::Store { query }
            | Self::FlexibleStore { query, .. } => Some(query),
            Self::TopEntries { .. } => None,
        }
    }

    /// Whether the mode needs an authorization rule or policy. The other modes rely on the choreographer's word, the
    /// gatekeeper's check or a flexible rule.
    fn needs_authorization(&self) -> bool {
        !matches!(self, Self::ByProxy { .. } | Self::External { .. } | Self::FlexibleStore { .. })
    }

    /// The query to send to other clouds if this cloud has no provider. Returns `None` if the mode does not ask them.
    pub fn inter_cloud_query(&self) -> Option<&ServiceQuery> {
        match self {
            Self::InterCloud { query }
            | Self::Dynamic { query, or_inter_cloud: true }
            | Self::ByProxy { query, or_inter_cloud: true } => Some(query),
            _ => None,
        }
    }

    /// Whether the mode is [`Self::External`], in which another cloud chooses among the candidates.
    pub fn is_external(&self) -> bool {
        matches!(self, Self::External { .. })
    }

    /// Returns the consumer's cloud and way of connecting, if the request comes from a neighbour.
    pub fn remote_consumer(&self) -> Option<&RemoteConsumer> {
        match self {
            Self::FromNeighbour { remote_consumer, .. } => Some(remote_consumer),
            _ => None,
        }
    }
}

impl Preferences {
    /// Whether the offer's provider is one of the preferred local providers.
    pub fn include(&self, offer: &Offer) -> bool {
        self.local.iter().any(|preferred| preferred.is(&offer.provider))
    }

    /// The preferred providers that belong to this other cloud.
    pub fn within(&self, cloud: &CloudName) -> Vec<SystemKey> {
        self.foreign.iter().filter(|(provider_cloud, _)| provider_cloud == cloud).map(|(_, key)| key.clone()).collect()
    }
}
