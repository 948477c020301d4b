//! `fletch ready`: a health check for a container, which has no other HTTP client.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, ensure};
use fletch_model::service::Service;
use fletch_plumbing::settings::Network;

/// Longer than a service waits for its database, so that its own reason arrives.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Settings {
    #[arg(value_parser = crate::services::parser())]
    service: Service,
    #[command(flatten)]
    network: Network,
}

pub fn run(Settings { service, network }: &Settings) -> anyhow::Result<()> {
    let client = fletch_plumbing::plain_client_builder()?.build()?;
    actix_rt::System::new().block_on(require_ready(&client, network, *service))?;
    println!("{service} is ready.");
    Ok(())
}

pub async fn require_ready(client: &reqwest::Client, network: &Network, service: Service) -> anyhow::Result<()> {
    let address = SocketAddr::new(network.local(), network.reach.health_port(service));
    let answer = client.get(format!("http://{address}/readyz")).timeout(PATIENCE).send().await;
    let answer = answer.ok().with_context(|| format!("{service} does not answer at {address}"))?;
    ensure!(answer.status().is_success(), "{service} is not ready: {}", answer.text().await?.trim());
    Ok(())
}
