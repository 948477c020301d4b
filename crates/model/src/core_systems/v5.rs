//! Arrowhead 5's core systems: the names under which Fletch's services appear there, and the others that have rights.

use serde::{Deserialize, Serialize};

use super::service::Service;
use crate::names::SystemName;

/// The operator's name where no certificate carries a profile.
pub const OPERATOR: &str = "Sysop";
pub const TRANSLATION_MANAGER: &str = "TranslationManager";
pub const DEVICE_QOS_EVALUATOR: &str = "DeviceQoSEvaluator";

/// Restricted discovery hides nothing from these, unless the operator says otherwise.
pub const DIRECT_DISCOVERERS: [&str; 3] = ["DynamicServiceOrchestration", TRANSLATION_MANAGER, DEVICE_QOS_EVALUATOR];

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::VariantNames,
)]
pub enum CoreSystem {
    ServiceRegistry,
    ConsumerAuthorization,
    DynamicServiceOrchestration,
    SimpleStoreServiceOrchestration,
    Authentication,
}

/// One of the services that a core system offers in the registry. Its operations are routes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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

    /// The name on the certificate of the service that it lives in.
    pub fn identity(self) -> &'static str {
        match self {
            Self::ServiceRegistry => Service::ServiceRegistry.identity(),
            Self::ConsumerAuthorization => Service::AuthorizationControl.identity(),
            Self::DynamicServiceOrchestration | Self::SimpleStoreServiceOrchestration => {
                Service::Orchestration.identity()
            }
            Self::Authentication => Service::Authentication.identity(),
        }
    }

    /// The pair of metadata by which clients choose among the orchestrators.
    pub fn strategy(self) -> Option<(&'static str, serde_json::Value)> {
        let strategy = match self {
            Self::DynamicServiceOrchestration => "dynamic",
            Self::SimpleStoreServiceOrchestration => "simpleStore",
            Self::ServiceRegistry | Self::ConsumerAuthorization | Self::Authentication => return None,
        };
        Some(("orchestrationStrategy", strategy.into()))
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

    /// The others are hidden by restricted discovery.
    pub fn is_for_applications(self) -> bool {
        !self.path.contains("/mgmt") && self.name != "monitor"
    }

    /// What the registry gives as an operation's path. To some, the reference's clients add the variable themselves.
    pub fn listed_path<'a>(self, operation: &str, route: &'a str) -> &'a str {
        let path = route.strip_prefix(&self.base_path()).unwrap_or(route);
        match path.split_once("/{") {
            Some((fixed, _)) if matches!(operation, "revoke" | "identity-verify") => fixed,
            _ => path,
        }
    }
}

/// Arrowhead 5 takes names that differ only in letter case for the same.
pub fn is_privileged(name: &SystemName) -> bool {
    let core_systems = <CoreSystem as strum::VariantNames>::VARIANTS.iter();
    let mut names = core_systems.chain(&[OPERATOR, TRANSLATION_MANAGER, DEVICE_QOS_EVALUATOR]);
    names.any(|privileged| privileged.eq_ignore_ascii_case(name.as_str()))
}
