//! The names that carry privileges: the operator's, and those of Arrowhead 4.6's core systems.

use crate::names::SystemName;

pub const OPERATOR: &str = "sysop";

/// 4.6 has no such core system. This is the name on the certificate of Arrowhead 5's.
pub const AUTHENTICATION: &str = "authentication";

pub const AUTHORIZATION: &str = "authorization";
pub const CHOREOGRAPHER: &str = "choreographer";
pub const EVENT_HANDLER: &str = "eventhandler";
pub const GATEKEEPER: &str = "gatekeeper";
pub const GATEWAY: &str = "gateway";
pub const MSCV: &str = "mscv";
pub const ONBOARDING_CONTROLLER: &str = "onboardingcontroller";
pub const ORCHESTRATOR: &str = "orchestrator";
pub const PLANT_DESCRIPTION_ENGINE: &str = "plantdescriptionengine";
pub const QOS_MONITOR: &str = "qosmonitor";
pub const SERVICE_REGISTRY: &str = "serviceregistry";
pub const TRANSLATOR: &str = "translator";

/// The 4.6 core systems that may query the registry for any service.
pub const READERS: &[&str] = &[
    ORCHESTRATOR,
    AUTHORIZATION,
    GATEKEEPER,
    EVENT_HANDLER,
    QOS_MONITOR,
    CHOREOGRAPHER,
    PLANT_DESCRIPTION_ENGINE,
    "certificateauthority",
    ONBOARDING_CONTROLLER,
    "deviceregistry",
    "systemregistry",
    "hawkbitconfigurationmanager",
    MSCV,
];

const OTHERS: &[&str] = &[SERVICE_REGISTRY, GATEWAY, "datamanager", "timemanager", "configuration", TRANSLATOR, "gams"];

/// The names before 4.4, which imported certificates may still carry.
const FORMER_NAMES: &[(&str, &str)] = &[(SERVICE_REGISTRY, "service_registry"), (EVENT_HANDLER, "event_handler")];

pub fn is_core_system(name: &SystemName) -> bool {
    READERS.iter().chain(OTHERS).any(|core| *core == name.as_str())
}

/// Whether a certificate of this name proves that one of Fletch's own services is `core`.
pub fn is_or_was(name: &SystemName, core: &str) -> bool {
    name.as_str() == core || FORMER_NAMES.contains(&(core, name.as_str()))
}

/// The 4.6 core system that a name resembles, underscores aside. Such a name is reserved; it gives no rights.
pub fn v4_core_system(name: &SystemName) -> Option<&'static str> {
    let letters = || name.as_str().bytes().filter(|&byte| byte != b'_');
    READERS.iter().chain(OTHERS).copied().find(|core| core.bytes().eq(letters()))
}
