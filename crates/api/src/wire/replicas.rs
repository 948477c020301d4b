//! The answer of the routes that list a cloud's replicas, which is the same in both generations.

use std::collections::BTreeSet;

use fletch_model::core_systems::replica::{Attendance, Replica};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The running processes of the cloud's services.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct ReplicasView {
    /// The database that the replicas share: `PostgreSQL`, or the path of a SQLite file.
    pub database: String,
    /// The services that a cloud with these settings runs.
    pub services: Vec<String>,
    pub replicas: Vec<ReplicaView>,
}

/// One running process of a service.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReplicaView {
    pub service: String,
    /// The host and the port on which the replica listens.
    pub name: String,
    pub version: String,
    /// The replica's `--rollout`.
    pub rollout: Option<String>,
    pub state: ReplicaState,
    /// Why the replica is not ready.
    pub reason: Option<String>,
    /// The flags by which the replica could give other verdicts than another one. This is empty except in a rollout.
    pub differing_settings: BTreeSet<String>,
}

/// How a replica has responded to the roll call.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ReplicaState {
    Ready,
    Unready,
    Down,
}

impl ReplicaView {
    /// Builds the views of all replicas in the result of a roll call.
    pub fn of_all(roll: &[(Replica, Attendance)]) -> Vec<Self> {
        let running = || roll.iter().filter(|(_, attendance)| *attendance != Attendance::Absent);
        let view = |(replica, attendance): &(Replica, Attendance)| {
            let (state, reason) = match attendance {
                Attendance::Ready => (ReplicaState::Ready, None),
                Attendance::Unready(reason) => (ReplicaState::Unready, Some(reason.clone())),
                Attendance::Absent => {
                    (ReplicaState::Down, Some("it has ended, hangs, or cannot write to the database".into()))
                }
            };
            let differences = running().flat_map(|(other, _)| replica.differences(other));
            Self {
                service: replica.service.clone(),
                name: replica.name.clone(),
                version: replica.version.clone(),
                rollout: replica.rollout.clone(),
                state,
                reason,
                differing_settings: differences.map(|difference| format!("--{}", difference.flag())).collect(),
            }
        };
        roll.iter().map(view).collect()
    }
}
