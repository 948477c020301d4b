//! What a service's own port and its health port show from here. Neither needs a permission other than to connect.

use fletch_client::Client;
use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use fletch_pki::Validity;
use futures_util::future::join_all;

use super::{State, StatusRow, answers};
use crate::Deployment;
use crate::health::{Probe, TIMEOUT};

/// Returns a row for each host on which `service` answers. If it answers on none, returns one row that says why.
pub async fn check(cloud: &Client, deployment: &Deployment, service: Service) -> Vec<StatusRow> {
    let authorities = deployment.authorities(service);
    let checks = authorities.iter().map(|(own, health)| check_host(cloud, service, own, health));
    let mut rows = join_all(checks).await;
    if rows.iter().any(answers) {
        rows.retain(answers);
        return rows;
    }
    rows.truncate(1);
    // The port of a service that has a front is not published, so only a cloud on this machine has to show it.
    if service.front().is_some() && deployment.health_host.is_none() {
        rows[0].state = State::Unknown;
    }
    rows
}

async fn check_host(cloud: &Client, service: Service, authority: &str, health_authority: &str) -> StatusRow {
    let mut row = StatusRow::new(service.name(), format!("{}://{authority}", cloud.transport().scheme()), State::Down);
    let probe = async { Probe::new()?.unready_reason(health_authority).await };
    let (ping, probe) = tokio::join!(cloud.ping(service, authority, TIMEOUT), probe);
    let certificate = match ping {
        Ok(certificate) => certificate,
        Err(error) => return row.because(error),
    };
    if let Some(certificate) = certificate {
        let end = fletch_pki::expires_at(&certificate).ok();
        row.expires = end.map(|seconds| Timestamp::from_millis(seconds * 1000).to_string());
        row.expires_soon = Validity::of(&certificate).is_ok_and(Validity::is_due);
    }
    match probe {
        Ok(None) => StatusRow { state: State::Ready, ..row },
        Ok(detail) => StatusRow { state: State::Unready, detail, ..row },
        Err(_) => StatusRow { state: State::Answering, ..row },
    }
}
