//! Fletch's own services: what each is called, where it listens and which certificate it presents.

use serde::{Deserialize, Serialize};

use super::v4::{AUTHENTICATION, AUTHORIZATION, EVENT_HANDLER, GATEKEEPER, GATEWAY, ORCHESTRATOR, SERVICE_REGISTRY};

/// One of the services that make up Fletch. A Fletch service implements a core system, or a part of one.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Service {
    ServiceRegistry,
    AuthorizationControl,
    TokenGeneration,
    SubscriptionCheck,
    Orchestration,
    Authentication,
    EventHandler,
    Gatekeeper,
    Gateway,
}

impl Service {
    /// Every service, in the order of declaration.
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    /// The port of simple-store orchestration. In Arrowhead 5, the port selects the orchestration strategy.
    pub const SIMPLE_STORE_PORT: u16 = 8465;

    /// The port on which the gateways of neighbour clouds connect to this cloud's gateway. It does not speak HTTP.
    pub const GATEWAY_LINK_PORT: u16 = 8454;

    /// Returns the name in `kebab-case`, such as `service-registry`.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Returns the service's main port in a cloud without a port offset.
    pub fn standard_port(self) -> u16 {
        match self {
            Self::ServiceRegistry => 8443,
            Self::AuthorizationControl => 8445,
            Self::TokenGeneration => 8446,
            Self::SubscriptionCheck => 8447,
            Self::Orchestration => 8441,
            Self::Authentication => 8444,
            Self::EventHandler => 8455,
            Self::Gatekeeper => 8449,
            Self::Gateway => 8453,
        }
    }

    /// Returns the standard port, followed by the simple-store port in the case of orchestration.
    pub fn standard_ports(self) -> impl Iterator<Item = u16> {
        let simple_store = (self == Self::Orchestration).then_some(Self::SIMPLE_STORE_PORT);
        std::iter::once(self.standard_port()).chain(simple_store)
    }

    /// Returns the system name on the service's certificate. The names are those of the reference implementation, so
    /// that a cloud's existing key stores are enough.
    pub fn identity(self) -> &'static str {
        match self {
            Self::ServiceRegistry => SERVICE_REGISTRY,
            Self::AuthorizationControl | Self::TokenGeneration | Self::SubscriptionCheck => AUTHORIZATION,
            Self::Orchestration => ORCHESTRATOR,
            Self::Authentication => AUTHENTICATION,
            Self::EventHandler => EVENT_HANDLER,
            Self::Gatekeeper => GATEKEEPER,
            Self::Gateway => GATEWAY,
        }
    }

    /// Returns the service, if any, that accepts requests for this one on its own port and vouches for their callers.
    pub fn front(self) -> Option<Self> {
        matches!(self, Self::TokenGeneration | Self::SubscriptionCheck).then_some(Self::AuthorizationControl)
    }

    /// Returns the services that every cloud runs: all except authentication.
    pub fn default_set() -> Vec<Self> {
        Self::ALL.iter().copied().filter(|service| *service != Self::Authentication).collect()
    }

    /// Returns the certificate names that `services` present. A service that has a [front](Self::front) shares the
    /// front's name and is skipped.
    pub fn identities(services: &[Self]) -> Vec<&'static str> {
        services.iter().filter(|service| service.front().is_none()).map(|service| service.identity()).collect()
    }
}
