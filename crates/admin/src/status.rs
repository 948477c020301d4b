//! The status of a cloud's services. Each service is called on its own port and on its health port, which needs no
//! permission other than to connect.

use fletch_client::Client;
use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use fletch_pki::{Folder, RecordedCertificate, Validity, WARNING_DAYS};
use futures_util::future::join_all;
use serde::Serialize;

use crate::certificates::fetch_revocations;
use crate::health::{Probe, TIMEOUT};
use crate::token_lifetime::describe_non_expiring_tokens;
use crate::{Deployment, event_queues};

pub use crate::plant::cloud_name;

/// The status of one service.
#[derive(Serialize)]
pub struct StatusRow {
    service: &'static str,
    url: String,
    pub state: State,
    /// When the service's certificate expires.
    expires: Option<String>,
    /// Why the service is down or not ready.
    pub detail: Option<String>,
    #[serde(skip)]
    expires_soon: bool,
}

/// Whether a service answers and is ready.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Ready,
    /// The service answers, but its health port cannot be reached from here, so its readiness is unknown.
    Answering,
    Unready,
    Down,
}

/// Checks all services concurrently, and returns their rows.
///
/// A service that the cloud was not started with has a row only if it answers.
pub async fn check_services(cloud: &Client, deployment: &Deployment) -> Vec<StatusRow> {
    let rows = join_all(Service::ALL.iter().map(|service| check_service(cloud, deployment, *service))).await;
    let is_shown = |(service, row): &(&Service, StatusRow)| row.state != State::Down || deployment.expects(**service);
    Service::ALL.iter().zip(rows).filter(is_shown).map(|(_, row)| row).collect()
}

/// Returns warnings about certificates that expire soon, tokens that never expire, and events that are not delivered.
///
/// `rows` is the result of [`check_services`], and `certs` holds the certificates of the other systems.
pub async fn warnings(cloud: &Client, certs: &Folder, rows: &[StatusRow]) -> Vec<String> {
    let mut warnings = Vec::new();
    for row in rows.iter().filter(|row| row.expires_soon) {
        warnings.push(format!("the certificate of {} expires within {WARNING_DAYS} days", row.service));
    }
    for record in expiring_certificates(cloud, certs).await {
        let problem = match Validity::of(&record.certificate) {
            Ok(early @ Validity::NotYetValid) => early.describe(&record.certificate),
            _ => format!("expires within {WARNING_DAYS} days, or has expired"),
        };
        warnings.push(format!("the certificate of {} {problem}", record.name));
    }
    // Errors of the next two calls are ignored: only an operator may make them, and `rows` already shows a service that
    // is unhealthy.
    let is_answering =
        |service: Service| rows.iter().any(|row| row.service == service.name() && row.state != State::Down);
    if is_answering(Service::Orchestration) {
        warnings.extend(describe_non_expiring_tokens(cloud).await.unwrap_or_default());
    }
    if is_answering(Service::EventHandler) {
        warnings.extend(event_queues::warnings(cloud).await.unwrap_or_default());
    }
    warnings
}

/// Returns the folder's certificates that are due for renewal, except the services' own and those known to be revoked.
async fn expiring_certificates(cloud: &Client, certs: &Folder) -> Vec<RecordedCertificate> {
    let mut records = certs.on_record().unwrap_or_default();
    records.retain(|record| Service::ALL.iter().all(|service| service.identity() != record.name));
    records.retain(|record| Validity::of(&record.certificate).is_ok_and(Validity::is_due));
    if !records.is_empty()
        && let Ok(revocations) = fetch_revocations(cloud).await
    {
        records.retain(|record| !revocations.refuse(&record.holder));
    }
    records
}

async fn check_service(cloud: &Client, deployment: &Deployment, service: Service) -> StatusRow {
    let mut row = StatusRow {
        service: service.name(),
        url: cloud.base_url(service),
        state: State::Down,
        expires: None,
        detail: None,
        expires_soon: false,
    };
    let certificate = match cloud.ping(service, TIMEOUT).await {
        Ok(certificate) => certificate,
        Err(error) => return StatusRow { detail: Some(error.to_string()), ..row },
    };
    if let Some(certificate) = certificate {
        let end = fletch_pki::expires_at(&certificate).ok();
        row.expires = end.map(|seconds| Timestamp::from_millis(seconds * 1000).to_string());
        row.expires_soon = Validity::of(&certificate).is_ok_and(Validity::is_due);
    }
    match async { Probe::new()?.unready_reason(deployment.health_authority(service)).await }.await {
        Ok(None) => StatusRow { state: State::Ready, ..row },
        Ok(detail) => StatusRow { state: State::Unready, detail, ..row },
        Err(_) => StatusRow { state: State::Answering, ..row },
    }
}
