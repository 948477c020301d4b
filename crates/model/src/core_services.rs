//! The 4.6 services that only core systems may offer.

use crate::names::ServiceName;

/// Anyone in the cloud may look these up; that is how clients find the core systems.
const PUBLIC: &str = "orchestration-service auth-public-key event-publish event-subscribe event-unsubscribe proxy \
    historian time conf confraw translation-service choreographer-service executor-register executor-unregister";

const PRIVATE: &str = "service-register service-unregister register-system unregister-system pull-systems \
    authorization-control-intra authorization-control-inter authorization-control-subscription token-generation \
    token-generation-multi-service orchestration-service-by-proxy orchestration-create-flexible-store-rules \
    orchestration-remove-flexible-store-rule orchestration-clean-flexible-store orchestration-qos-enabled \
    orchestration-qos-reservations orchestration-qos-temporary-lock orchestration-qos-confirm-reservation \
    global-service-discovery multi-global-service-discovery inter-cloud-negotiations pull-clouds \
    collect-system-addresses collect-access-types gatekeeper-relay-test gatekeeper-get-cloud gw-public-key \
    gw-connect-provider gw-connect-consumer gw-close-sessions event-publish-auth-update translation-fiware-service \
    translation-plugin-service conf-by-proxy save-conf-by-proxy choreographer-start-session \
    choreographer-abort-session ca-sign ca-list-certificates ca-check-certificate ca-revoke-certificate \
    ca-list-trusted-keys ca-check-trusted-key ca-add-trusted-key ca-delete-trusted-key \
    qos-monitor-intra-ping-measurement qos-monitor-intra-ping-median-measurement \
    qos-monitor-inter-direct-ping-measurement qos-monitor-inter-relay-echo-measurement qos-monitor-public-key \
    qos-monitor-join-relay-test qos-monitor-init-relay-test onboarding-with-certificate-and-name \
    onboarding-with-certificate-and-csr onboarding-with-shared-secret-and-name onboarding-with-shared-secret-and-csr \
    device-register device-unregister device-onboarding-with-name device-onboarding-with-csr system-register \
    system-unregister system-onboarding-with-name system-onboarding-with-csr standard-verification \
    standard-verification-public-key standard-verification-remote-login gams-service gams-sensor-service";

pub fn is_public(service: &ServiceName) -> bool {
    lists(PUBLIC, service)
}

pub fn is_reserved(service: &ServiceName) -> bool {
    is_public(service) || lists(PRIVATE, service)
}

fn lists(names: &str, service: &ServiceName) -> bool {
    names.split(' ').any(|name| name == service.as_str())
}
