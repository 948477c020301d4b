//! The message brokers through which the reference's clouds meet. Fletch keeps their records, and uses none.

use std::fmt;

use crate::address::Address;
use crate::names::Generation;
use crate::record::Kind;

#[derive(Debug, Clone, PartialEq)]
pub struct Relay {
    pub address: Address,
    pub port: u16,
    pub public_key: Option<String>,
    pub is_secure: bool,
    /// Only a gateway relay can be.
    pub is_exclusive: bool,
    /// It never changes.
    pub kind: RelayType,
}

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
    pub fn serves_gatekeepers(&self) -> bool {
        self.kind != RelayType::Gateway
    }

    /// Whether any cloud's gateway may use it.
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
