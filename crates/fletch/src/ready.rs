//! `fletch ready`: a health check for a container, which has no other HTTP client.

use std::fmt::Display;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, bail};
use fletch_model::core_systems::service::Service;
use fletch_server::settings::Network;

/// Longer than a service waits for its database, so that its own reason arrives.
pub const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Settings {
    #[arg(value_parser = crate::services::parser())]
    service: Service,
    #[command(flatten)]
    network: Network,
}

pub fn run(Settings { service, network }: &Settings) -> anyhow::Result<()> {
    actix_rt::System::new().block_on(Probe::new()?.require_ready(network, *service))?;
    println!("{service} is ready.");
    Ok(())
}

/// Asks the services' plain ports.
pub struct Probe(reqwest::Client);

impl Probe {
    pub fn new() -> anyhow::Result<Self> {
        Ok(Self(fletch_server::plain_client_builder()?.timeout(TIMEOUT).build()?))
    }

    pub async fn require_ready(&self, network: &Network, service: Service) -> anyhow::Result<()> {
        let address = SocketAddr::new(network.local_health(), network.reach.health_port(service));
        let obstacle = self.obstacle(address).await.ok();
        let obstacle = obstacle.with_context(|| format!("{service} does not answer at {address}"))?;
        obstacle.map_or(Ok(()), |obstacle| bail!("{service} is not ready: {obstacle}"))
    }

    /// What keeps the service whose probes are at `authority` from being ready, if anything.
    pub async fn obstacle(&self, authority: impl Display) -> anyhow::Result<Option<String>> {
        let answer = self.0.get(format!("http://{authority}/readyz")).send().await?;
        Ok(if answer.status().is_success() { None } else { Some(answer.text().await?.trim().to_owned()) })
    }
}
