//! The Java systems whose settings or records move into Fletch.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::{Generation, letters};
use strum::VariantArray;

/// A core system of the Java reference implementation, or Arrowhead 5's Blacklist. The names are the reference's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, VariantArray, strum::Display)]
pub(super) enum JavaSystem {
    ServiceRegistry,
    Authorization,
    Orchestrator,
    EventHandler,
    Gatekeeper,
    Gateway,
    ConsumerAuthorization,
    DynamicServiceOrchestration,
    SimpleStoreServiceOrchestration,
    Authentication,
    Blacklist,
}

impl JavaSystem {
    /// Finds the system that `word` names in any spelling, or by the name of its module in the reference's source.
    pub fn named(word: &str) -> Option<Self> {
        let word = letters(word);
        match word.strip_prefix("arrowhead").unwrap_or(&word) {
            "serviceorchestrationdynamic" => Some(Self::DynamicServiceOrchestration),
            "serviceorchestrationsimple" => Some(Self::SimpleStoreServiceOrchestration),
            word => Self::VARIANTS.iter().copied().find(|system| system.to_string().eq_ignore_ascii_case(word)),
        }
    }

    /// The only generation that has this system. Both have a registry.
    pub fn generation(self) -> Option<Generation> {
        match self {
            Self::ServiceRegistry => None,
            Self::Authorization | Self::Orchestrator | Self::EventHandler | Self::Gatekeeper | Self::Gateway => {
                Some(Generation::V4)
            }
            _ => Some(Generation::V5),
        }
    }

    /// The Arrowhead 5 core system of this name.
    pub fn in_v5(self) -> Option<CoreSystem> {
        match self {
            Self::ServiceRegistry => Some(CoreSystem::ServiceRegistry),
            Self::ConsumerAuthorization => Some(CoreSystem::ConsumerAuthorization),
            Self::DynamicServiceOrchestration => Some(CoreSystem::DynamicServiceOrchestration),
            Self::SimpleStoreServiceOrchestration => Some(CoreSystem::SimpleStoreServiceOrchestration),
            Self::Authentication => Some(CoreSystem::Authentication),
            _ => None,
        }
    }

    /// The service of Fletch that takes this system's place. None takes the Blacklist's.
    pub fn replaced_by(self) -> Option<Service> {
        match self {
            Self::Authorization => Some(Service::AuthorizationControl),
            Self::Orchestrator => Some(Service::Orchestration),
            Self::EventHandler => Some(Service::EventHandler),
            Self::Gatekeeper => Some(Service::Gatekeeper),
            Self::Gateway => Some(Service::Gateway),
            _ => self.in_v5().map(CoreSystem::implemented_by),
        }
    }

    /// The port on which the system listens as it is shipped.
    pub fn standard_port(self) -> u16 {
        const BLACKLIST_PORT: u16 = 8464;
        let side_port = self.in_v5().and_then(CoreSystem::side_port);
        side_port.or(self.replaced_by().map(Service::standard_port)).unwrap_or(BLACKLIST_PORT)
    }
}
