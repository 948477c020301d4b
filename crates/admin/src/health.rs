//! Asking a service's health port whether the service is ready.

use std::fmt::Display;
use std::time::Duration;

use fletch_api::health::READINESS_PATH;
use fletch_client::tls::plain_client_builder;

/// The timeout of a health probe. It is longer than a service waits for its database, so that the service's own reason
/// for not being ready arrives in time.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);

/// A client for the services' health ports, which speak plain HTTP.
pub struct Probe(reqwest::Client);

impl Probe {
    /// Creates the client. No connection is opened yet.
    pub fn new() -> anyhow::Result<Self> {
        Ok(Self(plain_client_builder()?.timeout(TIMEOUT).build()?))
    }

    /// Calls the readiness probe at `authority` (`host:port`). Returns the reason if the service is not ready.
    ///
    /// Fails if the health port does not answer.
    pub async fn unready_reason(&self, authority: impl Display) -> anyhow::Result<Option<String>> {
        let answer = self.0.get(format!("http://{authority}{READINESS_PATH}")).send().await?;
        Ok(if answer.status().is_success() { None } else { Some(answer.text().await?.trim().to_owned()) })
    }
}
