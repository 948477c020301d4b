//! The records of relays.

use std::fmt;

use crate::address::Address;
use crate::names::Generation;
use crate::record::Kind;

/// A message broker through which clouds of the reference implementation communicate. Fletch stores relay records, but
/// never uses a relay.
#[derive(Debug, Clone, PartialEq)]
pub struct Relay {
    pub address: Address,
    pub port: u16,
    pub public_key: Option<String>,
    pub is_secure: bool,
    /// Whether the relay is reserved for the clouds that it is assigned to. Only a gateway relay can be exclusive.
    pub is_exclusive: bool,
    /// The type of the relay, which cannot be changed.
    pub kind: RelayType,
}

/// Whether a relay is for gatekeepers, for gateways, or for both (`General`).
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(ascii_case_insensitive)]
pub enum RelayType {
    #[strum(serialize = "GENERAL_RELAY")]
    General,
    #[strum(serialize = "GATEKEEPER_RELAY")]
    Gatekeeper,
    #[strum(serialize = "GATEWAY_RELAY")]
    Gateway,
}

impl Relay {
    /// Whether gatekeepers may use this relay, which is true of every type except a gateway relay.
    pub fn serves_gatekeepers(&self) -> bool {
        self.kind != RelayType::Gateway
    }

    /// Whether the gateway of any cloud may use this relay.
    pub fn is_public(&self) -> bool {
        self.kind != RelayType::Gatekeeper && !self.is_exclusive
    }
}

impl Kind for Relay {
    const NOUN: &'static str = "relay";
    type Group = (Address, u16);

    fn group(&self) -> Self::Group {
        (self.address.clone(), self.port)
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(format!("{}|{}", self.address, self.port))
    }
}

impl fmt::Display for Relay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the relay {}", self.address.with_port(self.port))
    }
}
