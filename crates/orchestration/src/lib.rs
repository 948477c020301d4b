//! Orchestration: finds the providers that a consumer may use, and gets it their tokens.

mod pipeline;
mod v4;

use std::time::Duration;

use actix_web::web::Data;
use fletch_model::service::Service;
use fletch_plumbing::settings::{Settings, period};
use fletch_plumbing::{Context, Peer, Routes};

pub const SERVICE: Service = Service::Orchestration;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Orchestration")]
pub struct OrchestrationSettings {
    /// How long the 4.6 tokens in an orchestration result are valid [default: for ever, which revoking cannot undo]
    #[arg(long, env = "FLETCH_TOKEN_LIFETIME", value_name = "TIME", value_parser = period)]
    token_lifetime: Option<Duration>,
}

struct Orchestrator {
    context: Data<Context>,
    settings: OrchestrationSettings,
    registry: Peer,
    authorization: Peer,
    token_generation: Peer,
}

pub fn routes() -> Routes {
    v4::routes()
}

pub fn run(settings: Settings, own: OrchestrationSettings) -> anyhow::Result<()> {
    fletch_plumbing::run(SERVICE, settings, routes(), async |context| {
        Ok(Data::new(Orchestrator {
            settings: own,
            registry: context.peer(Service::ServiceRegistry)?,
            authorization: context.peer(Service::AuthorizationControl)?,
            token_generation: context.peer(Service::TokenGeneration)?,
            context,
        }))
    })
}
