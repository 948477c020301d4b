//! The history of Arrowhead 5's jobs. A pull does not wait for its record to be stored: each replica writes its records
//! in batches.

use std::sync::Arc;
use std::time::Duration;

use fletch_model::Result;
use fletch_model::orchestration::job::{Job, JobQuery};
use fletch_model::paging::Page;
use fletch_model::time::SECONDS_PER_DAY;
use fletch_server::settings::period;
use fletch_server::{Clock, Context, repeat};
use fletch_storage::{Batch, BatchWriter, Database};

/// The pause between two writes of finished pulls.
const STORE_PAUSE: Duration = Duration::from_millis(250);
const TRIM_EVERY: Duration = Duration::from_secs(60);
/// The most pulls that wait to be stored. While the database is slow, further pulls get no record.
const MAX_BATCH_SIZE: usize = 20_000;

#[derive(Clone, Copy, clap::Args)]
pub struct HistorySettings {
    /// How long Arrowhead 5's pulls and pushes stay in the history
    #[arg(long, env = "FLETCH_HISTORY_MAX_AGE", value_name = "TIME", default_value = "15d", value_parser = period)]
    history_max_age: Duration,

    /// The maximum number of pulls and pushes in the history
    #[arg(long, env = "FLETCH_HISTORY_LENGTH", value_name = "N", default_value_t = 100_000)]
    history_length: u32,
}

/// Buffers finished pulls, writes them to the database, and answers queries of the job history.
pub struct History {
    database: Database,
    clock: Arc<Clock>,
    settings: HistorySettings,
    unstored: BatchWriter<PullBatch>,
}

impl History {
    /// Creates the history, and starts the background tasks that store and trim it.
    pub fn start(context: &Context, settings: HistorySettings) -> Arc<Self> {
        context.publish_setting(
            "orchestration.history.max.age",
            settings.history_max_age.as_secs() / SECONDS_PER_DAY as u64,
        );
        let database = context.database.clone();
        let history =
            Arc::new(Self { database, clock: context.clock.clone(), settings, unstored: BatchWriter::default() });
        let storing = history.clone();
        tokio::spawn(async move { storing.unstored.run(&storing, STORE_PAUSE).await });
        let trimming = history.clone();
        repeat(TRIM_EVERY.min(settings.history_max_age), async move || trimming.trim().await);
        let stopping = history.clone();
        context.before_exit(async move {
            if let Err(error) = stopping.store().await {
                log::warn!("the most recent pulls are missing from the history, because {error}");
            }
        });
        history
    }

    /// Queues a finished pull for the next batch. The record is dropped if the batch is full.
    pub fn record(&self, finished: Job) {
        self.unstored.add(finished);
    }

    /// Queries the history. The buffer is written first, so the query sees the pulls that this replica has just
    /// answered.
    pub async fn query(&self, query: JobQuery) -> Result<Page<Job>> {
        self.store().await?;
        self.database.query_history(query).await
    }

    async fn store(&self) -> Result<()> {
        self.unstored.flush(self).await
    }

    async fn trim(&self) -> Result<()> {
        let HistorySettings { history_max_age, history_length } = self.settings;
        let Some(now) = self.clock.steady_now() else { return Ok(()) };
        self.database.trim_history(now.minus(history_max_age), history_length).await
    }
}

#[derive(Default)]
struct PullBatch(Vec<Job>);

impl Batch for PullBatch {
    type Item = Job;
    type Destination = History;

    fn add(&mut self, finished: Job) {
        if self.0.len() < MAX_BATCH_SIZE {
            self.0.push(finished);
        }
    }

    async fn store(self, history: &History) -> Result<()> {
        if self.0.len() == MAX_BATCH_SIZE {
            log::warn!("the history cannot keep up, and misses some pulls");
        }
        history.database.append_history(self.0, history.settings.history_length).await
    }
}
