//! Logging. Each line goes to standard error with the id of its request, and is also stored in the database in batches.

use std::io::Write;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::http::header::HeaderValue;
use actix_web::web::Data;
use fletch_model::core_systems::service::Service;
use fletch_model::log::{LogLine, Severity};
use fletch_model::time::Timestamp;
use fletch_storage::{Batch, BatchWriter};
use log::{Level, LevelFilter};

use crate::caller::header;
use crate::context::Context;
use crate::stderr::QueuedStderr;

/// The header that carries a [`RequestId`], in requests and in responses.
pub(crate) const REQUEST_ID_HEADER: &str = "x-request-id";

/// The pause between two writes of log lines.
const WRITE_INTERVAL: Duration = Duration::from_secs(1);
/// The maximum number of lines in one batch. Further lines go only to standard error, so that a flood of them cannot
/// crowd out real writes.
const MAX_BATCH_SIZE: usize = 200;

static PENDING_LINES: LazyLock<BatchWriter<LogBatch>> = LazyLock::new(BatchWriter::default);

tokio::task_local! {
    static REQUEST_ID: RequestId;
}

/// The id that follows one request through the services and their logs. A client may choose it.
#[derive(Clone)]
pub(crate) struct RequestId(Arc<str>);

impl RequestId {
    /// Takes the id from the request's header if it has 1 to 64 letters, digits and dashes. Otherwise makes a random
    /// id.
    pub fn of(request: &HttpRequest) -> Self {
        let is_plain = |id: &&str| {
            (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let given = header(request, REQUEST_ID_HEADER).filter(is_plain);
        Self(given.map_or_else(|| format!("{:016x}", fastrand::u64(..)).into(), Arc::from))
    }

    /// The id of the request that the current task is handling, if any.
    pub fn current() -> Option<Self> {
        REQUEST_ID.try_with(Self::clone).ok()
    }

    /// Makes this the [current](Self::current) id while `work` runs.
    pub fn scope<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        REQUEST_ID.scope(self, work)
    }

    /// The id as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<RequestId> for HeaderValue {
    fn from(id: RequestId) -> Self {
        Self::from_str(id.as_str()).expect("letters, digits and dashes make a valid header")
    }
}

/// Installs the process's logger. `level` applies to Fletch's own crates. Other crates log only warnings and errors.
pub fn init(service: Service, level: LevelFilter) -> Result<(), log::SetLoggerError> {
    let mut logger = env_logger::Builder::new();
    logger.filter_level(level.min(LevelFilter::Warn)).filter_module("fletch", level);
    logger.target(env_logger::Target::Pipe(Box::new(QueuedStderr)));
    logger.format(move |out, record| {
        let id = RequestId::current().map(|id| format!("[{}] ", id.as_str())).unwrap_or_default();
        let message = format!("{id}{}", record.args()).replace(char::is_control, " ");
        let now = Timestamp::now();
        writeln!(out, "{} {:5} {service}: {message}", now.to_the_millisecond(), record.level())?;
        let line = LogLine {
            system: service.identity().to_owned(),
            severity: severity(record.level()),
            logger: record.target().to_owned(),
            message,
        };
        PENDING_LINES.add((now, line));
        Ok(())
    });
    logger.try_init()
}

/// Stores log lines as they are written, with [`WRITE_INTERVAL`] between writes. Never returns.
pub(crate) async fn store_regularly(context: Data<Context>) {
    PENDING_LINES.run(&context, WRITE_INTERVAL).await;
}

/// Stores the pending log lines. When this returns, the lines logged before the call are in the database, provided that
/// it is reachable.
pub async fn store(context: &Context) {
    PENDING_LINES.flush(context).await.ok();
}

#[derive(Default)]
struct LogBatch(Vec<(Timestamp, LogLine)>);

impl Batch for LogBatch {
    type Item = (Timestamp, LogLine);
    type Destination = Context;

    fn add(&mut self, line: Self::Item) {
        if self.0.len() < MAX_BATCH_SIZE {
            self.0.push(line);
        }
    }

    async fn store(self, context: &Context) -> fletch_model::Result<()> {
        // The lines are already on standard error, and logging this failure would only add another line to store.
        context.database.append_log(context.service.identity(), self.0).await.ok();
        Ok(())
    }
}

fn severity(level: Level) -> Severity {
    match level {
        Level::Error => Severity::Error,
        Level::Warn => Severity::Warn,
        Level::Info => Severity::Info,
        Level::Debug => Severity::Debug,
        Level::Trace => Severity::Trace,
    }
}
