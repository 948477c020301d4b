//! Arrowhead 5's core systems: the names under which Fletch's services appear there, and the others that have rights.

use crate::names::SystemName;
use crate::service::Service;

/// The operator's name where no certificate carries a profile.
pub const OPERATOR: &str = "Sysop";
pub const TRANSLATION_MANAGER: &str = "TranslationManager";
pub const DEVICE_QOS_EVALUATOR: &str = "DeviceQoSEvaluator";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::Display, strum::VariantNames)]
pub enum CoreSystem {
    ServiceRegistry,
    ConsumerAuthorization,
    DynamicServiceOrchestration,
    SimpleStoreServiceOrchestration,
    Authentication,
}

/// One of the services that a core system offers in the registry. Its operations are routes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CoreService {
    pub system: CoreSystem,
    pub name: &'static str,
    /// What follows the system's own prefix.
    path: &'static str,
}

impl CoreSystem {
    pub const fn service(self, name: &'static str, path: &'static str) -> CoreService {
        CoreService { system: self, name, path }
    }

    pub fn name(self) -> SystemName {
        SystemName::from_stored(self.to_string())
    }

    /// Its port, where that is not the first of the service that it lives in.
    pub fn side_port(self) -> Option<u16> {
        (self == Self::SimpleStoreServiceOrchestration).then_some(Service::SIMPLE_STORE_PORT)
    }

    /// Who may manage it besides operators, unless the operator says otherwise.
    pub fn usual_managers(self) -> &'static [&'static str] {
        match self {
            Self::ServiceRegistry => &["DynamicServiceOrchestration", DEVICE_QOS_EVALUATOR],
            Self::ConsumerAuthorization => &["DynamicServiceOrchestration", TRANSLATION_MANAGER],
            Self::DynamicServiceOrchestration | Self::SimpleStoreServiceOrchestration | Self::Authentication => &[],
        }
    }

    fn prefix(self) -> &'static str {
        match self {
            Self::ServiceRegistry => "/serviceregistry",
            Self::ConsumerAuthorization => "/consumerauthorization",
            Self::DynamicServiceOrchestration | Self::SimpleStoreServiceOrchestration => "/serviceorchestration",
            Self::Authentication => "/authentication",
        }
    }
}

impl CoreService {
    pub fn base_path(self) -> String {
        format!("{}{}", self.system.prefix(), self.path)
    }
}

/// Arrowhead 5 takes names that differ only in letter case for the same.
pub fn is_privileged(name: &SystemName) -> bool {
    let core_systems = <CoreSystem as strum::VariantNames>::VARIANTS.iter();
    let mut names = core_systems.chain(&[OPERATOR, TRANSLATION_MANAGER, DEVICE_QOS_EVALUATOR]);
    names.any(|privileged| privileged.eq_ignore_ascii_case(name.as_str()))
}
