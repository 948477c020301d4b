//! The status of a cloud's replicas and of its database.
//!
//! The registry calls the roll of all replicas, so a cloud can be judged through its public ports alone. If the roll
//! cannot be called, the status rests on the ports that can be reached from here.

mod ports;
mod warnings;

use std::time::Duration;

use fletch_api::wire::replicas::{ReplicaState, ReplicaView, ReplicasView};
use fletch_api::{v4, v5};
use fletch_client::{Client, Error};
use fletch_model::core_systems::service::Service;
use futures_util::future::join_all;
use serde::Serialize;

pub use self::warnings::warnings;
use crate::Deployment;
pub use crate::plant::cloud_name;

/// The name in the `service` column of the database's row.
const DATABASE: &str = "database";
/// This is longer than the registry waits for its database and then for the replicas.
const ROLL_CALL_TIMEOUT: Duration = Duration::from_secs(15);

/// The status of one replica, of a service that has none, or of the database.
#[derive(Clone, Serialize)]
pub struct StatusRow {
    service: String,
    /// The host and the port on which the replica listens.
    replica: Option<String>,
    /// Where the service was called from here, or which database the cloud uses.
    url: String,
    pub state: State,
    version: Option<String>,
    /// When the service's certificate expires.
    expires: Option<String>,
    /// Why the replica is down or not ready, or in which settings it differs from others.
    pub detail: Option<String>,
    #[serde(skip)]
    expires_soon: bool,
}

/// Whether a replica or the database is in order.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Ready,
    /// The service answers, but its readiness is unknown.
    Answering,
    /// Nothing can be found out from here.
    Unknown,
    Unready,
    Down,
}

impl StatusRow {
    fn new(service: &str, url: String, state: State) -> Self {
        let service = service.to_owned();
        Self { service, replica: None, url, state, version: None, expires: None, detail: None, expires_soon: false }
    }

    fn because(self, detail: impl ToString) -> Self {
        Self { detail: Some(detail.to_string()), ..self }
    }
}

/// Returns a row for each replica and one for the database. A service that should run but has no replica has a row too.
pub async fn check(cloud: &Client, deployment: &Deployment) -> Vec<StatusRow> {
    let by_ports = join_all(Service::ALL.iter().map(|service| ports::check(cloud, deployment, *service)));
    let (by_ports, roll) = tokio::join!(by_ports, call_roll(cloud));
    let services = Service::ALL.iter().copied().zip(by_ports);
    let (mut rows, database): (Vec<_>, _) = match roll {
        Ok(mut roll) => {
            // An imported cloud runs without the services whose certificates it lacks.
            roll.services = deployment.services.clone().unwrap_or(roll.services);
            let rows = services.flat_map(|(service, by_ports)| rows_by_roll(service, &by_ports[0], &roll)).collect();
            (rows, StatusRow::new(DATABASE, roll.database, State::Ready))
        }
        Err(database) => {
            let is_shown =
                |(service, rows): &(Service, Vec<StatusRow>)| deployment.expects(*service) || answers(&rows[0]);
            (services.filter(is_shown).flat_map(|(_, rows)| rows).collect(), database)
        }
    };
    rows.push(database);
    rows
}

/// Whether a service has answered on its port.
pub fn answers(row: &StatusRow) -> bool {
    row.service != DATABASE && !matches!(row.state, State::Down | State::Unknown)
}

/// Calls the roll in whichever generation accepts this operator. A failure is returned as the database's row.
async fn call_roll(cloud: &Client) -> Result<ReplicasView, StatusRow> {
    let calling = async {
        match cloud.call(&v4::operations::registry_management::LIST_REPLICAS, &()).await {
            Err(Error::Refused(refusal)) if refusal.status < 500 => {
                let in_v5 = cloud.call(&v5::operations::registry_management::QUERY_REPLICAS, &()).await;
                in_v5.map_err(|_| refusal.into())
            }
            outcome => outcome,
        }
    };
    let database = |state| StatusRow::new(DATABASE, String::new(), state);
    match tokio::time::timeout(ROLL_CALL_TIMEOUT, calling).await {
        Ok(Ok(roll)) => Ok(roll),
        Ok(Err(Error::Refused(refusal))) if refusal.status == 500 => Err(database(State::Down).because(refusal.reason)),
        Ok(Err(error)) => Err(database(State::Unknown).because(error)),
        Err(_) => Err(database(State::Unready).because("the registry has not listed the replicas in time")),
    }
}

/// Returns the rows of the replicas of `service`. `by_port` is what the service's own port shows from here.
fn rows_by_roll(service: Service, by_port: &StatusRow, roll: &ReplicasView) -> Vec<StatusRow> {
    let row = |replica: &ReplicaView| {
        let differing = Vec::from_iter(replica.differing_settings.iter().cloned()).join(", ");
        let in_rollout = (!differing.is_empty()).then(|| format!("other replicas differ in {differing}"));
        let (state, detail) = match replica.state {
            // Clients reach a service that has a front through the front's port.
            ReplicaState::Ready if !answers(by_port) && service.front().is_none() => {
                (State::Down, by_port.detail.clone())
            }
            ReplicaState::Ready => (State::Ready, in_rollout),
            ReplicaState::Unready => (State::Unready, replica.reason.clone()),
            ReplicaState::Down => (State::Down, replica.reason.clone()),
        };
        let version = Some(replica.version.clone());
        StatusRow { replica: Some(replica.name.clone()), state, version, detail, ..by_port.clone() }
    };
    let mut rows = Vec::from_iter(roll.replicas.iter().filter(|replica| replica.service == service.name()).map(row));
    if rows.is_empty() && roll.services.iter().any(|expected| expected == service.name()) {
        rows.push(StatusRow { state: State::Down, ..by_port.clone() }.because("no replica is running"));
    }
    rows
}
