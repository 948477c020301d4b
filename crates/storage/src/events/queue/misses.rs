//! Events that leave a queue undelivered. Each one is counted for the subscriber that misses it.

use std::collections::BTreeMap;
use std::time::Duration;

use diesel::prelude::*;
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::time::Timestamp;

use super::schema::{deliveries, events, queues};
use super::{EventQueues, QueuedEvent};
use crate::engine::connection::{Db, on_backend};
use crate::engine::error::Result;

/// How long an empty queue is kept after its last miss, for the operator to see.
const MISS_RETENTION: Duration = Duration::from_hours(7 * 24);
/// How many events one write discards. Publishes wait for that write, so it is kept small.
const MAX_DISCARDS_PER_WRITE: i64 = 100;

/// Why a subscriber does not get an event. The variant names are stored and used as metric labels, in snake case, so
/// they must not change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Miss {
    /// The subscriber's queue was at its maximum length.
    QueueFull,
    /// All queues together exceeded their size limit, and this queue was the largest.
    MemoryFull,
    /// No delivery succeeded within the retention time.
    Expired,
    /// The subscriber kept answering the event with an error.
    Rejected,
    /// The rule that allowed the event was deleted, or a certificate was revoked.
    Denied,
    /// The subscription no longer asks for the event.
    Unwanted,
    /// The operator removed the event.
    Removed,
}

impl Miss {
    /// The reason in words for the operator, in which "it" is the subscriber.
    pub fn explanation(self) -> &'static str {
        match self {
            Self::QueueFull => "its queue was full (--event-queue)",
            Self::MemoryFull => "all queues together were full, and its own was the largest (--event-memory)",
            Self::Expired => "no delivery succeeded in time (--event-retention)",
            Self::Rejected => "it kept refusing the event, with an answer such as 404 or 500",
            Self::Denied => "the rule was deleted, or a certificate was revoked",
            Self::Unwanted => "its subscription no longer asked for the event",
            Self::Removed => "the operator removed the event",
        }
    }
}

/// A number of events that one subscriber has just missed for the same reason.
#[derive(Debug, PartialEq)]
pub struct Missed {
    pub subscriber: SystemName,
    pub reason: Miss,
    pub count: u64,
}

impl EventQueues {
    /// Removes `events` from the subscriber's queue, and counts them as missed for `reason`.
    pub async fn discard(
        &self,
        subscriber: Id<System>,
        events: &[Id<QueuedEvent>],
        reason: Miss,
    ) -> fletch_model::Result<Vec<Missed>> {
        let events: Vec<_> = events.iter().map(|event| event.number()).collect();
        self.write(move |db| discard(db, subscriber.number(), &events, reason)).await
    }

    /// Removes all events of one type from the subscriber's queue at the operator's request, and counts them as missed.
    pub async fn remove_of_type(
        &self,
        subscriber: Id<System>,
        kind: &EventTypeName,
    ) -> fletch_model::Result<Vec<Missed>> {
        let queued = deliveries::subscriber_id.eq(subscriber.number()).and(events::event_type.eq(kind.to_string()));
        let queued = deliveries::table.inner_join(events::table).filter(queued).select(deliveries::event_id);
        let events = self.read(move |db| Ok(queued.load::<i64>(db)?)).await?;
        let mut missed = Vec::new();
        for chunk in events.chunks(MAX_DISCARDS_PER_WRITE as usize).map(<[i64]>::to_vec) {
            missed.extend(self.write(move |db| discard(db, subscriber.number(), &chunk, Miss::Removed)).await?);
        }
        Ok(missed)
    }

    /// Removes up to 100 of the events published before `cutoff` from all queues. Call this again until the result is
    /// empty.
    pub async fn expire(&self, cutoff: Timestamp) -> fletch_model::Result<Vec<Missed>> {
        let expire = move |db: &mut Db| {
            let expired = events::table.filter(events::published_at.lt(cutoff.millis())).order(events::published_at);
            let expired = expired.limit(MAX_DISCARDS_PER_WRITE).select(events::id).load::<i64>(db)?;
            discard_everywhere(db, &expired, Miss::Expired)
        };
        self.write(expire).await
    }

    /// Deletes the empty queues, except those whose subscriber has missed an event in the last seven days.
    pub async fn delete_empty(&self) -> fletch_model::Result<()> {
        let long_ago = Timestamp::now().minus(MISS_RETENTION).millis();
        let no_recent_miss = queues::last_missed_at.is_null().or(queues::last_missed_at.lt(long_ago));
        let empty = queues::table.filter(queues::waiting.eq(0)).filter(no_recent_miss);
        self.write(move |db| Ok(diesel::delete(empty).execute(db).map(drop)?)).await
    }
}

pub(super) fn discard(db: &mut Db, subscriber: i64, events: &[i64], reason: Miss) -> Result<Vec<Missed>> {
    let queued = deliveries::table.filter(deliveries::subscriber_id.eq(subscriber));
    let count = diesel::delete(queued.filter(deliveries::event_id.eq_any(events))).execute(db)?;
    count_missed(db, std::iter::repeat_n(subscriber, count), reason)
}

pub(super) fn discard_everywhere(db: &mut Db, events: &[i64], reason: Miss) -> Result<Vec<Missed>> {
    let removal = diesel::delete(deliveries::table.filter(deliveries::event_id.eq_any(events)));
    let subscribers = on_backend!(db, |connection| removal.returning(deliveries::subscriber_id).load(connection))?;
    count_missed(db, subscribers, reason)
}

/// Counts one missed event each time that a subscriber appears in `subscribers`.
pub(super) fn count_missed(
    db: &mut Db,
    subscribers: impl IntoIterator<Item = i64>,
    reason: Miss,
) -> Result<Vec<Missed>> {
    let mut counts = BTreeMap::<i64, i64>::new();
    subscribers.into_iter().for_each(|subscriber| *counts.entry(subscriber).or_default() += 1);
    let mut by_count = BTreeMap::<i64, Vec<i64>>::new();
    counts.into_iter().for_each(|(subscriber, count)| by_count.entry(count).or_default().push(subscriber));

    let mut missed = Vec::new();
    for (count, subscribers) in by_count {
        let change = (
            queues::missed.eq(queues::missed + count),
            queues::last_missed_at.eq(Timestamp::now().millis()),
            queues::last_miss.eq(<&str>::from(reason)),
        );
        let update = diesel::update(queues::table.filter(queues::subscriber_id.eq_any(subscribers))).set(change);
        let names = on_backend!(db, |connection| update.returning(queues::subscriber_name).load(connection))?;
        let subscribers = names.into_iter().map(SystemName::from_stored);
        missed.extend(subscribers.map(|subscriber| Missed { subscriber, reason, count: count.unsigned_abs() }));
    }
    Ok(missed)
}
