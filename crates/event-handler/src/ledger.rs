//! What became of each delivery. Every loss is counted, and is logged in one line for each subscriber and few seconds.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fletch_model::registry::{System, SystemKey};
use fletch_plumbing::Context;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

const REPORT_EVERY: Duration = Duration::from_secs(2);
/// How long a service that is stopping goes on delivering.
const LAST_ROUND: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Ledger {
    waiting: Gauge,
    outcomes: Family<[(&'static str, &'static str); 1], Counter>,
    unreported: Mutex<HashMap<SystemKey, Losses>>,
}

pub enum Outcome {
    Delivered,
    QueueFull,
    MemoryFull,
    Failed(anyhow::Error),
}

#[derive(Default)]
struct Losses {
    count: usize,
    last_cause: String,
}

impl Ledger {
    pub fn start(context: &Context) -> Arc<Self> {
        let (ledger, metrics) = (Arc::<Self>::default(), &context.metrics);
        metrics.register("event_deliveries", "Events for subscribers, by what became of them", ledger.outcomes.clone());
        metrics.register(
            "event_deliveries_waiting",
            "Events in subscribers' queues or on the way",
            ledger.waiting.clone(),
        );
        context.before_exit(ledger.clone().close());
        let reporting = ledger.clone();
        fletch_plumbing::repeat(REPORT_EVERY, async move || {
            reporting.report();
            Ok(())
        });
        ledger
    }

    /// Each accepted delivery is settled once.
    pub fn accept(&self) {
        self.waiting.inc();
    }

    pub fn settle(&self, subscriber: &System, outcome: Outcome) {
        let (label, loss) = match outcome {
            Outcome::Delivered => ("delivered", None),
            Outcome::QueueFull => ("queue_full", Some("its queue is full".to_owned())),
            Outcome::MemoryFull => ("memory_full", Some("all queues together are full".to_owned())),
            Outcome::Failed(error) => ("failed", Some(error.root_cause().to_string())),
        };
        self.outcomes.get_or_create(&[("outcome", label)]).inc();
        if let Some(cause) = loss {
            let mut unreported = self.unreported.lock();
            let losses = unreported.entry(subscriber.key()).or_default();
            *losses = Losses { count: losses.count + 1, last_cause: cause };
        }
        self.waiting.dec();
    }

    /// Waits a little for the queues to empty, and logs what they still hold.
    async fn close(self: Arc<Self>) {
        if let waiting @ 1.. = self.waiting.get() {
            log::info!("stopping after the {waiting} event(s) that wait, or in {LAST_ROUND:?}");
        }
        let started = Instant::now();
        while self.waiting.get() > 0 && started.elapsed() < LAST_ROUND {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        self.report();
        if let left @ 1.. = self.waiting.get() {
            log::warn!("dropped {left} event(s) that still waited for their subscribers");
        }
    }

    fn report(&self) {
        let unreported = std::mem::take(&mut *self.unreported.lock());
        for (subscriber, Losses { count, last_cause }) in unreported {
            log::warn!("dropped {count} event(s) for {subscriber}: {last_cause}");
        }
    }
}
