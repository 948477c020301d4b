//! The event handler, which implements 4.6's publish and subscribe.
//!
//! An event is stored before its publisher gets a response, and stays in each subscriber's queue until it is delivered
//! or given up. The event handler keeps no copy of the rules. The subscription check service decides which subscribers
//! may receive a publisher's events.

mod client;
mod dispatcher;
mod explain;
mod metrics;
mod permission;
mod publishing;
mod rejections;
mod subscriptions;
mod v4;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use clap::value_parser;
use fletch_model::core_systems::service::Service;
use fletch_model::events::Subscriptions;
use fletch_model::time::Timestamp;
use fletch_server::settings::{Settings, period};
use fletch_server::{Context, Peer, Routes};
use fletch_storage::Mirror;
use fletch_storage::events::queue::{EventQueues, Limits};
use parking_lot::Mutex;
use serde::Serialize;

use crate::dispatcher::Dispatcher;
use crate::metrics::DeliveryMetrics;
use crate::permission::RecentAnswers;

/// The service that this crate implements.
pub const SERVICE: Service = Service::EventHandler;

#[derive(Clone, Copy, clap::Args, Serialize)]
#[command(next_help_heading = "Events")]
#[serde(rename_all = "kebab-case")]
pub struct EventSettings {
    /// How far an event's timeStamp may differ from the current time, and lie outside a subscription's dates
    #[arg(long, env = "FLETCH_CLOCK_TOLERANCE", value_name = "TIME", default_value = "2m", value_parser = period)]
    clock_tolerance: Duration,

    /// The maximum size of an event as it is sent to subscribers, in KiB
    #[arg(long, env = "FLETCH_LARGEST_EVENT", value_name = "KIB", default_value = "256")]
    #[arg(value_parser = value_parser!(u16).range(1..=4096))]
    largest_event: u16,

    /// The maximum number of queued events for one subscriber. Further events for that subscriber are dropped
    #[arg(long, env = "FLETCH_EVENT_QUEUE", value_name = "N", default_value = "100000")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    #[serde(skip)]
    event_queue: u32,

    /// The maximum total size of all queued events, in MiB. Above it, the largest queues lose their newest events
    #[arg(long, env = "FLETCH_EVENT_MEMORY", value_name = "MIB", default_value = "128")]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    #[serde(skip)]
    event_memory: u16,

    /// How long the delivery of an event is retried
    #[arg(long, env = "FLETCH_EVENT_RETENTION", value_name = "TIME", default_value = "24h", value_parser = period)]
    #[serde(skip)]
    event_retention: Duration,

    /// How long a subscriber may take to accept an event
    #[arg(long, env = "FLETCH_DELIVERY_TIMEOUT", value_name = "TIME", default_value = "10s", value_parser = period)]
    #[serde(skip)]
    delivery_timeout: Duration,
}

impl EventSettings {
    fn limits(&self) -> Limits {
        Limits { events_per_queue: self.event_queue.into(), total_bytes: i64::from(self.event_memory) << 20 }
    }

    /// The publication time before which events count as expired at `now`.
    fn expiry_cutoff(&self, now: Timestamp) -> Timestamp {
        now.minus(self.event_retention)
    }
}

struct EventHandler {
    context: Data<Context>,
    settings: EventSettings,
    subscriptions: Mirror<Subscriptions>,
    subscription_check: Peer,
    recent_answers: Mutex<RecentAnswers>,
    queues: EventQueues,
    dispatcher: Dispatcher,
    metrics: Arc<DeliveryMetrics>,
}

/// Returns all of the event handler's routes.
pub fn routes() -> Routes {
    v4::routes()
}

/// Runs the event handler until the process is told to stop.
pub fn run(settings: Settings, service_settings: EventSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        let queues = EventQueues::open(&context.database)?;
        let (dispatcher, wake_ups) = Dispatcher::new(&queues);
        let events = Data::new(EventHandler {
            settings: service_settings,
            subscriptions: context.mirror()?,
            subscription_check: context.peer(Service::SubscriptionCheck)?,
            recent_answers: Mutex::default(),
            queues,
            dispatcher,
            metrics: DeliveryMetrics::start(&context),
            context,
        });
        dispatcher::start(&events, wake_ups)?;
        Ok(events)
    })
}
