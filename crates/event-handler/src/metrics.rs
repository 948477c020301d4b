//! Metrics on the outcomes of deliveries. Missed events are also logged every few seconds, in one line per subscriber
//! and reason.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use fletch_model::names::SystemName;
use fletch_server::{ByLabel, Context, counters_by};
use fletch_storage::events::queue::{Miss, Missed};
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use strum::VariantNames;

const LOG_EVERY: Duration = Duration::from_secs(2);
const DELIVERED: &str = "delivered";
const FAILED: &str = "failed";

/// The event handler's Prometheus metrics, and the missed events that are not logged yet.
pub struct DeliveryMetrics {
    /// The number of events in all subscribers' queues. Zero on a replica that does not hold the delivery lock.
    pub waiting: Gauge,
    outcomes: ByLabel<Counter>,
    unlogged: Mutex<HashMap<(SystemName, Miss), u64>>,
}

impl DeliveryMetrics {
    /// Registers the metrics, and starts the task that logs missed events.
    pub fn start(context: &Context) -> Arc<Self> {
        let outcomes = counters_by("outcome", &[&[DELIVERED, FAILED], Miss::VARIANTS].concat());
        let metrics = Arc::new(Self { waiting: Gauge::default(), outcomes, unlogged: Mutex::default() });
        let help = "Events for subscribers by outcome, and failed delivery attempts";
        context.metrics.register("event_deliveries", help, metrics.outcomes.clone());
        context.metrics.register("event_deliveries_waiting", "Events in subscribers' queues", metrics.waiting.clone());
        let logging = metrics.clone();
        fletch_server::repeat(LOG_EVERY, async move || {
            logging.log_misses();
            Ok(())
        });
        metrics
    }

    pub fn count_delivery(&self) {
        self.count(DELIVERED, 1);
    }

    pub fn count_failed_attempt(&self) {
        self.count(FAILED, 1);
    }

    /// Counts missed events by their reason, and keeps them for the next [`log_misses`](Self::log_misses).
    pub fn count_misses(&self, misses: Vec<Missed>) {
        for Missed { subscriber, reason, count } in misses {
            self.count(reason.into(), count);
            *self.unlogged.lock().entry((subscriber, reason)).or_default() += count;
        }
    }

    /// Logs the events that were missed since the last call, in one line per subscriber and reason.
    pub fn log_misses(&self) {
        let unlogged = std::mem::take(&mut *self.unlogged.lock());
        for ((subscriber, reason), count) in unlogged {
            log::warn!("the subscriber '{subscriber}' has missed {count} event(s): {}", reason.explanation());
        }
    }

    fn count(&self, outcome: &'static str, count: u64) {
        self.outcomes.get_or_create(&[("outcome", outcome)]).inc_by(count);
    }
}
