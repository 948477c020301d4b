//! Arrowhead 5's orchestration jobs: the history of pulls and pushes, and the queue of pushes. Jobs are read from the
//! database and not from a mirror.

use diesel::prelude::*;
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::orchestration::job::{Job, JobOrder, JobQuery, JobType, Status};
use fletch_model::paging::{Direction, Page};
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json_or_null, parse, to_json_or_null};
use crate::engine::connection::{Db, MultiBackend, Purpose, on_backend};
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::jobs;

/// Keeps a statement well below the number of parameters that either database allows.
const MAX_ROWS_PER_STATEMENT: usize = 250;

impl Transaction<'_> {
    /// Queues a push and returns its job. If a push for the same subscription is already waiting, that job is returned
    /// instead and nothing is queued.
    pub fn queue_push(&mut self, job: Job) -> fletch_model::Result<Job> {
        let row = JobRow::new(&job);
        let same = jobs::table.filter(jobs::subscription.eq(&row.subscription)).filter(jobs::finished_at.is_null());
        let waiting = same.filter(jobs::started_at.is_null()).select(JobRow::as_select());
        if let Some(waiting) = self.read(|db| waiting.first(db).optional())? {
            return Ok(waiting.read()?);
        }
        self.change(WriteKind::Insert, &jobs::table, |db| insert(db, &[row])).map(|()| job)
    }

    /// Takes a push out of the queue, and leaves it in the history as a failure.
    pub(crate) fn cancel_push(&mut self, id: i64) -> fletch_model::Result<()> {
        let failure = (
            jobs::status.eq(Status::Error.to_string()),
            jobs::message.eq("the push was cancelled before it was sent"),
            jobs::started_at.eq(self.now().millis()),
            jobs::finished_at.eq(self.now().millis()),
        );
        let update = diesel::update(jobs::table.find(id)).set(failure);
        self.change(WriteKind::Update, &jobs::table, |db| update.execute(db).map(drop))
    }
}

impl Database {
    /// Marks the push that has been due for the longest as started, and returns it. Only one replica gets each push.
    pub async fn claim_push(&self) -> fletch_model::Result<Option<Job>> {
        // The queue is usually empty, and checking that with a plain read holds up no writer.
        if self.run(next_in_queue).await?.is_none() {
            return Ok(None);
        }
        self.write_unlogged(jobs::table, |db| {
            let started = next_in_queue(db)?.map(|job| job.started(Timestamp::now()));
            started.iter().try_for_each(|job| update(db, job))?;
            Ok(started)
        })
        .await
    }

    /// Saves the new state of a claimed push. A push that is already recorded as finished is left unchanged.
    pub async fn settle_push(&self, job: Job) -> fletch_model::Result<()> {
        self.write_unlogged(jobs::table, move |db| update(db, &job)).await
    }

    /// Marks the unfinished pushes that started before `moment` as failed, with `cause` as the message. They may
    /// already have been sent, so they are not retried.
    pub async fn fail_pushes_from_before(&self, moment: Timestamp, cause: &'static str) -> fletch_model::Result<()> {
        let abandoned = jobs::table.filter(jobs::finished_at.is_null()).filter(jobs::started_at.lt(moment.millis()));
        self.write_unlogged(jobs::table, move |db| {
            let rows = abandoned.select(JobRow::as_select()).load(db)?;
            rows.into_iter().try_for_each(|row| update(db, &row.read()?.finished(Err(cause), Timestamp::now())))
        })
        .await
    }

    /// Adds finished jobs to the history, and deletes the finished jobs that are not among the newest `length`.
    pub async fn append_history(&self, finished: Vec<Job>, length: u32) -> fletch_model::Result<()> {
        self.writer.require_owner(&jobs::table)?;
        let append = move |db: &mut Db| {
            for chunk in finished.chunks(MAX_ROWS_PER_STATEMENT) {
                insert(db, &chunk.iter().map(JobRow::new).collect::<Vec<_>>())?;
            }
            Ok(())
        };
        let append_and_trim = move |db: &mut Db| {
            db.atomically(Purpose::Write, append)?;
            keep_newest(db, length)
        };
        Ok(self.run(append_and_trim).await?)
    }

    /// Deletes the finished jobs that were created before `oldest` or are not among the newest `length`.
    pub async fn trim_history(&self, oldest: Timestamp, length: u32) -> fletch_model::Result<()> {
        self.writer.require_owner(&jobs::table)?;
        let old = jobs::table.filter(jobs::created_at.lt(oldest.millis())).filter(jobs::finished_at.is_not_null());
        let trim = move |db: &mut Db| {
            diesel::delete(old).execute(db)?;
            keep_newest(db, length)
        };
        Ok(self.run(trim).await?)
    }

    /// Reads one page of the jobs that match `query`, with the total number of matches.
    pub async fn query_history(&self, query: JobQuery) -> fletch_model::Result<Page<Job>> {
        let read = move |db: &mut Db| {
            let total: i64 = matching(&query).count().get_result(db)?;
            let [skip, take] = [query.skip, query.take].map(|number| i64::try_from(number).unwrap_or(i64::MAX));
            let page = sorted(matching(&query), query.order, query.direction).limit(take).offset(skip);
            let items = page.select(JobRow::as_select()).load(db)?.into_iter().map(JobRow::read);
            Ok(Page { items: items.collect::<Result<_>>()?, total: total.try_into().unwrap_or_default() })
        };
        Ok(self.run(|db| db.atomically(Purpose::Read, read)).await?)
    }
}

/// Loads the pushes that have not started, each with the id of its row.
pub(crate) fn waiting(db: &mut Db) -> Result<Vec<(i64, Job)>> {
    let waiting = jobs::table.filter(jobs::started_at.is_null()).filter(jobs::finished_at.is_null());
    let rows: Vec<(i64, JobRow)> = waiting.select((jobs::id, JobRow::as_select())).load(db)?;
    rows.into_iter().map(|(id, row)| Ok((id, row.read()?))).collect()
}

fn next_in_queue(db: &mut Db) -> Result<Option<Job>> {
    let now = Timestamp::now();
    // A push that was queued while the clock was far ahead must not wait for that time.
    let is_due = jobs::due_at.not_between(now.millis() + 1, now.latest_record_date().millis());
    let due = jobs::table.filter(jobs::started_at.is_null()).filter(is_due);
    due.order((jobs::due_at, jobs::id)).select(JobRow::as_select()).first(db).optional()?.map(JobRow::read).transpose()
}

fn insert(db: &mut Db, rows: &[JobRow]) -> QueryResult<()> {
    on_backend!(db, |connection| diesel::insert_into(jobs::table).values(rows).execute(connection)).map(drop)
}

/// Overwrites the row of a push, unless the stored job has already finished.
fn update(db: &mut Db, job: &Job) -> Result<()> {
    let row = JobRow::new(job);
    let unfinished = jobs::table.filter(jobs::subscription.eq(&row.subscription)).filter(jobs::finished_at.is_null());
    Ok(diesel::update(unfinished.filter(jobs::uuid.eq(&row.uuid))).set(&row).execute(db).map(drop)?)
}

fn keep_newest(db: &mut Db, length: u32) -> Result<()> {
    let newest = jobs::table.select(jobs::id).order(jobs::id.desc()).first::<i64>(db).optional()?.unwrap_or_default();
    let beyond = jobs::table.filter(jobs::id.le(newest - i64::from(length))).filter(jobs::finished_at.is_not_null());
    Ok(diesel::delete(beyond).execute(db).map(drop)?)
}

type Jobs = jobs::BoxedQuery<'static, MultiBackend>;

fn matching(query: &JobQuery) -> Jobs {
    let mut jobs = jobs::table.filter(jobs::strategy.eq(query.strategy.to_string())).into_boxed();
    macro_rules! one_of {
        ($($column:ident in $values:expr),*) => {$(
            let values: std::collections::BTreeSet<_> = $values.iter().map(ToString::to_string).collect();
            if !values.is_empty() {
                jobs = jobs.filter(jobs::$column.eq_any(values));
            }
        )*};
    }
    one_of!(uuid in query.ids, status in query.statuses, subscription in query.subscriptions);
    one_of!(requester in query.requesters, target in query.targets, service in query.services);
    match query.job_type {
        Some(JobType::Pull) => jobs.filter(jobs::subscription.is_null()),
        Some(JobType::Push) => jobs.filter(jobs::subscription.is_not_null()),
        None => jobs,
    }
}

/// Sorts a query for jobs. Nulls are sorted explicitly, because the two databases place them differently.
fn sorted(jobs: Jobs, order: JobOrder, direction: Direction) -> Jobs {
    macro_rules! by {
        ($($key:expr),*) => {
            match direction {
                Direction::Asc => jobs.order(($($key.asc(),)* jobs::id.asc())),
                Direction::Desc => jobs.order(($($key.desc(),)* jobs::id.desc())),
            }
        };
    }
    match order {
        JobOrder::Id => by!(jobs::uuid),
        JobOrder::CreatedAt => by!(jobs::created_at),
        JobOrder::StartedAt => by!(jobs::started_at.is_not_null(), jobs::started_at),
        JobOrder::FinishedAt => by!(jobs::finished_at.is_not_null(), jobs::finished_at),
    }
}

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = jobs, treat_none_as_null = true, treat_none_as_default_value = false)]
struct JobRow {
    uuid: String,
    strategy: String,
    status: String,
    requester: String,
    target: String,
    service: Option<String>,
    subscription: Option<String>,
    postponed: i32,
    due_at: i64,
    message: Option<String>,
    created_at: i64,
    started_at: Option<i64>,
    finished_at: Option<i64>,
    proof: Option<String>,
}

impl JobRow {
    fn new(job: &Job) -> Self {
        Self {
            uuid: job.id.to_string(),
            strategy: job.strategy.to_string(),
            status: job.status.to_string(),
            requester: job.requester.to_string(),
            proof: to_json_or_null(&job.proof),
            target: job.target.to_string(),
            service: job.service.as_ref().map(ServiceName::to_string),
            subscription: job.subscription.map(|id| id.to_string()),
            postponed: job.postponed,
            due_at: job.due_at.millis(),
            message: job.message.clone(),
            created_at: job.created_at.millis(),
            started_at: job.started_at.map(Timestamp::millis),
            finished_at: job.finished_at.map(Timestamp::millis),
        }
    }

    fn read(self) -> Result<Job> {
        Ok(Job {
            id: parse(&self.uuid)?,
            strategy: parse(&self.strategy)?,
            status: parse(&self.status)?,
            requester: SystemName::from_stored(self.requester),
            proof: from_json_or_null(self.proof)?,
            target: SystemName::from_stored(self.target),
            service: self.service.map(ServiceName::from_stored),
            subscription: self.subscription.as_deref().map(parse).transpose()?,
            postponed: self.postponed,
            due_at: Timestamp::from_millis(self.due_at),
            message: self.message,
            created_at: Timestamp::from_millis(self.created_at),
            started_at: self.started_at.map(Timestamp::from_millis),
            finished_at: self.finished_at.map(Timestamp::from_millis),
        })
    }
}
