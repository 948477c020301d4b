//! Jobs, which record each Arrowhead 5 pull and push. The pending push jobs form the push queue.

use uuid::Uuid;

use super::Strategy;
use super::subscription::Subscription;
use crate::identity::proof::Proof;
use crate::names::{ServiceName, SystemName};
use crate::paging::Direction;
use crate::time::Timestamp;

/// The record of one Arrowhead 5 pull or push.
#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    pub id: Uuid,
    pub strategy: Strategy,
    pub status: Status,
    /// The system that made the pull or triggered the push.
    pub requester: SystemName,
    /// The credentials of the requester of a push. The proof of a pull is empty.
    pub proof: Proof,
    /// The consumer that the orchestration is for.
    pub target: SystemName,
    pub service: Option<ServiceName>,
    /// The subscription of a push, or `None` for a pull. The job outlives its subscription.
    pub subscription: Option<Uuid>,
    /// How often the job went back into the queue because another service was unavailable.
    pub postponed: i32,
    /// The earliest time at which the job may start.
    pub due_at: Timestamp,
    /// The outcome of a finished job: the number of results, or the error.
    pub message: Option<String>,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
}

/// How far a job has come. The API and the database use the names in upper case, such as `IN_PROGRESS`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
pub enum Status {
    Pending,
    InProgress,
    Done,
    Error,
}

/// Whether a job answers a consumer's own request (pull) or serves a subscription (push).
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum JobType {
    Pull,
    Push,
}

impl Job {
    /// A job for a consumer's pull. A pull is not queued, so the job is already in progress.
    pub fn pull(strategy: Strategy, consumer: &SystemName, service: Option<ServiceName>, now: Timestamp) -> Self {
        Self::pending(strategy, consumer, consumer, service, now).started(now)
    }

    /// A pending job for a push that `requester` has triggered.
    pub fn push(subscription: &Subscription, requester: &SystemName, proof: &Proof, now: Timestamp) -> Self {
        let Subscription { uuid, strategy, target, service, .. } = subscription;
        let pending = Self::pending(*strategy, requester, target, service.clone(), now);
        Self { subscription: Some(*uuid), proof: proof.clone(), ..pending }
    }

    /// Returns `Push` for the job of a subscription, and otherwise `Pull`.
    pub fn job_type(&self) -> JobType {
        if self.subscription.is_some() { JobType::Push } else { JobType::Pull }
    }

    /// Marks the job as in progress since `now`.
    pub fn started(self, now: Timestamp) -> Self {
        Self { status: Status::InProgress, started_at: Some(now), ..self }
    }

    /// Makes the job pending again, to start no earlier than `due_at`, and counts the postponement.
    pub fn postponed_until(self, due_at: Timestamp) -> Self {
        Self { status: Status::Pending, started_at: None, postponed: self.postponed + 1, due_at, ..self }
    }

    /// Marks the job as done or failed. `outcome` is the number of results, or the error.
    pub fn finished(self, outcome: Result<usize, impl ToString>, now: Timestamp) -> Self {
        let (status, message) = match outcome {
            Ok(1) => (Status::Done, "1 result".to_owned()),
            Ok(count) => (Status::Done, format!("{count} results")),
            Err(cause) => (Status::Error, cause.to_string()),
        };
        Self { status, message: Some(message), finished_at: Some(now), ..self }
    }

    fn pending(
        strategy: Strategy,
        requester: &SystemName,
        target: &SystemName,
        service: Option<ServiceName>,
        now: Timestamp,
    ) -> Self {
        Self {
            id: Uuid::now_v7(),
            strategy,
            status: Status::Pending,
            requester: requester.clone(),
            proof: Proof::default(),
            target: target.clone(),
            service,
            subscription: None,
            postponed: 0,
            due_at: now,
            message: None,
            created_at: now,
            started_at: None,
            finished_at: None,
        }
    }
}

/// A query for one page of the job history. A job must match one value of every list that is not empty.
///
/// The history is too long to sort in memory, so the database answers the query.
pub struct JobQuery {
    pub strategy: Strategy,
    pub ids: Vec<Uuid>,
    pub statuses: Vec<Status>,
    pub job_type: Option<JobType>,
    pub requesters: Vec<SystemName>,
    pub targets: Vec<SystemName>,
    pub services: Vec<ServiceName>,
    pub subscriptions: Vec<Uuid>,
    pub order: JobOrder,
    pub direction: Direction,
    pub skip: usize,
    pub take: usize,
}

/// The field by which the job history is sorted. A job without the time, such as an unfinished job under `FinishedAt`,
/// sorts before all others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "camelCase", ascii_case_insensitive)]
pub enum JobOrder {
    Id,
    CreatedAt,
    StartedAt,
    FinishedAt,
}
