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
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct HistoryForm {
    pagination: Object<PaginationForm>,
    ids: List<Text>,
    #[schemars(with = "Vec<OneOf<Status>>")]
    statuses: List<Text>,
    #[serde(rename = "type")]
    #[schemars(with = "OneOf<JobType>")]
    job_type: Text,
    requester_systems: List<Text>,
    target_systems: List<Text>,
    service_definitions: List<Text>,
    subscription_ids: List<Text>,
}

impl HistoryForm {
    /// Builds the query for the jobs of one orchestration strategy.
    pub fn query(&self, strategy: Strategy) -> Result<JobQuery> {
        let paging = self.pagination.paging("id", Direction::Desc)?;
        let order = paging.sort_field.map(Text::from).unwrap_or_default().choice("sortField")?;
        let take = paging.size.unwrap_or(MAX_PAGE_SIZE);
        Ok(JobQuery {
            strategy,
            ids: self.ids.few_values("ids", parse_uuid)?,
            statuses: self.statuses.choices("statuses")?,
            job_type: self.job_type.choice("type")?,
            requesters: self.requester_systems.few_values("requesterSystems", SystemName::from_v5)?,
            targets: self.target_systems.few_values("targetSystems", SystemName::from_v5)?,
            services: self.service_definitions.few_values("serviceDefinitions", ServiceName::from_v5)?,
            subscriptions: self.subscription_ids.few_values("subscriptionIds", parse_uuid)?,
            order: order.unwrap_or(JobOrder::Id),
            direction: paging.direction,
            skip: paging.page.saturating_mul(take),
            take,
        })
    }
}

/// A list of orchestration jobs.
#[derive(Serialize, JsonSchema)]
pub struct JobsView<'a> {
    jobs: Vec<JobView<'a>>,
}

impl<'a> JobsView<'a> {
    pub fn new(jobs: &'a [Job]) -> Self {
        Self { jobs: jobs.iter().map(JobView::new).collect() }
    }
}

/// An orchestration job, which is one pull or one push.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobView<'a> {
    id: Uuid,
    #[schemars(with = "OneOf<Status>")]
    status: String,
    #[serde(rename = "type")]
    #[schemars(with = "OneOf<JobType>")]
    job_type: &'static str,
    requester_system: &'a SystemName,
    target_system: &'a SystemName,
    #[serde(skip_serializing_if = "Option::is_none")]
    service_definition: Option<&'a ServiceName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subscription_id: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
    created_at: Date,
    #[serde(skip_serializing_if = "Option::is_none")]
    started_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    finished_at: Option<Date>,
}

impl<'a> JobView<'a> {
    pub fn new(job: &'a Job) -> Self {
        Self {
            id: job.id,
            status: job.status.to_string(),
            job_type: job.job_type().into(),
            requester_system: &job.requester,
            target_system: &job.target,
            service_definition: job.service.as_ref(),
            subscription_id: job.subscription,
            message: job.message.as_deref(),
            created_at: Date(job.created_at),
            started_at: job.started_at.map(Date),
            finished_at: job.finished_at.map(Date),
        }
    }
}
