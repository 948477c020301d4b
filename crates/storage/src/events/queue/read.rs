//! Reading the events that wait in the queues, and the state of each queue.

use diesel::prelude::*;
use fletch_model::identity::proof::Proof;
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::time::Timestamp;

use super::schema::{deliveries, events, queues};
use super::{EventQueues, Miss, QueuedEvent};
use crate::engine::columns::{from_json_or_null, parse};
use crate::engine::connection::Db;
use crate::engine::error::Result;

/// The maximum number of events in a batch.
const MAX_BATCH_EVENTS: i64 = 100;
/// A batch ends with the event that takes it past this size.
const BATCH_BYTES: i64 = 256 << 10;

/// An event in one subscriber's queue.
pub struct Delivery {
    pub id: Id<QueuedEvent>,
    pub event: QueuedEvent,
    /// The credentials that the subscription had when the event was published.
    pub proof: Proof,
}

/// Consecutive events from one subscriber's queue, oldest first.
pub struct DeliveryBatch {
    pub deliveries: Vec<Delivery>,
    /// Whether the queue is known to have held no later event.
    pub is_last: bool,
}

/// One subscriber's queue, as the operator sees it.
#[derive(Debug)]
pub struct QueueState {
    pub subscriber: Id<System>,
    pub name: SystemName,
    /// The number of events in the queue.
    pub waiting: i64,
    /// The total size of the queued events' bodies.
    pub bytes: i64,
    /// Why the next event could not be delivered.
    pub failure: Option<String>,
    /// How many events the subscriber has missed since the queue was created.
    pub missed: i64,
    /// When and why the subscriber last missed an event.
    pub last_miss: Option<(Timestamp, Miss)>,
}

impl EventQueues {
    /// Reads the subscriber's oldest events whose ids are greater than `after`: at most 100 events, or about 256 KiB.
    pub async fn next_batch(
        &self,
        subscriber: Id<System>,
        after: Id<QueuedEvent>,
    ) -> fletch_model::Result<DeliveryBatch> {
        let queued = deliveries::subscriber_id.eq(subscriber.number()).and(deliveries::event_id.gt(after.number()));
        let read = move |db: &mut Db| {
            let oldest = deliveries::table.filter(queued).order(deliveries::event_id).limit(MAX_BATCH_EVENTS);
            let sizes: Vec<_> = oldest.select((deliveries::event_id, deliveries::size)).load(db)?;
            let Some(last) = last_of_batch(&sizes) else {
                return Ok(DeliveryBatch { deliveries: Vec::new(), is_last: true });
            };
            let is_last = sizes.len() < MAX_BATCH_EVENTS as usize && sizes.iter().all(|(event, _)| *event <= last);

            let batch =
                deliveries::table.inner_join(events::table).filter(queued).filter(deliveries::event_id.le(last));
            let rows = batch.order(deliveries::event_id).select(DeliveryRow::as_select()).load(db)?;
            Ok(DeliveryBatch {
                deliveries: rows.into_iter().map(DeliveryRow::into_delivery).collect::<Result<_>>()?,
                is_last,
            })
        };
        self.read(read).await
    }

    /// Lists the subscribers that have queued events, each with the length of its queue.
    pub async fn waiting(&self) -> fletch_model::Result<Vec<(Id<System>, i64)>> {
        let waiting = queues::table.filter(queues::waiting.gt(0)).select((queues::subscriber_id, queues::waiting));
        let rows = self.read(move |db| Ok(waiting.load::<(i64, i64)>(db)?)).await?;
        Ok(rows.into_iter().map(|(subscriber, count)| (Id::new(subscriber), count)).collect())
    }

    /// Lists the queues that hold events or whose subscriber has missed some, sorted by subscriber name.
    pub async fn states(&self) -> fletch_model::Result<Vec<QueueState>> {
        self.flush().await?;
        let notable = queues::table.filter(queues::waiting.gt(0).or(queues::missed.gt(0)));
        let notable = notable.order((queues::subscriber_name, queues::subscriber_id)).select(QueueRow::as_select());
        self.read(move |db| notable.load(db)?.into_iter().map(QueueRow::into_state).collect()).await
    }
}

fn last_of_batch(sizes: &[(i64, i64)]) -> Option<i64> {
    let mut total = 0;
    let fitting = sizes.iter().take_while(|(_, size)| {
        let has_space = total < BATCH_BYTES;
        total += size;
        has_space
    });
    fitting.last().map(|(event, _)| *event)
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = events)]
struct DeliveryRow {
    id: i64,
    published_at: i64,
    publisher_id: i64,
    publisher_name: String,
    proof: Option<String>,
    event_type: String,
    body: Vec<u8>,
    #[diesel(select_expression = deliveries::proof)]
    subscription_proof: Option<String>,
}

impl DeliveryRow {
    fn into_delivery(self) -> Result<Delivery> {
        let event = QueuedEvent {
            publisher: Id::new(self.publisher_id),
            publisher_name: SystemName::from_stored(self.publisher_name),
            proof: from_json_or_null(self.proof)?,
            kind: EventTypeName::from_stored(self.event_type),
            published_at: Timestamp::from_millis(self.published_at),
            body: self.body,
        };
        Ok(Delivery { id: Id::new(self.id), event, proof: from_json_or_null(self.subscription_proof)? })
    }
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = queues)]
struct QueueRow {
    subscriber_id: i64,
    subscriber_name: String,
    waiting: i64,
    bytes: i64,
    failure: Option<String>,
    missed: i64,
    last_missed_at: Option<i64>,
    last_miss: Option<String>,
}

impl QueueRow {
    fn into_state(self) -> Result<QueueState> {
        let reason = self.last_miss.as_deref().map(parse).transpose()?;
        Ok(QueueState {
            subscriber: Id::new(self.subscriber_id),
            name: SystemName::from_stored(self.subscriber_name),
            waiting: self.waiting,
            bytes: self.bytes,
            failure: if self.waiting > 0 { self.failure } else { None },
            missed: self.missed,
            last_miss: self.last_missed_at.map(Timestamp::from_millis).zip(reason),
        })
    }
}
