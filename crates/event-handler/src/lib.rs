//! The event handler: 4.6's publish and subscribe.
//!
//! It keeps no copy of the rules. The subscription check is asked about each event, so one that is published after a
//! revocation was acknowledged does not reach that subscriber.

mod courier;
mod ledger;
mod outbox;
mod publishing;
mod subscriptions;
mod v4;

use std::time::Duration;

use actix_web::web::Data;
use clap::value_parser;
use fletch_model::event::Subscriptions;
use fletch_model::service::Service;
use fletch_plumbing::settings::{Settings, period};
use fletch_plumbing::{Context, Peer, Routes};
use fletch_storage::Mirror;

use self::outbox::Outbox;

pub const SERVICE: Service = Service::EventHandler;

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Events")]
pub struct EventSettings {
    /// How far an event's timeStamp may be from now, and from a subscription's dates
    #[arg(long, env = "FLETCH_CLOCK_TOLERANCE", value_name = "TIME", default_value = "2m", value_parser = period)]
    clock_tolerance: Duration,

    /// The most KiB that an event may have, as it is sent to subscribers
    #[arg(long, env = "FLETCH_LARGEST_EVENT", value_name = "KIB", default_value = "256")]
    #[arg(value_parser = value_parser!(u16).range(1..=4096))]
    largest_event: u16,

    /// How many events may wait for one subscriber; further ones are dropped
    #[arg(long, env = "FLETCH_EVENT_QUEUE", value_name = "N", default_value = "1000")]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    event_queue: u16,

    /// The most MiB that the events in all queues may have together; further ones are dropped
    #[arg(long, env = "FLETCH_EVENT_MEMORY", value_name = "MIB", default_value = "128")]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    event_memory: u16,

    /// How long a subscriber may take to accept an event
    #[arg(long, env = "FLETCH_DELIVERY_TIMEOUT", value_name = "TIME", default_value = "10s", value_parser = period)]
    delivery_timeout: Duration,
}

struct EventHandler {
    context: Data<Context>,
    settings: EventSettings,
    subscriptions: Mirror<Subscriptions>,
    subscription_check: Peer,
    outbox: Outbox,
}

pub fn routes() -> Routes {
    v4::routes()
}

pub fn run(settings: Settings, own: EventSettings) -> anyhow::Result<()> {
    fletch_plumbing::run(SERVICE, settings, routes(), async |context| {
        Ok(Data::new(EventHandler {
            settings: own,
            subscriptions: context.mirror()?,
            subscription_check: context.peer(Service::SubscriptionCheck)?,
            outbox: Outbox::start(&context, own)?,
            context,
        }))
    })
}
