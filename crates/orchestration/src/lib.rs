//! Orchestration: finds the providers that a consumer may use, and gets it their tokens.

mod authorization;
mod bridge;
mod changes;
mod empty_results;
mod explain;
mod history;
mod inter_cloud;
mod invalid_locks;
mod locks;
mod monitor;
mod pipeline;
mod push;
mod remote_consumers;
mod requests;
mod simple_store;
mod sources;
mod store;
mod subscriptions;
mod token_lifetime;
mod tokens;
mod v4;
mod v5;

use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use clap::builder::BoolishValueParser;
use fletch_api::internal::MAX_NEIGHBOUR_TIMEOUT;
use fletch_model::core_systems::service::Service;
use fletch_model::orchestration::OrchestrationIndex;
use fletch_server::settings::{Settings, period};
use fletch_server::{ByLabel, Context, Peer, Routes};
use fletch_storage::Mirror;
use prometheus_client::metrics::counter::Counter;
use serde::Serialize;

use crate::history::{History, HistorySettings};
use crate::monitor::Monitor;
use crate::push::Pushes;
use crate::token_lifetime::TokenLifetimeSettings;

/// The service that this crate implements.
pub const SERVICE: Service = Service::Orchestration;

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Orchestration")]
#[serde(rename_all = "kebab-case")]
pub struct OrchestrationSettings {
    #[command(flatten)]
    #[serde(flatten)]
    tokens: TokenLifetimeSettings,

    /// Answer 4.6 store requests from flexible rules, which need no authorization rule
    #[arg(long, env = "FLETCH_FLEXIBLE_STORE", value_parser = BoolishValueParser::new())]
    flexible_store: bool,

    /// The maximum time for which a 4.6 consumer may reserve a provider (qosExclusivity)
    #[arg(long, env = "FLETCH_LONGEST_RESERVATION", value_name = "TIME", default_value = "1h", value_parser = period)]
    longest_reservation: Duration,

    /// How long a provider's measured connect times are used for QoS thresholds before the provider is measured again
    #[arg(long, env = "FLETCH_MEASUREMENT_LIFETIME", value_name = "TIME", default_value = "10s", value_parser = period)]
    #[serde(skip)]
    measurement_lifetime: Duration,

    #[command(flatten)]
    #[serde(skip)]
    history: HistorySettings,
}

/// The state that the service's handlers and background tasks share.
struct Orchestrator {
    context: Data<Context>,
    settings: OrchestrationSettings,
    index: Mirror<OrchestrationIndex>,
    monitor: Monitor,
    history: Arc<History>,
    pushes: Pushes,
    empty_results: ByLabel<Counter>,
    registry: Peer,
    authorization: Peer,
    token_generation: Peer,
    gatekeeper: Peer,
}

/// All routes of the service: 4.6's, Arrowhead 5's and the internal ones.
pub fn routes() -> Routes {
    v4::routes().and(v5::routes()).and(changes::routes()).and(remote_consumers::routes())
}

/// Runs the orchestration service until it is stopped.
pub fn run(settings: Settings, service_settings: OrchestrationSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        v5::publish_settings(&context);
        service_settings.tokens.warn_of_kalix();
        if let Some(seconds) = service_settings.tokens.view().seconds {
            context.publish_setting("token.lifetime", seconds);
        }
        let orchestrator = Data::new(Orchestrator {
            index: context.mirror()?,
            monitor: Monitor::new(service_settings.measurement_lifetime, context.settings.serving.ping_timeout),
            history: History::start(&context, service_settings.history),
            pushes: Pushes::default(),
            empty_results: empty_results::register_metric(&context),
            settings: service_settings,
            registry: context.peer(Service::ServiceRegistry)?,
            authorization: context.peer(Service::AuthorizationControl)?,
            token_generation: context.peer(Service::TokenGeneration)?,
            // A negotiation, the opening of its tunnel, and a withdrawal if that fails.
            gatekeeper: context.peer(Service::Gatekeeper)?.with_extra_timeout(3 * MAX_NEIGHBOUR_TIMEOUT),
            context,
        });
        push::start(orchestrator.clone());
        invalid_locks::start_sweeping(orchestrator.clone());
        Ok(orchestrator)
    })
}
