//! The core services of both generations, and the core systems that are allowed to offer them.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::v4::{
    AUTHORIZATION, CHOREOGRAPHER, EVENT_HANDLER, GATEKEEPER, GATEWAY, MSCV, ONBOARDING_CONTROLLER, ORCHESTRATOR,
    QOS_MONITOR, READERS, SERVICE_REGISTRY, TRANSLATOR,
};
use super::v5::{DEVICE_QOS_EVALUATOR, TRANSLATION_MANAGER};
use crate::names::{Generation, ServiceName, SystemName};

/// Each 4.6 core system with its services.
const V4: &[(&str, &str)] = &[
    (SERVICE_REGISTRY, "service-register service-unregister register-system unregister-system pull-systems"),
    (
        AUTHORIZATION,
        "auth-public-key authorization-control-intra authorization-control-inter authorization-control-subscription \
         token-generation token-generation-multi-service",
    ),
    (
        ORCHESTRATOR,
        "orchestration-service orchestration-service-by-proxy orchestration-create-flexible-store-rules \
         orchestration-remove-flexible-store-rule orchestration-clean-flexible-store orchestration-qos-enabled \
         orchestration-qos-reservations orchestration-qos-temporary-lock orchestration-qos-confirm-reservation",
    ),
    (EVENT_HANDLER, "event-publish event-subscribe event-unsubscribe event-publish-auth-update"),
    (
        GATEKEEPER,
        "global-service-discovery multi-global-service-discovery inter-cloud-negotiations pull-clouds \
         collect-system-addresses collect-access-types gatekeeper-relay-test gatekeeper-get-cloud",
    ),
    (GATEWAY, "gw-public-key gw-connect-provider gw-connect-consumer gw-close-sessions"),
    (
        CHOREOGRAPHER,
        "choreographer-service executor-register executor-unregister choreographer-start-session \
         choreographer-abort-session",
    ),
    (
        QOS_MONITOR,
        "qos-monitor-intra-ping-measurement qos-monitor-intra-ping-median-measurement \
         qos-monitor-inter-direct-ping-measurement qos-monitor-inter-relay-echo-measurement qos-monitor-public-key \
         qos-monitor-join-relay-test qos-monitor-init-relay-test",
    ),
    (
        ONBOARDING_CONTROLLER,
        "onboarding-with-certificate-and-name onboarding-with-certificate-and-csr \
         onboarding-with-shared-secret-and-name onboarding-with-shared-secret-and-csr",
    ),
    (TRANSLATOR, "translation-service translation-fiware-service translation-plugin-service"),
    (MSCV, "standard-verification standard-verification-public-key standard-verification-remote-login"),
    (
        "certificateauthority",
        "ca-sign ca-list-certificates ca-check-certificate ca-revoke-certificate ca-list-trusted-keys \
         ca-check-trusted-key ca-add-trusted-key ca-delete-trusted-key",
    ),
    ("deviceregistry", "device-register device-unregister device-onboarding-with-name device-onboarding-with-csr"),
    ("systemregistry", "system-register system-unregister system-onboarding-with-name system-onboarding-with-csr"),
    ("datamanager", "proxy historian"),
    ("timemanager", "time"),
    ("configuration", "conf confraw conf-by-proxy save-conf-by-proxy"),
    ("gams", "gams-service gams-sensor-service"),
];

/// Each core and support system of Arrowhead 5 with its services. Every one also offers the services in [`V5_SHARED`].
const V5: &[(&str, &str)] = &[
    ("ServiceRegistry", "deviceDiscovery systemDiscovery serviceDiscovery serviceRegistryManagement"),
    ("ConsumerAuthorization", "authorization authorizationToken authorizationManagement authorizationTokenManagement"),
    (
        "DynamicServiceOrchestration",
        "serviceOrchestration serviceOrchestrationPushManagement serviceOrchestrationHistoryManagement \
         serviceOrchestrationLockManagement",
    ),
    (
        "SimpleStoreServiceOrchestration",
        "serviceOrchestration serviceOrchestrationPushManagement serviceOrchestrationHistoryManagement \
         serviceOrchestrationSimpleStoreManagement",
    ),
    ("Authentication", "identity identityManagement"),
    ("Blacklist", "blacklistDiscovery blacklistManagement"),
    (TRANSLATION_MANAGER, ""),
    (DEVICE_QOS_EVALUATOR, ""),
];

const V5_SHARED: &str = "monitor generalManagement";

/// The 4.6 services that any system may look up, which is how clients find the core systems.
const PUBLIC: &str = "orchestration-service auth-public-key event-publish event-subscribe event-unsubscribe proxy \
    historian time conf confraw translation-service choreographer-service executor-register executor-unregister";

/// The core systems that may offer each core service, by the service's generation and its name in lower case.
static OWNERS: LazyLock<HashMap<(Generation, String), Vec<&str>>> = LazyLock::new(|| {
    let mut owners = HashMap::<_, Vec<_>>::new();
    for (generation, systems, shared) in [(Generation::V4, V4, ""), (Generation::V5, V5, V5_SHARED)] {
        for (system, services) in systems {
            for service in services.split_whitespace().chain(shared.split_whitespace()) {
                owners.entry((generation, service.to_ascii_lowercase())).or_default().push(*system);
            }
        }
    }
    owners
});

/// The core systems that may offer this service. The list is empty unless it is a core service.
pub fn owners(generation: Generation, service: &ServiceName) -> &'static [&'static str] {
    OWNERS.get(&(generation, service.as_str().to_ascii_lowercase())).map_or(&[], Vec::as_slice)
}

/// Whether `service` is a core service, and so is reserved for its [`owners`].
pub fn is_reserved(generation: Generation, service: &ServiceName) -> bool {
    !owners(generation, service).is_empty()
}

/// Whether `provider` may offer `service`. Clients send their requests and passwords to whoever is listed for a core
/// service, so only its owners may offer one.
pub fn may_offer(generation: Generation, provider: &SystemName, service: &ServiceName) -> bool {
    let owners = owners(generation, service);
    owners.is_empty() || owners.contains(&provider.as_str())
}

/// Whether a 4.6 caller may ask the registry for this service. Application systems find each other through the
/// orchestrator, which applies the rules.
pub fn may_look_up(caller: &SystemName, service: &ServiceName) -> bool {
    let caller = caller.as_str();
    READERS.contains(&caller)
        || caller == TRANSLATOR
        || PUBLIC.split_whitespace().any(|public| public == service.as_str())
        || owners(Generation::V4, service).contains(&caller)
}
