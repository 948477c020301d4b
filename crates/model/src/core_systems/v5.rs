//! Arrowhead 5's core systems: those that Fletch's services implement, and the other system names that have rights.

use serde::{Deserialize, Serialize};

use super::service::Service;
use crate::names::SystemName;

/// The operator's system name, which identifies the operator when there is no certificate with a profile.
pub const OPERATOR: &str = "Sysop";
/// The name of Arrowhead 5's support system for translation.
pub const TRANSLATION_MANAGER: &str = "TranslationManager";
/// The name of Arrowhead 5's support system that measures the quality of service of devices.
pub(crate) const DEVICE_QOS_EVALUATOR: &str = "DeviceQoSEvaluator";

/// The systems that are exempt from restricted discovery by default.
pub const DIRECT_DISCOVERERS: [&str; 3] = ["DynamicServiceOrchestration", TRANSLATION_MANAGER, DEVICE_QOS_EVALUATOR];

/// An Arrowhead 5 core system that Fletch implements.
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

/// A service that a core system offers in the registry. Each of its operations is a route.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CoreService {
    pub system: CoreSystem,
    pub name: &'static str,
    /// The service's path below the prefix of its system.
    path: &'static str,
}

impl CoreSystem {
    /// Declares a service of this system. `path` is relative to the system's prefix, such as `/serviceregistry`.
    pub const fn service(self, name: &'static str, path: &'static str) -> CoreService {
        CoreService { system: self, name, path }
    }

    /// Returns the system name under which this core system is registered.
    pub fn name(self) -> SystemName {
        SystemName::from_stored(self.to_string())
    }

    /// Returns the Fletch service that implements this system.
    pub fn implemented_by(self) -> Service {
        match self {
            Self::ServiceRegistry => Service::ServiceRegistry,
            Self::ConsumerAuthorization => Service::AuthorizationControl,
            Self::DynamicServiceOrchestration | Self::SimpleStoreServiceOrchestration => Service::Orchestration,
            Self::Authentication => Service::Authentication,
        }
    }

    /// Returns the name on the certificate of the Fletch service that implements this system.
    pub fn identity(self) -> &'static str {
        self.implemented_by().identity()
    }

    /// Returns the metadata key and value by which clients choose among the orchestrators, or `None` if this system is
    /// not an orchestrator.
    pub fn strategy(self) -> Option<(&'static str, serde_json::Value)> {
        let strategy = match self {
            Self::DynamicServiceOrchestration => "dynamic",
            Self::SimpleStoreServiceOrchestration => "simpleStore",
            Self::ServiceRegistry | Self::ConsumerAuthorization | Self::Authentication => return None,
        };
        Some(("orchestrationStrategy", strategy.into()))
    }

    /// Returns this system's port if it is not the main port of the Fletch service that implements it.
    pub fn side_port(self) -> Option<u16> {
        (self == Self::SimpleStoreServiceOrchestration).then_some(Service::SIMPLE_STORE_PORT)
    }

    /// Returns the systems that may manage this one by default, in addition to operators.
    pub fn default_managers(self) -> &'static [&'static str] {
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
    /// Returns the path that all operations of the service start with, including the system's prefix.
    pub fn base_path(self) -> String {
        format!("{}{}", self.system.prefix(), self.path)
    }

    /// Whether the service is meant for application systems. Restricted discovery hides the others, which are the
    /// management services and `monitor`.
    pub fn is_for_applications(self) -> bool {
        !self.path.contains("/mgmt") && self.name != "monitor"
    }

    /// Returns the path that the registry lists for an operation: `route` without the base path. For `revoke` and
    /// `identity-verify` the path variable is left out too, because the reference implementation's clients append it
    /// themselves.
    pub fn listed_path<'a>(self, operation: &str, route: &'a str) -> &'a str {
        let path = route.strip_prefix(&self.base_path()).unwrap_or(route);
        match path.split_once("/{") {
            Some((fixed, _)) if matches!(operation, "revoke" | "identity-verify") => fixed,
            _ => path,
        }
    }
}

/// Whether `name` is that of the operator, or of an Arrowhead 5 core or support system with rights of its own. Letter
/// case is ignored, as Arrowhead 5 ignores it.
pub fn is_privileged(name: &SystemName) -> bool {
    is_core_system(name) || is_one_of(name, &[OPERATOR, TRANSLATION_MANAGER, DEVICE_QOS_EVALUATOR])
}

/// Whether `name` is that of a [`CoreSystem`], in any letter case.
pub fn is_core_system(name: &SystemName) -> bool {
    is_one_of(name, <CoreSystem as strum::VariantNames>::VARIANTS)
}

fn is_one_of(name: &SystemName, names: &[&str]) -> bool {
    names.iter().any(|candidate| candidate.eq_ignore_ascii_case(name.as_str()))
}
