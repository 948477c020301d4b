//! Delivers one subscriber's queue in order, one event at a time. Each event is retried until it is delivered or given
//! up.
//!
//! An event without a subscription to go to is held. While the subscriber has other subscriptions, the worker skips the
//! held event. When the event no longer needs to be held, the worker starts again at the head of the queue.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_model::Result;
use fletch_model::events::ResolvedSubscription;
use fletch_model::names::EventTypeName;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::time::Timestamp;
use fletch_storage::events::queue::{Delivery, Miss, QueuedEvent};
use reqwest::StatusCode;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::EventHandler;
use crate::client::DeliveryClient;
use crate::permission::{Hold, Verdict};
use crate::rejections::{Rejections, is_rejection};

/// The delay before the first retry. The delay doubles with each consecutive failure, up to [`MAX_RETRY_DELAY`].
const FIRST_RETRY_DELAY: Duration = Duration::from_millis(250);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(10);
/// How long a held event blocks the queue before it is skipped. A starting subscriber makes its subscriptions one by
/// one, and this wait keeps its events in order.
const RESUBSCRIBE_TIMEOUT: Duration = Duration::from_secs(2);
/// A batch is read again after this long, because the operator or a limit may have removed some of its events.
const MAX_BATCH_AGE: Duration = Duration::from_secs(1);
/// A worker whose queue has been empty for this long exits and closes its connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
const HELD: &str = "events are held until it subscribes to their type again, with the same key";

/// The task that delivers the events of one subscriber.
pub struct Worker<'a> {
    events: &'a EventHandler,
    subscriber: Id<System>,
    client: DeliveryClient<'a>,
    /// The events up to and including this one have been delivered or skipped.
    position: Id<QueuedEvent>,
    /// The held events that were skipped, oldest first. Among events with the same publisher, type and proofs, only the
    /// newest is listed.
    held: Vec<Delivery>,
    /// For each event type that is being held, when its first event was held.
    held_since: HashMap<EventTypeName, Instant>,
    failures_in_a_row: u32,
    rejections: Rejections,
    health: Health,
}

/// The delivery state that is stored in the queue's record.
#[derive(PartialEq)]
enum Health {
    /// This worker has stored nothing yet. An earlier worker may have recorded a failure.
    Unknown,
    Delivering,
    Failing(String),
}

/// What a worker does after a batch.
enum Next {
    Read,
    AwaitEvents,
    BackOff,
    /// Back off, but for no longer than this.
    BackOffUpTo(Duration),
    End,
}

/// The outcome of one attempt to deliver an event.
enum Attempt {
    Delivered,
    GivenUp,
    /// The event stays in the queue, and the batch ends.
    Postponed(Next),
}

impl<'a> Worker<'a> {
    pub fn new(events: &'a EventHandler, subscriber: Id<System>) -> Self {
        Self {
            events,
            subscriber,
            client: DeliveryClient::new(&events.context, events.settings.delivery_timeout),
            position: Id::MIN,
            held: Vec::new(),
            held_since: HashMap::new(),
            failures_in_a_row: 0,
            rejections: Rejections::default(),
            health: Health::Unknown,
        }
    }

    /// Delivers events until the queue has been idle for [`IDLE_TIMEOUT`], or until this replica may no longer deliver.
    /// `wake_up` signals new events.
    pub async fn run(mut self, wake_up: &Notify) {
        loop {
            let next = self.process_batch().await.unwrap_or_else(|error| {
                log::debug!("the events for the system {} are delayed: {error}", self.subscriber);
                Next::BackOff
            });
            match next {
                Next::Read => {}
                Next::AwaitEvents if timeout(IDLE_TIMEOUT, wake_up.notified()).await.is_ok() => {}
                Next::BackOff => self.back_off(MAX_RETRY_DELAY).await,
                Next::BackOffUpTo(limit) => self.back_off(limit).await,
                Next::AwaitEvents | Next::End => return,
            }
        }
    }

    async fn back_off(&mut self, limit: Duration) {
        sleep(retry_delay(self.failures_in_a_row).min(limit)).await;
        self.failures_in_a_row += 1;
    }

    /// Reads the next batch from the queue, and sends, holds or discards its events. Fails if the database or the
    /// subscription check is unavailable.
    async fn process_batch(&mut self) -> Result<Next> {
        let events = self.events;
        if self.is_any_released(self.held.iter().collect()).await? {
            return self.rewind().await;
        }
        let batch = events.queues.next_batch(self.subscriber, self.position).await?;
        if batch.deliveries.is_empty() && self.held.is_empty() && self.position != Id::MIN {
            // The write that should have recorded these deliveries may have failed, which would be why the worker was
            // woken. Mark them again.
            events.queues.mark_delivered(self.subscriber, Id::MIN, self.position);
        }
        let read_at = Instant::now();
        let mut deliveries = batch.deliveries.into_iter();
        while let Some(delivery) = deliveries.next() {
            match events.judge(self.subscriber, &delivery).await? {
                Verdict::Send(to) => {
                    // The subscription may have been restored during this batch, in which case its older events go
                    // first.
                    let older = self.held.iter().filter(|held| held.event.kind == delivery.event.kind);
                    if self.is_any_released(older.collect()).await? {
                        return self.rewind().await;
                    }
                    match self.send(&delivery, &to).await? {
                        Attempt::Delivered | Attempt::GivenUp => self.failures_in_a_row = 0,
                        Attempt::Postponed(next) => return Ok(next),
                    }
                }
                Verdict::Hold(subscriber, hold) => {
                    self.record(Health::Failing(HELD.into()), &subscriber).await?;
                    if let Some(wait) = self.time_to_wait_for(&delivery.event.kind, hold) {
                        return Ok(Next::BackOffUpTo(wait));
                    }
                    self.skip(delivery);
                }
                Verdict::Discard(reason) => {
                    self.discard_from(&delivery, deliveries.as_slice(), reason).await?;
                    return Ok(Next::Read);
                }
            }
            if read_at.elapsed() > MAX_BATCH_AGE {
                return Ok(Next::Read);
            }
        }
        Ok(if batch.is_last { Next::AwaitEvents } else { Next::Read })
    }

    /// How much longer a held event blocks the events behind it. Returns `None` if it may now be skipped.
    fn time_to_wait_for(&mut self, kind: &EventTypeName, hold: Hold) -> Option<Duration> {
        if hold == Hold::Absent {
            self.rejections = Rejections::default();
            self.held_since.clear();
            return Some(MAX_RETRY_DELAY);
        }
        let since = self.held_since.entry(kind.clone()).or_insert_with(Instant::now);
        RESUBSCRIBE_TIMEOUT.checked_sub(since.elapsed())
    }

    fn skip(&mut self, delivery: Delivery) {
        self.position = delivery.id;
        self.held.retain(|held| !is_alike(held, &delivery));
        self.held.push(delivery);
    }

    /// Whether any of these held events can now be sent or discarded.
    async fn is_any_released(&self, held: Vec<&Delivery>) -> Result<bool> {
        for delivery in held {
            if !matches!(self.events.judge(self.subscriber, delivery).await?, Verdict::Hold(..)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn rewind(&mut self) -> Result<Next> {
        self.events.queues.record_delivered().await?;
        self.position = Id::MIN;
        self.held.clear();
        Ok(Next::Read)
    }

    async fn send(&mut self, delivery: &Delivery, to: &ResolvedSubscription) -> Result<Attempt> {
        let events = self.events;
        let Some(delivery_guard) = events.dispatcher.begin_delivery().await else {
            return Ok(Attempt::Postponed(Next::End));
        };
        let answer = self.client.post(to, delivery.event.body.clone()).await;
        if answer.as_ref().is_ok_and(StatusCode::is_success) {
            let last_held = self.held.last().map_or(Id::MIN, |held| held.id);
            events.queues.mark_delivered(self.subscriber, last_held, delivery.id);
            drop(delivery_guard);
            events.metrics.count_delivery();
            self.position = delivery.id;
            self.held_since.remove(&delivery.event.kind);
            self.record(self.health_between_failures(), &to.subscriber).await?;
            return Ok(Attempt::Delivered);
        }
        drop(delivery_guard);
        events.metrics.count_failed_attempt();
        let cause = match answer {
            Ok(status) if is_rejection(status) => return self.handle_rejection(delivery, to, status).await,
            Ok(status) => format!("it answered {status}"),
            Err(cause) => cause,
        };
        self.rejections = Rejections::default();
        self.record(Health::Failing(cause), &to.subscriber).await?;
        Ok(Attempt::Postponed(Next::BackOff))
    }

    async fn handle_rejection(
        &mut self,
        Delivery { id, event, .. }: &Delivery,
        to: &ResolvedSubscription,
        status: StatusCode,
    ) -> Result<Attempt> {
        // In a series of rejected events, only the first is logged.
        if !self.rejections.has_delayed(event.published_at) {
            let cause = format!("it answered {status} to an event of the type '{}'", event.kind);
            self.record(Health::Failing(cause), &to.subscriber).await?;
        }
        if let Some(time_left) = self.rejections.record(*id, event.published_at, Timestamp::now()) {
            return Ok(Attempt::Postponed(Next::BackOffUpTo(time_left)));
        }
        self.discard(&[*id], Miss::Rejected).await?;
        Ok(Attempt::GivenUp)
    }

    /// Discards `first`, and in the same commit those of the `later` events that have the same verdict.
    async fn discard_from(&self, first: &Delivery, later: &[Delivery], reason: Miss) -> Result<()> {
        let mut discarded = vec![first.id];
        for delivery in later {
            if matches!(self.events.judge(self.subscriber, delivery).await?, Verdict::Discard(own) if own == reason) {
                discarded.push(delivery.id);
            }
        }
        self.discard(&discarded, reason).await
    }

    async fn discard(&self, discarded: &[Id<QueuedEvent>], reason: Miss) -> Result<()> {
        let missed = self.events.queues.discard(self.subscriber, discarded, reason).await?;
        self.events.metrics.count_misses(missed);
        Ok(())
    }

    /// The state to record after a successful delivery. While events are held, the queue keeps reporting that.
    fn health_between_failures(&self) -> Health {
        if self.held.is_empty() { Health::Delivering } else { Health::Failing(HELD.into()) }
    }

    /// Stores and logs the delivery state if it has changed.
    async fn record(&mut self, health: Health, subscriber: &System) -> Result<()> {
        if health == self.health {
            return Ok(());
        }
        let failure = match &health {
            Health::Failing(cause) => Some(cause.clone()),
            Health::Unknown | Health::Delivering => None,
        };
        match (&failure, &self.health) {
            (Some(cause), _) => {
                log::warn!("the events for {} were not delivered, and will be retried: {cause}", subscriber.key())
            }
            (None, Health::Failing(_)) => log::info!("the delivery of events to {} has resumed", subscriber.key()),
            (None, _) => {}
        }
        self.events.queues.set_failure(self.subscriber, failure).await?;
        self.health = health;
        Ok(())
    }
}

fn is_alike(one: &Delivery, other: &Delivery) -> bool {
    (one.event.publisher, &one.event.kind, &one.event.proof, &one.proof)
        == (other.event.publisher, &other.event.kind, &other.event.proof, &other.proof)
}

fn retry_delay(earlier_failures: u32) -> Duration {
    FIRST_RETRY_DELAY.saturating_mul(2_u32.saturating_pow(earlier_failures)).min(MAX_RETRY_DELAY)
}

#[cfg(test)]
mod tests {
    use super::retry_delay;

    #[test]
    fn the_delay_doubles_up_to_ten_seconds() {
        let delays = [0, 1, 2, 5, 6, u32::MAX].map(|failures| retry_delay(failures).as_millis());
        assert_eq!(delays, [250, 500, 1000, 8000, 10_000, 10_000]);
    }
}
