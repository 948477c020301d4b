//! The demo's provider, a thermometer.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use actix_web::dev::Server;
use actix_web::web::{self, Data};
use actix_web::{HttpRequest, HttpResponse};
use anyhow::{Context, ensure};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use fletch_client::tls::client_builder;
use fletch_server::LiveTlsIdentity;
use fletch_server::http::{Connection, Tls, listen, serve};
use josekit::jws::RS512;
use josekit::jws::alg::rsassa::RsassaJwsVerifier;
use reqwest::StatusCode;

use super::cloud::DemoSystem;
use crate::output;

/// The path at which the demo's provider serves its temperature.
pub const PATH: &str = "/temperature";

/// A function that accepts or refuses a caller, given its connection and the token that it presents.
type Check = dyn Fn(&Connection, &str) -> anyhow::Result<()> + Send + Sync;

/// An HTTPS server on loopback, which serves a temperature to callers whose token passes its check.
pub struct Provider {
    name: String,
    pub port: u16,
}

impl Provider {
    /// Starts the server on a free port, with the certificate of `system`. The server runs until the demo ends.
    pub fn start(
        system: &DemoSystem,
        check: impl Fn(&Connection, &str) -> anyhow::Result<()> + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        let listener = listen(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))?;
        let port = listener.local_addr()?.port();
        let check = Data::from(Arc::new(check) as Arc<Check>);
        let builder = Server::build().workers(1).disable_signals();
        let builder =
            serve(builder, listener, Tls::of(&LiveTlsIdentity::fixed(system.tls_identity.clone()))?, move |app| {
                app.app_data(check.clone()).route(PATH, web::get().to(temperature));
            })?;
        actix_rt::spawn(builder.run());
        Ok(Self { name: system.name.to_lowercase(), port })
    }

    /// Runs the demo's steps 4 and 5, which both generations share: `token` is accepted from `holder`, and refused from
    /// `other_system`.
    pub async fn try_token(&self, token: &str, holder: &DemoSystem, other_system: &DemoSystem) -> anyhow::Result<()> {
        let (status, reading) = self.ask(holder, token).await?;
        ensure!(status.is_success(), "the provider refused the token: {reading}");
        output::line(&format!("4. It calls the provider, which checks the token, and answers: {reading}"))?;

        let (status, reason) = self.ask(other_system, token).await?;
        ensure!(!status.is_success(), "the provider served another system for the same token");
        output::line(&format!("5. {} tries the same token, and is refused: {reason}.", other_system.name))
    }

    async fn ask(&self, consumer: &DemoSystem, token: &str) -> anyhow::Result<(StatusCode, String)> {
        let client = client_builder(consumer.client.transport(), &self.name)?.build()?;
        let response = client.get(format!("https://127.0.0.1:{}{PATH}?token={token}", self.port)).send().await?;
        Ok((response.status(), response.text().await?))
    }
}

/// Returns a verifier for the cloud's token signatures, from its public key in Base64.
pub fn cloud_verifier(public_key: &str) -> anyhow::Result<RsassaJwsVerifier> {
    Ok(RS512.verifier_from_der(BASE64_STANDARD.decode(public_key)?)?)
}

async fn temperature(check: Data<Check>, request: HttpRequest) -> HttpResponse {
    let admit = || {
        let token = request.query_string().strip_prefix("token=").context("no token was shown")?;
        check(Connection::of(&request)?, token)
    };
    match admit() {
        Ok(()) => HttpResponse::Ok().body("21.5 °C"),
        Err(reason) => HttpResponse::Unauthorized().body(reason.to_string()),
    }
}
