//! The history of pulls and pushes.

use fletch_model::Result;
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::job::{Job, JobOrder, JobQuery, JobType, Status};
use fletch_model::paging::Direction;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::fields::parse_uuid;
use super::listing::{MAX_PAGE_SIZE, PaginationForm};
use crate::wire::schema::OneOf;
use crate::wire::{Date, List, Object, Text};

/// The filters and the paging of a search in the history of orchestration jobs.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct HistoryForm {
    pub pagination: Object<PaginationForm>,
    pub ids: List<Text>,
    #[schemars(with = "Vec<OneOf<Status>>")]
    pub statuses: List<Text>,
    #[serde(rename = "type")]
    #[schemars(with = "OneOf<JobType>")]
    pub job_type: Text,
    pub requester_systems: List<Text>,
    pub target_systems: List<Text>,
    pub service_definitions: List<Text>,
    pub subscription_ids: List<Text>,
}

impl HistoryForm {
    /// Builds the query for the jobs of one orchestration strategy.
    pub fn query(&self, strategy: Strategy) -> Result<JobQuery> {
        let paging = self.pagination.paging("id", Direction::Desc)?;
        let order = paging.sort_field.map(Text::from).unwrap_or_default().choice("sortField")?;
        let take = paging.size.unwrap_or(MAX_PAGE_SIZE);
        Ok(JobQuery {
            strategy,
            ids: self.ids.bounded_values("ids", parse_uuid)?,
            statuses: self.statuses.choices("statuses")?,
            job_type: self.job_type.choice("type")?,
            requesters: self.requester_systems.bounded_values("requesterSystems", SystemName::from_v5)?,
            targets: self.target_systems.bounded_values("targetSystems", SystemName::from_v5)?,
            services: self.service_definitions.bounded_values("serviceDefinitions", ServiceName::from_v5)?,
            subscriptions: self.subscription_ids.bounded_values("subscriptionIds", parse_uuid)?,
            order: order.unwrap_or(JobOrder::Id),
            direction: paging.direction,
            skip: paging.page.saturating_mul(take),
            take,
        })
    }
}

/// A list of orchestration jobs.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct JobsView {
    pub jobs: Vec<JobView>,
}

impl JobsView {
    /// Builds the view of each job, in the same order.
    pub fn new(jobs: &[Job]) -> Self {
        Self { jobs: jobs.iter().map(JobView::new).collect() }
    }
}

/// An orchestration job, which is one pull or one push.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobView {
    pub id: Uuid,
    #[schemars(with = "OneOf<Status>")]
    pub status: String,
    #[serde(rename = "type")]
    #[schemars(with = "OneOf<JobType>")]
    pub job_type: String,
    pub requester_system: SystemName,
    pub target_system: SystemName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service_definition: Option<ServiceName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subscription_id: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    pub created_at: Date,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<Date>,
}

impl JobView {
    /// Builds the view of an orchestration job.
    pub fn new(job: &Job) -> Self {
        Self {
            id: job.id,
            status: job.status.to_string(),
            job_type: <&str>::from(job.job_type()).to_owned(),
            requester_system: job.requester.clone(),
            target_system: job.target.clone(),
            service_definition: job.service.clone(),
            subscription_id: job.subscription,
            message: job.message.clone(),
            created_at: Date(job.created_at),
            started_at: job.started_at.map(Date),
            finished_at: job.finished_at.map(Date),
        }
    }
}
