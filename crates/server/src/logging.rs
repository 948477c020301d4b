//! The log. Each line goes to standard error with the id of its request, and in batches to the database.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::http::header::HeaderValue;
use actix_web::web::Data;
use fletch_model::core_systems::service::Service;
use fletch_model::log::{LogLine, Severity};
use fletch_model::time::Timestamp;
use log::{Level, LevelFilter};
use parking_lot::Mutex;

use crate::caller::header;
use crate::context::Context;

pub const REQUEST_ID_HEADER: &str = "x-request-id";

const STORE_EVERY: Duration = Duration::from_secs(1);
/// Lines beyond this many in one batch reach only standard error, so that a flood cannot crowd out real writes.
const MAX_BATCH_SIZE: usize = 200;

static UNSTORED: Mutex<Vec<(Timestamp, LogLine)>> = Mutex::new(Vec::new());

tokio::task_local! {
    static REQUEST_ID: RequestId;
}

/// Follows a call through the services. A client may choose it.
#[derive(Clone)]
pub struct RequestId(Arc<str>);

impl RequestId {
    pub fn of(request: &HttpRequest) -> Self {
        let is_plain = |id: &&str| {
            (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let given = header(request, REQUEST_ID_HEADER).filter(is_plain);
        Self(given.map_or_else(|| format!("{:016x}", fastrand::u64(..)).into(), Arc::from))
    }

    pub fn current() -> Option<Self> {
        REQUEST_ID.try_with(Self::clone).ok()
    }

    pub fn scope<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        REQUEST_ID.scope(self, work)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<RequestId> for HeaderValue {
    fn from(id: RequestId) -> Self {
        Self::from_str(id.as_str()).expect("letters, digits and dashes make a valid header")
    }
}

pub fn init(service: Service, level: LevelFilter) -> Result<(), log::SetLoggerError> {
    let mut logger = env_logger::Builder::new();
    logger.filter_level(level.min(LevelFilter::Warn)).filter_module("fletch", level);
    logger.format(move |out, record| {
        let id = RequestId::current().map(|id| format!("[{}] ", id.as_str())).unwrap_or_default();
        let message = format!("{id}{}", record.args()).replace(char::is_control, " ");
        writeln!(out, "{} {:5} {service}: {message}", out.timestamp_millis(), record.level())?;
        let mut unstored = UNSTORED.lock();
        if unstored.len() < MAX_BATCH_SIZE {
            let (system, logger) = (service.identity().to_owned(), record.target().to_owned());
            unstored.push((Timestamp::now(), LogLine { system, severity: severity(record.level()), logger, message }));
        }
        Ok(())
    });
    logger.try_init()
}

pub async fn store_regularly(context: Data<Context>) {
    loop {
        tokio::time::sleep(STORE_EVERY).await;
        store(&context).await;
    }
}

/// When this returns, the lines logged before it are in the database, if that can be reached.
pub async fn store(context: &Context) {
    static STORING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _alone = STORING.lock().await;
    let lines = std::mem::take(&mut *UNSTORED.lock());
    if !lines.is_empty() {
        // Standard error has the lines already, and to log this failure would only make another.
        context.database.append_log(context.service.identity(), lines).await.ok();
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
