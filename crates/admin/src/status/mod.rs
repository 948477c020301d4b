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
use fletch_model::time::{SECONDS_PER_DAY, Timestamp};
use fletch_pki::WARNING_DAYS;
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
    /// Where the service answers from here, or which database the cloud uses.
    url: String,
    pub state: State,
    version: Option<String>,
    /// When the service's certificate expires.
    expires: Option<String>,
    /// Why the replica is down or not ready, or in which settings it differs from others.
    pub detail: Option<String>,
    #[serde(skip)]
    expires_soon: bool,
    /// Whether the replica could give other answers than another one, by its settings or by its key.
    #[serde(skip)]
    differs: bool,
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
        Self {
            service,
            replica: None,
            url,
            state,
            version: None,
            expires: None,
            detail: None,
            expires_soon: false,
            differs: false,
        }
    }

    /// Whether nothing is known to be wrong with the subject of this row.
    pub fn is_in_order(&self) -> bool {
        !matches!(self.state, State::Down | State::Unready) && !self.differs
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
        Err(_) => Err(database(State::Unknown).because("the registry has not listed the replicas in time")),
    }
}

/// Returns the rows of the replicas of `service`, and one more if it has none or cannot be reached. `by_port` is what
/// the service's own port shows from here.
fn rows_by_roll(service: Service, by_port: &StatusRow, roll: &ReplicasView) -> Vec<StatusRow> {
    let replicas = Vec::from_iter(roll.replicas.iter().filter(|replica| replica.service == service.name()));
    let url = if answers(by_port) { by_port.url.as_str() } else { "" };
    let mut rows = Vec::from_iter(replicas.iter().map(|replica| row_of(replica, &replicas, url)));
    match &mut rows[..] {
        [] if roll.services.iter().any(|expected| expected == service.name()) => {
            rows.push(
                StatusRow::new(service.name(), by_port.url.clone(), State::Down).because("no replica is running"),
            );
        }
        // A replica that cannot write cannot respond to a roll call, but its health port has the reason.
        [only] if only.state == State::Down && by_port.state == State::Unready => {
            *only = StatusRow { replica: only.replica.take(), ..by_port.clone() };
        }
        // Clients reach a service that has a front through the front's port.
        known if known.iter().any(answers) && !answers(by_port) && service.front().is_none() => {
            rows.push(by_port.clone())
        }
        _ => {}
    }
    rows
}

/// Builds the row of `replica`, which is one of the `replicas` of its service.
fn row_of(replica: &ReplicaView, replicas: &[&ReplicaView], url: &str) -> StatusRow {
    let state = match replica.state {
        ReplicaState::Ready => State::Ready,
        ReplicaState::Unready => State::Unready,
        ReplicaState::Down => State::Down,
    };
    let has_other_key = |other: &&ReplicaView| other.key.is_some() && replica.key.is_some() && other.key != replica.key;
    let key = replicas.iter().any(has_other_key).then_some("the key");
    let differing = Vec::from_iter(replica.differing_settings.iter().map(String::as_str).chain(key));
    let difference = (!differing.is_empty()).then(|| format!("other replicas differ in {}", differing.join(", ")));
    let soon = Timestamp::now().seconds() + i64::from(WARNING_DAYS) * SECONDS_PER_DAY;
    StatusRow {
        replica: Some(replica.name.clone()),
        version: Some(replica.version.clone()),
        expires: replica.expires_at.map(|end| end.0.to_string()),
        expires_soon: replica.expires_at.is_some_and(|end| end.0.seconds() < soon),
        differs: difference.is_some(),
        detail: replica.reason.clone().or(difference),
        ..StatusRow::new(&replica.service, url.to_owned(), state)
    }
}
