//! `fletch ready`: a health check for a container, which has no other HTTP client.

use std::fmt::Display;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, bail};
use fletch_model::core_systems::service::Service;
use fletch_server::settings::Network;

/// The timeout of a health probe. It is longer than a service waits for its database, so that the service's own reason
/// for not being ready arrives in time.
pub const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Settings {
    #[arg(value_parser = crate::services::parser())]
    service: Service,
    #[command(flatten)]
    network: Network,
}

/// Runs `fletch ready`, which fails unless the service on this machine is ready.
pub fn run(Settings { service, network }: &Settings) -> anyhow::Result<()> {
    actix_rt::System::new().block_on(Probe::new()?.require_ready(network, *service))?;
    println!("{service} is ready.");
    Ok(())
}

/// A client for the services' health ports, which speak plain HTTP.
pub struct Probe(reqwest::Client);

impl Probe {
    pub fn new() -> anyhow::Result<Self> {
        Ok(Self(fletch_server::plain_client_builder()?.timeout(TIMEOUT).build()?))
    }

    /// Fails, with the reason, unless `service` on this machine reports that it is ready.
    pub async fn require_ready(&self, network: &Network, service: Service) -> anyhow::Result<()> {
        let address = SocketAddr::new(network.local_health(), network.reach.health_port(service));
        let obstacle = self.obstacle(address).await.ok();
        let obstacle = obstacle.with_context(|| format!("{service} does not answer at {address}"))?;
        obstacle.map_or(Ok(()), |obstacle| bail!("{service} is not ready: {obstacle}"))
    }

    /// Calls `/readyz` at `authority` (`host:port`). Returns why the service is not ready, or `None` if it is ready.
    ///
    /// Fails if the health port does not answer.
    pub async fn obstacle(&self, authority: impl Display) -> anyhow::Result<Option<String>> {
        let answer = self.0.get(format!("http://{authority}/readyz")).send().await?;
        Ok(if answer.status().is_success() { None } else { Some(answer.text().await?.trim().to_owned()) })
    }
}
