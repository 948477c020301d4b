//! `fletch ready`: a health check for a container, which has no other HTTP client.

use std::net::SocketAddr;

use anyhow::{Context, bail};
use fletch_admin::health::Probe;
use fletch_model::core_systems::service::Service;
use fletch_server::settings::Network;

use crate::output;

#[derive(clap::Args)]
pub struct Settings {
    #[arg(value_parser = crate::services::parser())]
    service: Service,
    #[command(flatten)]
    network: Network,
}

/// Runs `fletch ready`, which fails unless the service on this machine is ready.
pub fn run(Settings { service, network }: &Settings) -> anyhow::Result<()> {
    actix_rt::System::new().block_on(require_ready(&Probe::new()?, network, *service))?;
    output::line(&format!("{service} is ready."))
}

/// Fails, with the reason, unless `service` on this machine reports that it is ready.
pub async fn require_ready(probe: &Probe, network: &Network, service: Service) -> anyhow::Result<()> {
    let address = SocketAddr::new(network.local_health(), network.endpoints().health_port(service));
    let answer = probe.unready_reason(address).await.ok();
    match answer.with_context(|| format!("{service} does not answer at {address}"))? {
        Some(reason) => bail!("{service} is not ready: {reason}"),
        None => Ok(()),
    }
}
