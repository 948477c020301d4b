//! Logging. Each line goes to standard error with the id of its request, and is also stored in the database in batches.

mod format;
pub mod stderr;

use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::core_systems::service::Service;
use fletch_model::log::{LogLine, Severity};
use fletch_model::time::Timestamp;
use fletch_storage::{Batch, BatchWriter};
use log::{Level, LevelFilter};
use serde_json::{Map, Value};

use self::format::Line;
pub use self::format::LogFormat;
use self::stderr::QueuedStderr;
use crate::context::Context;
use crate::trace::Trace;

/// The pause between two writes of log lines.
const WRITE_INTERVAL: Duration = Duration::from_secs(1);
/// The maximum number of lines in one batch. Further lines go only to standard error, so that a flood of them cannot
/// crowd out real writes.
const MAX_BATCH_SIZE: usize = 200;

static PENDING_LINES: LazyLock<BatchWriter<LogBatch>> = LazyLock::new(BatchWriter::default);

/// Installs the process's logger. `level` applies to Fletch's own crates. Other crates log only warnings and errors.
pub fn init(service: Service, level: LevelFilter) -> Result<(), log::SetLoggerError> {
    let mut logger = env_logger::Builder::new();
    logger.filter_level(level.min(LevelFilter::Warn)).filter_module("fletch", level);
    logger.target(env_logger::Target::Pipe(Box::new(QueuedStderr)));
    logger.format(move |out, record| {
        let message = record.args().to_string();
        out.write_all(record_line(service, record.level(), record.target(), &message, Map::new()).as_bytes())
    });
    logger.try_init()
}

/// Logs a warning that has more `fields` in the JSON format. `logger` is the path of the calling module.
pub(crate) fn warn_with_fields(service: Service, logger: &str, message: &str, fields: Map<String, Value>) {
    if log::log_enabled!(Level::Warn) {
        stderr::enqueue(record_line(service, Level::Warn, logger, message, fields).as_bytes());
    }
}

/// Queues a log line for the database, and returns it as it is to be written to standard error.
fn record_line(service: Service, level: Level, logger: &str, message: &str, fields: Map<String, Value>) -> String {
    let trace = Trace::current();
    let line = Line { time: Timestamp::now(), level, service: Some(service), trace: trace.as_deref(), message, fields };
    let stored = LogLine {
        system: service.identity().to_owned(),
        severity: severity(level),
        logger: logger.to_owned(),
        message: line.message_with_ids(),
    };
    PENDING_LINES.add((line.time, stored));
    line.render()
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
