//! The names that carry privileges: the operator's, and those of Arrowhead 4.6's core systems.

use super::service::Service;
use crate::names::SystemName;
use crate::names::letters;

/// The system name of the cloud's operator.
pub const OPERATOR: &str = "sysop";

/// The name on the certificate of Arrowhead 5's authentication system. 4.6 has no such core system.
pub const AUTHENTICATION: &str = "authentication";

/// The system name of the 4.6 Authorization system.
pub const AUTHORIZATION: &str = "authorization";
/// The system name of the 4.6 Choreographer.
pub const CHOREOGRAPHER: &str = "choreographer";
/// The system name of the 4.6 Event Handler.
pub const EVENT_HANDLER: &str = "eventhandler";
/// The system name of the 4.6 Gatekeeper.
pub const GATEKEEPER: &str = "gatekeeper";
/// The system name of the 4.6 Gateway.
pub const GATEWAY: &str = "gateway";
/// The system name of the 4.6 MSCV (Monitoring and Standard Compliance Verification) system.
pub const MSCV: &str = "mscv";
/// The system name of the 4.6 Onboarding Controller.
pub const ONBOARDING_CONTROLLER: &str = "onboardingcontroller";
/// The system name of the 4.6 Orchestrator.
pub const ORCHESTRATOR: &str = "orchestrator";
/// The system name of the 4.6 Plant Description Engine.
pub const PLANT_DESCRIPTION_ENGINE: &str = "plantdescriptionengine";
/// The system name of the 4.6 QoS Monitor.
pub const QOS_MONITOR: &str = "qosmonitor";
/// The system name of the 4.6 Service Registry.
pub const SERVICE_REGISTRY: &str = "serviceregistry";
/// The system name of the 4.6 Translator.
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

/// The 4.6 core systems that are not in [`READERS`].
const OTHERS: &[&str] = &[SERVICE_REGISTRY, GATEWAY, "datamanager", "timemanager", "configuration", TRANSLATOR, "gams"];

/// Pairs of a core system's name and its name before Arrowhead 4.4, which an imported certificate may carry.
const OLD_NAMES: &[(&str, &str)] = &[(SERVICE_REGISTRY, "service_registry"), (EVENT_HANDLER, "event_handler")];

/// Pairs of a core system's name and its other name in Arrowhead 5, as 4.6 reads that from an imported certificate. Of
/// two names for one system, an import prefers the first.
const V5_NAMES: &[(&str, &str)] = &[
    (AUTHORIZATION, "consumerauthorization"),
    (ORCHESTRATOR, "dynamicserviceorchestration"),
    (ORCHESTRATOR, "simplestoreserviceorchestration"),
];

/// Whether `name` is exactly the current name of a 4.6 core system.
pub fn is_core_system(name: &SystemName) -> bool {
    READERS.iter().chain(OTHERS).any(|core| *core == name.as_str())
}

/// Whether `name` is one of the [names](names_of) of `core`. A certificate with any of them identifies one of Fletch's
/// own services as that core system.
pub fn is_name_of(name: &SystemName, core: &str) -> bool {
    names_of(core).any(|known| known == name.as_str())
}

/// Returns the names that the certificate of the core system `core` may carry, starting with `core` itself.
pub fn names_of(core: &str) -> impl Iterator<Item = &str> {
    let others = OLD_NAMES.iter().chain(V5_NAMES).filter(move |(current, _)| *current == core);
    std::iter::once(core).chain(others.map(|(_, other)| *other))
}

/// Whether only Arrowhead 5 calls a core system by this `name`.
pub fn is_core_only_in_v5(name: &SystemName) -> bool {
    V5_NAMES.iter().any(|(_, in_v5)| *in_v5 == name.as_str())
}

/// Whether only 4.6 calls a core system by this `name`. A Java cloud of Arrowhead 5 may have given it to a device.
pub fn is_core_only_in_v4(name: &SystemName) -> bool {
    v4_core_system(name).is_some_and(|core| core != SERVICE_REGISTRY)
}

/// Returns the 4.6 core system whose name equals `name` when underscores are ignored. Such a name is reserved, but the
/// resemblance gives no rights.
pub fn v4_core_system(name: &SystemName) -> Option<&'static str> {
    let letters = || name.as_str().bytes().filter(|&byte| byte != b'_');
    READERS.iter().chain(OTHERS).copied().find(|core| core.bytes().eq(letters()))
}

/// Whether this is the name of a core system that one of Fletch's services implements. The other core systems, such as
/// the data manager, are support systems that run beside Fletch.
pub fn is_built_in(name: &SystemName) -> bool {
    v4_core_system(name).is_some() && Service::ALL.iter().any(|service| service.identity() == letters(name.as_str()))
}
