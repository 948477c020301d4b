//! What an operator should know about a cloud although its services are ready.

use std::collections::BTreeSet;

use fletch_client::Client;
use fletch_model::core_systems::service::Service;
use fletch_pki::{Folder, RecordedCertificate, Validity, WARNING_DAYS};

use super::{State, StatusRow};
use crate::certificates::fetch_revocations;
use crate::event_queues;
use crate::token_lifetime::describe_non_expiring_tokens;

/// Returns warnings about certificates that expire soon, tokens that never expire, and events that are not delivered.
///
/// `rows` is the result of [`check`](super::check), and `certs` holds the certificates of the other systems.
pub async fn warnings(cloud: &Client, certs: &Folder, rows: &[StatusRow]) -> Vec<String> {
    let mut warnings = Vec::new();
    for service in BTreeSet::from_iter(rows.iter().filter(|row| row.expires_soon).map(|row| &row.service)) {
        warnings.push(format!("the certificate of {service} expires within {WARNING_DAYS} days"));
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
