//! The 4.6 services that only core systems may offer.

use crate::core_systems::{GATEWAY, READERS, SERVICE_REGISTRY, TRANSLATOR};
use crate::names::{ServiceName, SystemName};

/// Anyone in the cloud may look these up; that is how clients find the core systems.
const PUBLIC: &str = "orchestration-service auth-public-key event-publish event-subscribe event-unsubscribe proxy \
    historian time conf confraw translation-service choreographer-service executor-register executor-unregister";

/// The private services of those core systems that may look up only their own.
const OWN: &[(&str, &str)] = &[
    (SERVICE_REGISTRY, "service-register service-unregister register-system unregister-system pull-systems"),
    (GATEWAY, "gw-public-key gw-connect-provider gw-connect-consumer gw-close-sessions"),
    ("configuration", "conf-by-proxy save-conf-by-proxy"),
    ("gams", "gams-service gams-sensor-service"),
];

const OTHER_PRIVATE: &str = "authorization-control-intra authorization-control-inter \
    authorization-control-subscription token-generation token-generation-multi-service \
    orchestration-service-by-proxy orchestration-create-flexible-store-rules \
    orchestration-remove-flexible-store-rule orchestration-clean-flexible-store orchestration-qos-enabled \
    orchestration-qos-reservations orchestration-qos-temporary-lock orchestration-qos-confirm-reservation \
    global-service-discovery multi-global-service-discovery inter-cloud-negotiations pull-clouds \
    collect-system-addresses collect-access-types gatekeeper-relay-test gatekeeper-get-cloud \
    event-publish-auth-update translation-fiware-service translation-plugin-service choreographer-start-session \
    choreographer-abort-session ca-sign ca-list-certificates ca-check-certificate ca-revoke-certificate \
    ca-list-trusted-keys ca-check-trusted-key ca-add-trusted-key ca-delete-trusted-key \
    qos-monitor-intra-ping-measurement qos-monitor-intra-ping-median-measurement \
    qos-monitor-inter-direct-ping-measurement qos-monitor-inter-relay-echo-measurement qos-monitor-public-key \
    qos-monitor-join-relay-test qos-monitor-init-relay-test onboarding-with-certificate-and-name \
    onboarding-with-certificate-and-csr onboarding-with-shared-secret-and-name onboarding-with-shared-secret-and-csr \
    device-register device-unregister device-onboarding-with-name device-onboarding-with-csr system-register \
    system-unregister system-onboarding-with-name system-onboarding-with-csr standard-verification \
    standard-verification-public-key standard-verification-remote-login";

fn is_public(service: &ServiceName) -> bool {
    lists(PUBLIC, service)
}

pub fn is_reserved(service: &ServiceName) -> bool {
    is_public(service) || OWN.iter().any(|(_, names)| lists(names, service)) || lists(OTHER_PRIVATE, service)
}

/// Application systems find each other through the orchestrator, which applies the rules, and not in the registry.
pub fn may_look_up(caller: &SystemName, service: &ServiceName) -> bool {
    let caller = caller.as_str();
    READERS.contains(&caller)
        || caller == TRANSLATOR
        || is_public(service)
        || OWN.iter().any(|(owner, names)| *owner == caller && lists(names, service))
}

fn lists(names: &str, service: &ServiceName) -> bool {
    names.split(' ').any(|name| name == service.as_str())
}
