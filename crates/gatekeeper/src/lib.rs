//! The gatekeeper, which keeps the records of neighbour clouds, queries them for this cloud's consumers, and answers
//! their queries about this cloud's providers.

mod inbound;
mod neighbours;
mod outbound;
mod records;
mod v4;

use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use clap::builder::BoolishValueParser;
use fletch_api::internal::MAX_NEIGHBOUR_TIMEOUT;
use fletch_model::authorization::rules::CloudIndex;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::service::Service;
use fletch_pki::Credentials;
use fletch_server::settings::{Settings, period};
use fletch_server::{Context, Peer, Routes};
use fletch_storage::Mirror;
use serde::Serialize;

use crate::neighbours::Neighbours;

/// The service that this crate implements.
pub const SERVICE: Service = Service::Gatekeeper;

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Between clouds")]
#[serde(rename_all = "kebab-case")]
pub struct GatekeeperSettings {
    /// Require the consumers of other clouds to reach this cloud's providers through the gateways
    #[arg(long, env = "FLETCH_GATEWAY_MANDATORY", value_parser = BoolishValueParser::new())]
    gateway_mandatory: bool,

    /// How long to wait for a neighbour to answer a poll, or to complete a negotiation and open its tunnel
    #[arg(long, env = "FLETCH_NEIGHBOUR_TIMEOUT", value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = parse_timeout)]
    #[serde(skip)]
    neighbour_timeout: Duration,
}

struct Gatekeeper {
    context: Data<Context>,
    is_gateway_mandatory: bool,
    cloud_index: Arc<Mirror<CloudIndex>>,
    neighbours: Neighbours,
    orchestration: Peer,
    gateway: Peer,
}

/// Returns all of the gatekeeper's routes: 4.6, internal, and those for neighbours.
pub fn routes() -> Routes {
    v4::routes().and(outbound::routes()).and(inbound::routes())
}

/// Runs the gatekeeper until the process is told to stop.
pub fn run(settings: Settings, service_settings: GatekeeperSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        save_own_cloud(&context).await?;
        let renewed = context.clone();
        context.after_each_new_key(async move || save_own_cloud(&renewed).await);
        Ok(Data::new(Gatekeeper {
            is_gateway_mandatory: service_settings.gateway_mandatory,
            cloud_index: context.admit_neighbours()?,
            neighbours: Neighbours::new(&context.tls_identity, service_settings.neighbour_timeout)?,
            orchestration: context.peer(Service::Orchestration)?.with_extra_timeout(MAX_NEIGHBOUR_TIMEOUT),
            gateway: context.peer(Service::Gateway)?.with_extra_timeout(MAX_NEIGHBOUR_TIMEOUT),
            context,
        }))
    })
}

async fn save_own_cloud(context: &Context) -> anyhow::Result<()> {
    let cloud = Cloud {
        is_own: true,
        is_secure: context.is_secure(),
        public_key: context.tls_identity.now().credentials().map(Credentials::public_key_base64).transpose()?,
        ..Cloud::new(context.cloud.clone())
    };
    Ok(context.database.write(|transaction| records::save_own_cloud(transaction, cloud)).await?)
}

fn parse_timeout(text: &str) -> Result<Duration, String> {
    let within = Some(period(text)?).filter(|timeout| *timeout <= MAX_NEIGHBOUR_TIMEOUT);
    within.ok_or_else(|| format!("the maximum is {} seconds", MAX_NEIGHBOUR_TIMEOUT.as_secs()))
}
