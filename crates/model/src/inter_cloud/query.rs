//! The queries that one cloud sends to another on behalf of a consumer.
//!
//! A query does not name the cloud that sends it. The key with which it arrives identifies that cloud.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::tunnel::{Entrance, can_carry};
use crate::clouds::Cloud;
use crate::names::InterfaceName;
use crate::orchestration::party::{Party, RemoteConsumer};
use crate::orchestration::quality::Quality;
use crate::orchestration::request::{Mode, Preferences, Request};
use crate::orchestration::{Match, Warning};
use crate::record::Shared;
use crate::registry::catalog::Offer;
use crate::registry::query::{ServiceQuery, any_of};
use crate::registry::{Metadata, SystemKey};
use crate::{Error, Result};

/// An orchestration request that one cloud sends to another on behalf of a consumer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InterCloudQuery {
    pub consumer: SystemKey,
    pub service_query: ServiceQuery,
    /// Whether providers that accept no connection are left out.
    pub ping: bool,
    /// The preferred providers, which belong to the cloud that is asked.
    pub preferred: Vec<SystemKey>,
    pub only_preferred: bool,
    /// Whether the answer is narrowed to one provider.
    pub matchmaking: bool,
    pub quality: Option<Quality>,
}

impl InterCloudQuery {
    /// An inter-cloud query for every offer that matches `service_query`, with no flags or preferences.
    pub fn new(consumer: SystemKey, service_query: ServiceQuery) -> Self {
        Self {
            consumer,
            service_query,
            ping: false,
            preferred: Vec::new(),
            only_preferred: false,
            matchmaking: false,
            quality: None,
        }
    }

    /// The part of `request` that is the same for every cloud. The preferred providers differ from cloud to cloud, so
    /// the caller fills them in.
    pub fn of(request: &Request, query: &ServiceQuery) -> Result<Self> {
        Ok(Self {
            ping: request.ping,
            only_preferred: request.preferences.only,
            matchmaking: request.matchmaking,
            quality: request.quality.clone(),
            ..Self::new(request.consumer.key()?.clone(), query.clone())
        })
    }

    /// Whether the query asks for exclusive use of a provider.
    pub fn reserves(&self) -> bool {
        self.quality.as_ref().is_some_and(|quality| quality.exclusivity.is_some())
    }

    /// The query for a provider behind a tunnel. The address types are dropped, because the consumer gets the address
    /// of the tunnel's entrance and not the provider's.
    pub fn tunnelled(mut self) -> Self {
        self.service_query.address_types.clear();
        self
    }

    /// Whether the consumer accepts the type of this entrance's address.
    pub fn can_use(&self, entrance: &Entrance) -> bool {
        any_of(&self.service_query.address_types, |kind| *kind == entrance.address.kind())
    }

    /// Checks a neighbour's answer against the query, and marks each match as coming from another cloud.
    ///
    /// Fails if any offer does not match the query. Interfaces that were not asked for are dropped with their tokens.
    pub fn accept(&self, mut matches: Vec<Match>) -> Result<Vec<Match>> {
        if !matches.iter_mut().all(|found| self.fits(&mut found.offer)) {
            return Err(Error::Invalid("it offers what was not asked for".into()));
        }
        if self.matchmaking {
            matches.truncate(1);
        }
        for found in &mut matches {
            let is_offered =
                |name: &str| found.offer.interfaces.iter().any(|offered| offered.interface.name.as_str() == name);
            if let Some(tokens) = &mut found.tokens {
                tokens.retain(|interface, _| is_offered(interface));
            }
            found.warnings.push(Warning::FromOtherCloud);
        }
        Ok(matches)
    }

    fn fits(&self, offer: &mut Offer) -> bool {
        let filter = &self.service_query.filter;
        offer.definition.name == self.service_query.service
            && self.service_query.admits(offer)
            && any_of(&filter.securities, |security| *security == offer.security())
            && (!self.only_preferred || self.preferred.iter().any(|key| offer.provider.is(key)))
            && offer
                .keep_interfaces(|offered| any_of(&filter.interfaces, |name| name == offered.interface.name.as_str()))
    }
}

/// An inter-cloud query, with the neighbour that it is to be sent to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OutboundQuery {
    pub cloud: Shared<Cloud>,
    pub query: InterCloudQuery,
}

impl RemoteConsumer {
    /// Keeps the interfaces of the offer that this remote consumer can reach, and returns whether the offer is usable.
    pub fn can_reach(&self, offer: &mut Offer) -> bool {
        !self.is_tunnelled || can_carry(offer)
    }

    /// The party for the neighbour's system that `consumer` names.
    pub fn party(&self, consumer: SystemKey) -> Party {
        Party::RemoteConsumer { key: consumer, cloud: self.cloud.id }
    }

    /// Turns a neighbour's query into a local orchestration request. A tunnel leads to one provider, so a tunnelled
    /// request always uses matchmaking.
    pub fn request(self, request: InterCloudQuery) -> Request {
        let request = if self.is_tunnelled { request.tunnelled() } else { request };
        let local = request.preferred.into_iter().map(Party::Endpoint).collect();
        Request {
            ping: request.ping,
            preferences: Preferences { local, only: request.only_preferred, ..Preferences::default() },
            matchmaking: request.matchmaking || self.is_tunnelled,
            quality: request.quality,
            ..Request::new(
                self.party(request.consumer),
                Mode::FromNeighbour { query: request.service_query, remote_consumer: self },
            )
        }
    }
}

/// A summary of what a cloud could offer for a query. The summary names no provider.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct DiscoveryResult {
    /// The number of different providers.
    pub providers: usize,
    pub interfaces: BTreeSet<InterfaceName>,
    /// The metadata pairs that all the offers have in common.
    pub metadata: Metadata,
    /// Whether the consumer would have to connect through a gateway tunnel.
    pub is_tunnelled: bool,
}

impl DiscoveryResult {
    /// Summarises the matches that this cloud has found for a remote consumer.
    pub fn of(matches: &[Match], remote_consumer: &RemoteConsumer) -> Self {
        let offers = || matches.iter().map(|found| &found.offer);
        let common = |mut pairs: Metadata, other: Metadata| {
            pairs.retain(|key, value| other.get(key) == Some(value));
            pairs
        };
        let metadata = offers().map(|offer| offer.instance.metadata.clone().unwrap_or_default()).reduce(common);
        Self {
            providers: offers().map(|offer| offer.provider.id).collect::<BTreeSet<_>>().len(),
            interfaces: offers()
                .flat_map(|offer| &offer.interfaces)
                .map(|offered| offered.interface.name.clone())
                .collect(),
            metadata: metadata.unwrap_or_default(),
            is_tunnelled: remote_consumer.is_tunnelled,
        }
    }
}
