//! Tunnels, for consumers that cannot reach their provider directly. A tunnel has its entrance at the gateway of the
//! consumer's cloud, and its exit at the gateway of the provider's cloud.

use std::fmt;
use std::sync::Arc;

use hex::FromHex;
use serde::{Deserialize, Serialize};

use crate::address::Address;
use crate::authorization::decision::{Allowed, Denied, Facts, Rights, Standing, Wanted, decide};
use crate::authorization::rules::CloudIndex;
use crate::clouds::Cloud;
use crate::core_systems::service::Service;
use crate::core_systems::v4::{GATEWAY, is_name_of};
use crate::identity::proof::Actor;
use crate::names::SystemName;
use crate::orchestration::{Match, Warning};
use crate::record::{Record, Shared};
use crate::registry::catalog::Offer;
use crate::registry::{System, SystemKey};
use crate::{Error, Result, quoted};

/// Keeps the interfaces of an offer that a tunnel can carry, and returns whether the offer can be tunnelled.
///
/// Only TLS interfaces are kept, because without TLS the entrance could not tell the consumer from anybody else. This
/// cloud's core services are never tunnelled, because they would take the remote consumer for the gateway.
pub(crate) fn can_carry(offer: &mut Offer) -> bool {
    !Service::identities(Service::ALL).into_iter().any(|core| is_name_of(&offer.provider.name, core))
        && offer.keep_interfaces(|offered| !offered.interface.name.is_plain())
}

/// One end of a tunnel: whom it admits, and where it leads.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TunnelEndpoint {
    /// The cloud at the other end.
    pub neighbour: Shared<Cloud>,
    pub consumer: SystemKey,
    pub offer: Offer,
}

impl TunnelEndpoint {
    /// Whether the neighbour still has the gateway that it had when this endpoint was created.
    pub fn is_paired(&self, cloud_index: &CloudIndex) -> bool {
        let current = cloud_index.clouds.get(self.neighbour.id).and_then(|cloud| cloud.gateway());
        current.is_some() && current == self.neighbour.gateway()
    }

    /// Checks that an exit may stay open. An inter-cloud rule must give the neighbour all the interfaces of the offer,
    /// and the provider must be in good standing.
    pub fn check_exit(&self, standing: &Standing, cloud_index: &CloudIndex) -> Result<(), Denied> {
        let Offer { provider, definition, interfaces, .. } = &self.offer;
        let needed: Vec<_> = interfaces.iter().map(|offered| offered.interface.id).collect();
        let rights = Rights::of_rule(&cloud_index.rules, self.neighbour.id, (provider.id, definition.id), &needed);
        let facts = Facts { consumer: Actor::default(), provider: Actor::named(&provider.name), rights };
        if decide(standing, &facts)? == Allowed::ByRule(needed) { Ok(()) } else { Err(Denied::OtherInterfaces) }
    }

    /// Checks that an entrance may stay open. Only the consumer's standing counts, because the provider's cloud gives
    /// the permission.
    pub fn check_entrance(&self, standing: &Standing) -> Result<(), Denied> {
        standing.admit(Actor::named(&self.consumer.name))
    }

    /// Whether one tunnel can serve both endpoints. Consumers are compared by name alone, as an entrance knows them.
    pub fn can_share_tunnel_with(&self, other: &Self) -> bool {
        self.neighbour.id == other.neighbour.id
            && self.neighbour.gateway() == other.neighbour.gateway()
            && self.consumer.name == other.consumer.name
            && self.offer.provider.key() == other.offer.provider.key()
            && Wanted::of(&self.offer) == Wanted::of(&other.offer)
    }
}

/// The id that the exit gives a tunnel. The id is not a secret: knowing it gives no access.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct TunnelId(pub u64);

impl TunnelId {
    /// The number of hexadecimal digits in an id's text form.
    pub const LENGTH: usize = 16;

    /// Parses an id of exactly 16 hexadecimal digits.
    pub fn parse(text: &str) -> Result<Self> {
        let number = <[u8; 8]>::from_hex(text).map(u64::from_be_bytes);
        number.map(Self).map_err(|_| Error::Malformed(format!("{} is not a valid tunnel id", quoted(text))))
    }
}

impl fmt::Display for TunnelId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:01$x}", self.0, Self::LENGTH)
    }
}

/// Where a consumer enters its tunnel.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Entrance {
    pub address: Address,
    pub port: u16,
    /// The public key of the gateway at the entrance.
    pub public_key: String,
}

impl Entrance {
    /// Redirects a match to this entrance. The provider's name, address, port and key are replaced by the gateway's,
    /// and the match gets the warning [`Warning::ViaGateway`].
    pub fn redirect(self, found: &mut Match) {
        let provider = &found.offer.provider;
        let gateway = System {
            name: SystemName::from_stored(GATEWAY.into()),
            addresses: vec![self.address],
            port: Some(self.port),
            public_key: Some(self.public_key),
            ..provider.value.clone()
        };
        found.offer.provider = Arc::new(Record { value: gateway, ..Record::clone(provider) });
        found.warnings.push(Warning::ViaGateway);
    }
}
