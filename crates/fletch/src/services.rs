//! The services that this binary links, and the settings of them all.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use fletch_authentication::AuthenticationSettings;
use fletch_event_handler::EventSettings;
use fletch_gatekeeper::GatekeeperSettings;
use fletch_gateway::GatewaySettings;
use fletch_model::core_systems::service::Service;
use fletch_orchestration::OrchestrationSettings;
use fletch_server::Routes;
use fletch_server::settings::{NoSettings, Settings};
use fletch_service_registry::RegistrySettings;
use fletch_token_generation::TokenSettings;

/// The settings of all services. Each service accepts them all, so `fletch up` passes its command line on unchanged.
#[derive(clap::Args)]
pub struct CloudSettings {
    #[command(flatten)]
    pub shared: Settings,
    #[command(flatten)]
    registry: RegistrySettings,
    #[command(flatten)]
    tokens: TokenSettings,
    #[command(flatten)]
    orchestration: OrchestrationSettings,
    #[command(flatten)]
    authentication: AuthenticationSettings,
    #[command(flatten)]
    events: EventSettings,
    #[command(flatten)]
    gatekeeper: GatekeeperSettings,
    #[command(flatten)]
    gateway: GatewaySettings,
}

/// Runs `fletch serve`: one service, in this process, with its part of `settings`.
pub fn run(service: Service, settings: CloudSettings) -> anyhow::Result<()> {
    let CloudSettings { shared, registry, tokens, orchestration, authentication, events, gatekeeper, gateway } =
        settings;
    match service {
        Service::ServiceRegistry => fletch_service_registry::run(shared, registry),
        Service::AuthorizationControl => fletch_authorization_control::run(shared, NoSettings {}),
        Service::TokenGeneration => fletch_token_generation::run(shared, tokens),
        Service::SubscriptionCheck => fletch_subscription_check::run(shared, NoSettings {}),
        Service::Orchestration => fletch_orchestration::run(shared, orchestration),
        Service::Authentication => fletch_authentication::run(shared, authentication),
        Service::EventHandler => fletch_event_handler::run(shared, events),
        Service::Gatekeeper => fletch_gatekeeper::run(shared, gatekeeper),
        Service::Gateway => fletch_gateway::run(shared, gateway),
    }
}

/// Returns the route table of `service`, without starting it.
pub fn routes(service: Service) -> Routes {
    match service {
        Service::ServiceRegistry => fletch_service_registry::routes(),
        Service::AuthorizationControl => fletch_authorization_control::routes(),
        Service::TokenGeneration => fletch_token_generation::routes(),
        Service::SubscriptionCheck => fletch_subscription_check::routes(),
        Service::Orchestration => fletch_orchestration::routes(),
        Service::Authentication => fletch_authentication::routes(),
        Service::EventHandler => fletch_event_handler::routes(),
        Service::Gatekeeper => fletch_gatekeeper::routes(),
        Service::Gateway => fletch_gateway::routes(),
    }
}

/// Returns a clap parser for a service's name, which lists the possible names in `--help`.
pub fn parser() -> impl TypedValueParser<Value = Service> {
    PossibleValuesParser::new(Service::ALL.iter().map(|service| service.name())).try_map(|name| name.parse::<Service>())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use clap::{Args, Command, FromArgMatches};
    use fletch_server::settings::compared_values;

    use super::*;

    /// The flags in which replicas may differ, because they hold a secret, say where a replica runs, or only tune it.
    const NOT_COMPARED: &str = "address bind certs cloud connection-lifetime data database-password-file database-url \
        delivery-timeout drain-delay event-memory event-queue event-retention forget-tokens-every history-length \
        history-max-age log log-format max-connections measurement-lifetime neighbour-timeout operator \
        operator-password operator-password-file peer-hosts ping-timeout port-offset remove-expired-every \
        remove-unreachable-every reset-operator rollout slow-request stop-with-stdin token-bytes tunnel-idle \
        tunnel-ports unreachable-after workers";

    #[test]
    fn replicas_compare_every_other_flag_under_its_own_name() {
        let command = CloudSettings::augment_args(Command::new("fletch").no_binary_name(true));
        let flags = BTreeSet::from_iter(command.get_arguments().filter_map(|flag| flag.get_long()).map(str::to_owned));
        let CloudSettings { shared, registry, tokens, orchestration, authentication, events, gatekeeper, gateway } =
            CloudSettings::from_arg_matches(&command.get_matches_from([""; 0])).unwrap();
        let compared = [
            compared_values(&shared.kind),
            shared.compared_within_a_service(),
            compared_values(&registry),
            compared_values(&tokens),
            compared_values(&orchestration),
            compared_values(&authentication),
            compared_values(&events),
            compared_values(&gatekeeper),
            compared_values(&gateway),
        ];
        let compared = BTreeSet::from_iter(compared.into_iter().flat_map(|values| values.unwrap().into_keys()));
        assert_eq!(Vec::from_iter(flags.symmetric_difference(&compared)), Vec::from_iter(NOT_COMPARED.split(' ')));
    }
}
