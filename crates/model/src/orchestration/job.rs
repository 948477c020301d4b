//! Jobs: the record of each Arrowhead 5 pull and push. Those of pushes that have not started are the queue.

use super::Strategy;
use super::subscription::Subscription;
use crate::identity::proof::Proof;
use crate::names::{ServiceName, SystemName};
use crate::paging::Direction;
use crate::time::Timestamp;
use crate::uuid::Uuid;

#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    pub id: Uuid,
    pub strategy: Strategy,
    pub status: Status,
    /// Who pulled, or triggered the push.
    pub requester: SystemName,
    /// What the requester of a push showed. The history of pulls keeps none.
    pub proof: Proof,
    pub target: SystemName,
    pub service: Option<ServiceName>,
    /// Only a push has one. The job outlives it.
    pub subscription: Option<Uuid>,
    /// How often it went back into the queue, because a service could not be asked.
    pub postponed: i32,
    /// It does not start before this.
    pub due_at: Timestamp,
    pub message: Option<String>,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
}

/// The names in upper case are those on the wire, and are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
pub enum Status {
    Pending,
    InProgress,
    Done,
    Error,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum JobType {
    Pull,
    Push,
}

impl Job {
    /// A pull starts at once.
    pub fn pull(strategy: Strategy, consumer: &SystemName, service: Option<ServiceName>, now: Timestamp) -> Self {
        Self::pending(strategy, consumer, consumer, service, now).started(now)
    }

    pub fn push(subscription: &Subscription, requester: &SystemName, proof: &Proof, now: Timestamp) -> Self {
        let Subscription { uuid, strategy, target, service, .. } = subscription;
        let pending = Self::pending(*strategy, requester, target, service.clone(), now);
        Self { subscription: Some(*uuid), proof: proof.clone(), ..pending }
    }

    pub fn job_type(&self) -> JobType {
        if self.subscription.is_some() { JobType::Push } else { JobType::Pull }
    }

    pub fn started(self, now: Timestamp) -> Self {
        Self { status: Status::InProgress, started_at: Some(now), ..self }
    }

    pub fn postponed_until(self, due_at: Timestamp) -> Self {
        Self { status: Status::Pending, started_at: None, postponed: self.postponed + 1, due_at, ..self }
    }

    /// The `outcome` is the number of results that were given, or why none were.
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
            id: Uuid::generate(),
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

/// One page of the history. A job must have one of the values of every list that is not empty.
///
/// The history is too long to sort in memory, so the database answers this.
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

/// A time that has not come yet sorts before all others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "camelCase", ascii_case_insensitive)]
pub enum JobOrder {
    Id,
    CreatedAt,
    StartedAt,
    FinishedAt,
}
