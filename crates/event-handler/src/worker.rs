//! Works off one subscriber's queue: one event at a time, in order, and each until it is delivered or given up.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_model::Result;
use fletch_model::event::SubscriptionInFull;
use fletch_model::names::EventTypeName;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_storage::event_queue::{Delivery, Miss, QueuedEvent};
use reqwest::StatusCode;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::EventHandler;
use crate::client::DeliveryClient;

/// The delay doubles with each failure in a row.
const FIRST_RETRY_DELAY: Duration = Duration::from_millis(250);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(10);
/// With these a subscriber says that the event itself is at fault.
const REJECTIONS: [StatusCode; 3] =
    [StatusCode::BAD_REQUEST, StatusCode::PAYLOAD_TOO_LARGE, StatusCode::UNPROCESSABLE_ENTITY];
/// An event that is rejected this often is given up, so that it does not hold back the events after it.
const MAX_REJECTIONS: u32 = 5;
/// Spring's library unsubscribes and subscribes again at each start, which must not empty the queue.
const RESUBSCRIBE_TIMEOUT: Duration = Duration::from_secs(2);
/// A batch is read again after this long, since the operator or a limit may have removed some of its events.
const MAX_BATCH_AGE: Duration = Duration::from_secs(1);
/// A worker whose queue has been empty for this long ends, and closes its connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Worker<'a> {
    events: &'a EventHandler,
    subscriber: Id<System>,
    client: DeliveryClient<'a>,
    last_delivered: Option<Id<QueuedEvent>>,
    failures_in_a_row: u32,
    /// The last event that was rejected, and how often.
    rejected: Option<(Id<QueuedEvent>, u32)>,
    /// When the subscription to each of these types was first found missing.
    unsubscribed_since: HashMap<EventTypeName, Instant>,
    health: Health,
}

/// What the queue's record says of the deliveries.
#[derive(PartialEq)]
enum Health {
    /// An earlier worker may have recorded a failure.
    Unknown,
    Delivering,
    Failing(String),
}

/// What is to be done with an event now.
enum Verdict {
    Send(SubscriptionInFull),
    Discard(Miss),
    AwaitSubscription,
}

/// What a worker does after a batch.
enum Next {
    Read,
    AwaitEvents,
    BackOff,
    End,
}

impl<'a> Worker<'a> {
    pub fn new(events: &'a EventHandler, subscriber: Id<System>) -> Self {
        Self {
            events,
            subscriber,
            client: DeliveryClient::new(&events.context, events.settings.delivery_timeout),
            last_delivered: None,
            failures_in_a_row: 0,
            rejected: None,
            unsubscribed_since: HashMap::new(),
            health: Health::Unknown,
        }
    }

    pub async fn run(mut self, wake_up: &Notify) {
        loop {
            let next = self.work_off_batch().await.unwrap_or_else(|error| {
                log::debug!("the events for the system {} have to wait: {error}", self.subscriber);
                Next::BackOff
            });
            match next {
                Next::Read => {}
                Next::AwaitEvents if timeout(IDLE_TIMEOUT, wake_up.notified()).await.is_ok() => {}
                Next::BackOff => {
                    sleep(retry_delay(self.failures_in_a_row)).await;
                    self.failures_in_a_row += 1;
                }
                Next::AwaitEvents | Next::End => return,
            }
        }
    }

    /// Fails if the database or the subscription check gives no answer.
    async fn work_off_batch(&mut self) -> Result<Next> {
        let events = self.events;
        let batch = events.queues.next_batch(self.subscriber, self.last_delivered.unwrap_or(Id::MIN)).await?;
        if batch.deliveries.is_empty()
            && let Some(last) = self.last_delivered
        {
            // The worker may have been woken because the write that was to record this has failed.
            events.queues.mark_delivered(self.subscriber, last);
        }
        let read_at = Instant::now();
        for (place, delivery) in batch.deliveries.iter().enumerate() {
            if place > 0 && read_at.elapsed() > MAX_BATCH_AGE {
                return Ok(Next::Read);
            }
            let next = match self.judge(delivery).await? {
                Verdict::Send(to) => self.send(delivery, &to).await?,
                Verdict::Discard(reason) => {
                    self.discard_from(delivery, &batch.deliveries[place + 1..], reason).await?;
                    Some(Next::Read)
                }
                Verdict::AwaitSubscription => Some(Next::BackOff),
            };
            if let Some(next) = next {
                return Ok(next);
            }
        }
        Ok(if batch.is_last { Next::AwaitEvents } else { Next::Read })
    }

    async fn judge(&mut self, delivery: &Delivery) -> Result<Verdict> {
        let QueuedEvent { kind, published_at, .. } = &delivery.event;
        if *published_at < self.events.settings.expiry_cutoff() {
            return Ok(Verdict::Discard(Miss::Expired));
        }
        Ok(match self.events.check_delivery(self.subscriber, delivery).await? {
            Ok(subscription) => {
                self.unsubscribed_since.remove(kind);
                Verdict::Send(subscription)
            }
            Err(Miss::Unsubscribed) if self.may_subscribe_again(kind) => Verdict::AwaitSubscription,
            Err(reason) => Verdict::Discard(reason),
        })
    }

    fn may_subscribe_again(&mut self, kind: &EventTypeName) -> bool {
        let since = self.unsubscribed_since.entry(kind.clone()).or_insert_with(Instant::now);
        since.elapsed() < RESUBSCRIBE_TIMEOUT
    }

    /// Returns nothing if the event was delivered, and the batch can go on.
    async fn send(&mut self, delivery: &Delivery, to: &SubscriptionInFull) -> Result<Option<Next>> {
        let events = self.events;
        let Some(under_way) = events.dispatcher.begin_delivery().await else { return Ok(Some(Next::End)) };
        let failure = match self.client.post(to, delivery.event.body.clone()).await {
            Ok(status) if status.is_success() => {
                events.queues.mark_delivered(self.subscriber, delivery.id);
                drop(under_way);
                events.metrics.count_delivery();
                self.last_delivered = Some(delivery.id);
                self.failures_in_a_row = 0;
                self.record(Health::Delivering, &to.subscriber).await?;
                return Ok(None);
            }
            Ok(status) if REJECTIONS.contains(&status) && self.count_rejection(delivery) >= MAX_REJECTIONS => {
                self.discard(&[delivery.id], Miss::Rejected).await?;
                self.failures_in_a_row = 0;
                return Ok(Some(Next::Read));
            }
            Ok(status) => format!("it answered {status}"),
            Err(cause) => cause,
        };
        drop(under_way);
        events.metrics.count_failed_attempt();
        self.record(Health::Failing(failure), &to.subscriber).await?;
        Ok(Some(Next::BackOff))
    }

    fn count_rejection(&mut self, delivery: &Delivery) -> u32 {
        let earlier = self.rejected.filter(|(event, _)| *event == delivery.id).map_or(0, |(_, count)| count);
        self.rejected = Some((delivery.id, earlier + 1));
        earlier + 1
    }

    /// Discards `first`, and in the same commit those of the `later` events that have the same verdict.
    async fn discard_from(&mut self, first: &Delivery, later: &[Delivery], reason: Miss) -> Result<()> {
        let mut discarded = vec![first.id];
        for delivery in later {
            if matches!(self.judge(delivery).await?, Verdict::Discard(own) if own == reason) {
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

    /// Only a change is stored and logged.
    async fn record(&mut self, health: Health, subscriber: &System) -> Result<()> {
        if health == self.health {
            return Ok(());
        }
        let failure = match &health {
            Health::Failing(cause) => Some(cause.clone()),
            Health::Unknown | Health::Delivering => None,
        };
        match (&failure, &self.health) {
            (Some(cause), _) => log::warn!("the events for {} wait, and will be retried: {cause}", subscriber.key()),
            (None, Health::Failing(_)) => log::info!("{} gets its events again", subscriber.key()),
            (None, _) => {}
        }
        self.events.queues.set_failure(self.subscriber, failure).await?;
        self.health = health;
        Ok(())
    }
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
