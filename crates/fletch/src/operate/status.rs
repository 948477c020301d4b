//! `fletch status`. The command calls each service's own port and its health port, so it needs no permission other than
//! to connect.

use std::process::ExitCode;

use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use fletch_pki::{OnRecord, WARNING_DAYS};
use futures_util::future::join_all;
use openssl::x509::X509;
use reqwest::tls::TlsInfo;
use serde::Serialize;

use super::event_queues;
use crate::cert::Ledger;
use crate::client::{Call, Client};
use crate::failure::Unreachable;
use crate::output::{Format, warn};
use crate::ready::{Probe, TIMEOUT};
use crate::remote::Remote;
use crate::token_lifetime::describe_endless_tokens;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// The status of one service, as a row of `fletch status`.
#[derive(Serialize)]
pub struct Row {
    service: &'static str,
    url: String,
    state: State,
    /// When the service's certificate expires.
    expires: Option<String>,
    detail: Option<String>,
    #[serde(skip)]
    is_running_out: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum State {
    Ready,
    /// The service answers, but its health port cannot be reached from here, so its readiness is unknown.
    Answering,
    Unready,
    Down,
}

/// Runs `fletch status`. The exit code is 1 if a service is down or not ready, and 3 if all are down.
pub fn run(Settings { format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let (runtime, cloud) = (actix_rt::System::new(), remote.client()?);
    let rows = runtime.block_on(survey(&cloud));
    if let Some(first) = rows.first().filter(|_| rows.iter().all(|row| row.state == State::Down)) {
        return Err(Unreachable(first.detail.clone().unwrap_or_default()).into());
    }
    format.table(&rows, "No services.")?;
    for row in rows.iter().filter(|row| row.is_running_out) {
        warn(&format!("the certificate of {} ends within {WARNING_DAYS} days", row.service));
    }
    for record in others_running_out(remote) {
        warn(&format!("the certificate of {} ends within {WARNING_DAYS} days, or has ended", record.name));
    }
    // Errors of the next two calls are ignored: only an operator may make them, and the table already shows a service
    // that is unhealthy.
    let is_answering =
        |service: Service| rows.iter().any(|row| row.service == service.name() && row.state != State::Down);
    if is_answering(Service::Orchestration)
        && let Ok(Some(endless)) = runtime.block_on(describe_endless_tokens(&cloud))
    {
        warn(&endless);
    }
    if is_answering(Service::EventHandler)
        && let Ok(warnings) = runtime.block_on(event_queues::warnings(&cloud))
    {
        warnings.iter().for_each(|warning| warn(warning));
    }
    let is_well = rows.iter().all(|row| matches!(row.state, State::Ready | State::Answering));
    Ok(if is_well { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Returns the folder's certificates that expire soon or have expired, except the services' own and those known to be
/// revoked.
fn others_running_out(remote: &Remote) -> Vec<OnRecord> {
    let mut records = remote.folder.certs().on_record().unwrap_or_default();
    records.retain(|record| Service::ALL.iter().all(|service| service.identity() != record.name));
    records.retain(|record| fletch_pki::is_running_out(&record.certificate).unwrap_or_default());
    if !records.is_empty()
        && let Ok(ledger) = Ledger::open(remote)
    {
        records.retain(|record| !ledger.revocations.refuse(&record.holder));
    }
    records
}

/// Checks all services concurrently, and returns their rows.
///
/// A service that the cloud was not started with has a row only if it answers.
pub async fn survey(cloud: &Client) -> Vec<Row> {
    let rows = join_all(Service::ALL.iter().map(|service| examine(cloud, *service))).await;
    let counts = |(service, row): &(&Service, Row)| row.state != State::Down || cloud.endpoints.expects(**service);
    Service::ALL.iter().zip(rows).filter(counts).map(|(_, row)| row).collect()
}

async fn examine(cloud: &Client, service: Service) -> Row {
    let url = format!("{}://{}", cloud.tls_identity.scheme(), cloud.endpoints.authority(service));
    let mut row =
        Row { service: service.name(), url, state: State::Down, expires: None, detail: None, is_running_out: false };
    // No service has this route, but any response shows that the service is up.
    let answer = match cloud.exchange(&Call::get(service, "/"), TIMEOUT).await {
        Ok(answer) => answer,
        Err(error) => return Row { detail: Some(error.to_string()), ..row },
    };
    let shown = answer.extensions().get().and_then(TlsInfo::peer_certificate).and_then(|der| X509::from_der(der).ok());
    if let Some(certificate) = shown {
        let end = fletch_pki::expires_at(&certificate).ok();
        row.expires = end.map(|seconds| Timestamp::from_millis(seconds * 1000).to_string());
        row.is_running_out = fletch_pki::is_running_out(&certificate).unwrap_or_default();
    }
    match async { Probe::new()?.obstacle(cloud.endpoints.health_authority(service)).await }.await {
        Ok(None) => Row { state: State::Ready, ..row },
        Ok(detail) => Row { state: State::Unready, detail, ..row },
        Err(_) => Row { state: State::Answering, ..row },
    }
}
