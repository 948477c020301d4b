//! Where a request has spent its time, and the log line that says so if it was slow.
//!
//! A service that has answered a call quickly cannot know that the whole request will be slow. So it returns its timing
//! with its answer, and the caller sends the timing back to be logged if the request turns out slow.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use fletch_api::internal::log_slow_request;
use fletch_model::core_systems::service::Service;
use serde::{Deserialize, Serialize};
use serde_json::{Map, json};
use tokio::sync::Semaphore;

use crate::context::Context;
use crate::logging;
use crate::trace::Trace;

/// The response header in which a service returns its [`RequestTiming`], as JSON, to the service that has called it.
pub(crate) const TIMING_HEADER: &str = "fletch-timing";

/// Limits the timings that are being sent back at once. In an overload every request is slow, and most are not sent.
static SENDING_SLOTS: Semaphore = Semaphore::const_new(16);

/// How long one service has taken to answer a request.
#[derive(Serialize, Deserialize)]
pub(crate) struct RequestTiming {
    pub route: Arc<str>,
    pub status: u16,
    pub total: Duration,
    pub in_database: Duration,
    pub calls: Vec<CallTiming>,
}

/// How long a request has waited for one replica of another service.
#[derive(Serialize, Deserialize)]
pub(crate) struct CallTiming {
    pub service: Service,
    pub replica: SocketAddr,
    pub waited: Duration,
    /// The replica's [`TIMING_HEADER`]. There is none if it has not answered, or has logged the call as slow itself.
    pub returned: Option<String>,
}

impl RequestTiming {
    /// Logs the current request as slow, here and in the replicas that it has called.
    pub fn log_as_slow(self, context: &Data<Context>) {
        self.log(context.service);
        let Some(trace) = Trace::current() else { return };
        for CallTiming { service, replica, returned, .. } in self.calls {
            let (Some(timing), Ok(slot)) = (returned, SENDING_SLOTS.try_acquire()) else { continue };
            let context = context.clone();
            actix_rt::spawn(trace.clone().scope(async move {
                let _slot = slot;
                let call = log_slow_request(service);
                let sent =
                    async { anyhow::Ok(context.shared_peer(service)?.call_replica(replica, &call, &timing).await?) };
                if let Err(error) = sent.await {
                    log::debug!("{service} was not told of the slow request: {error}");
                }
            }));
        }
    }

    fn log(&self, service: Service) {
        let Self { route, status, .. } = self;
        let total = milliseconds(self.total);
        let in_database = milliseconds(self.in_database);
        let mut message =
            format!("slow request: {route} answered {status} in {total} ms, {in_database} ms in the database");
        let mut waited = BTreeMap::<_, Duration>::new();
        for call in &self.calls {
            message += &format!(", {} ms waiting for {} at {}", milliseconds(call.waited), call.service, call.replica);
            *waited.entry(call.service.name()).or_default() += call.waited;
        }
        let waited = BTreeMap::from_iter(waited.into_iter().map(|(service, time)| (service, milliseconds(time))));
        let fields = [
            ("route", json!(route)),
            ("status", json!(status)),
            ("duration_ms", json!(total)),
            ("database_ms", json!(in_database)),
            ("waited_ms", json!(waited)),
        ];
        let fields = Map::from_iter(fields.map(|(name, value)| (name.to_owned(), value)));
        logging::warn_with_fields(service, module_path!(), &message, fields);
    }
}

/// Converts `duration` to milliseconds, with one decimal place.
fn milliseconds(duration: Duration) -> f64 {
    (duration.as_secs_f64() * 10_000.0).round() / 10.0
}
