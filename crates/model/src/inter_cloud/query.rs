//! What one cloud asks of another for a consumer. An enquiry names no cloud: the key that brings it says whose it is.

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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InterCloudQuery {
    pub consumer: SystemKey,
    pub query: ServiceQuery,
    pub ping: bool,
    /// Providers of the cloud that is asked.
    pub preferred: Vec<SystemKey>,
    pub only_preferred: bool,
    pub matchmaking: bool,
    pub quality: Option<Quality>,
}

impl InterCloudQuery {
    /// Asks for all that fits the query.
    pub fn new(consumer: SystemKey, query: ServiceQuery) -> Self {
        let preferred = Vec::new();
        Self { consumer, query, ping: false, preferred, only_preferred: false, matchmaking: false, quality: None }
    }

    /// What `request` asks of any cloud. Its preferences differ from one to the next.
    pub fn of(request: &Request, query: &ServiceQuery) -> Result<Self> {
        Ok(Self {
            ping: request.ping,
            only_preferred: request.preferences.only,
            matchmaking: request.matchmaking,
            quality: request.quality.clone(),
            ..Self::new(request.consumer.key()?.clone(), query.clone())
        })
    }

    pub fn reserves(&self) -> bool {
        self.quality.as_ref().is_some_and(|quality| quality.exclusivity.is_some())
    }

    /// What is left to ask of a provider behind a tunnel. The address that its consumer gets is the entrance's.
    pub fn tunnelled(mut self) -> Self {
        self.query.address_types.clear();
        self
    }

    /// Whether the consumer takes an address of this entrance's kind.
    pub fn can_use(&self, entrance: &Entrance) -> bool {
        any_of(&self.query.address_types, |kind| *kind == entrance.address.kind())
    }

    /// Holds a neighbour's answer to what was asked, and marks it as foreign.
    pub fn accept(&self, mut matches: Vec<Match>) -> Result<Vec<Match>> {
        if !matches.iter_mut().all(|found| self.fits(&mut found.offer)) {
            return Err(Error::Invalid("it offers what was not asked for".into()));
        }
        if self.matchmaking {
            matches.truncate(1);
        }
        for found in &mut matches {
            let is_offered = |name: &str| found.offer.interfaces.iter().any(|own| own.interface.name.as_str() == name);
            if let Some(tokens) = &mut found.tokens {
                tokens.retain(|interface, _| is_offered(interface));
            }
            found.warnings.push(Warning::FromOtherCloud);
        }
        Ok(matches)
    }

    fn fits(&self, offer: &mut Offer) -> bool {
        let filter = &self.query.filter;
        offer.definition.name == self.query.service
            && self.query.admits(offer)
            && any_of(&filter.securities, |security| *security == offer.security())
            && (!self.only_preferred || self.preferred.iter().any(|key| offer.provider.is(key)))
            && offer.keep_interfaces(|own| any_of(&filter.interfaces, |name| name == own.interface.name.as_str()))
    }
}

/// An enquiry on its way to a neighbour.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OutboundQuery {
    pub cloud: Shared<Cloud>,
    pub enquiry: InterCloudQuery,
}

impl RemoteConsumer {
    /// Cuts the offer to what this visitor can reach, and says whether anything is left.
    pub fn can_reach(&self, offer: &mut Offer) -> bool {
        !self.is_tunnelled || can_carry(offer)
    }

    pub fn party(&self, consumer: SystemKey) -> Party {
        Party::RemoteConsumer { key: consumer, cloud: self.cloud.id }
    }

    /// A tunnel leads to one provider, so one is chosen for it.
    pub fn request(self, enquiry: InterCloudQuery) -> Request {
        let enquiry = if self.is_tunnelled { enquiry.tunnelled() } else { enquiry };
        let local = enquiry.preferred.into_iter().map(Party::Endpoint).collect();
        Request {
            ping: enquiry.ping,
            preferences: Preferences { local, only: enquiry.only_preferred, ..Preferences::default() },
            matchmaking: enquiry.matchmaking || self.is_tunnelled,
            quality: enquiry.quality,
            ..Request::new(self.party(enquiry.consumer), Mode::Visit { query: enquiry.query, remote_consumer: self })
        }
    }
}

/// What a cloud could offer. It names no provider.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct DiscoveryResult {
    pub providers: usize,
    pub interfaces: BTreeSet<InterfaceName>,
    /// The pairs that all the offers have.
    pub metadata: Metadata,
    pub is_tunnelled: bool,
}

impl DiscoveryResult {
    pub fn of(matches: &[Match], remote_consumer: &RemoteConsumer) -> Self {
        let offers = || matches.iter().map(|found| &found.offer);
        let common = |mut pairs: Metadata, other: Metadata| {
            pairs.retain(|key, value| other.get(key) == Some(value));
            pairs
        };
        let metadata = offers().map(|offer| offer.instance.metadata.clone().unwrap_or_default()).reduce(common);
        Self {
            providers: offers().map(|offer| offer.provider.id).collect::<BTreeSet<_>>().len(),
            interfaces: offers().flat_map(|offer| &offer.interfaces).map(|own| own.interface.name.clone()).collect(),
            metadata: metadata.unwrap_or_default(),
            is_tunnelled: remote_consumer.is_tunnelled,
        }
    }
}
