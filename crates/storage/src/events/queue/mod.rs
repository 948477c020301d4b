//! Durable queues of the 4.6 events that wait for delivery. Each subscriber has a queue, and an event is stored once
//! however many queues hold it.
//!
//! The queues have their own connections, their own lock and, on SQLite, their own file. So a publish never waits for
//! the cloud's other writes. The queue writes of all replicas are serialised, so events commit in the order of their
//! ids.

mod append;
pub(crate) mod file;
mod lock;
mod misses;
mod owned;
mod read;
pub(crate) mod schema;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use diesel::prelude::*;
use fletch_model::identity::proof::Proof;
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::time::Timestamp;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

pub use self::append::{Limits, Recipient};
pub use self::lock::DeliveryLock;
pub use self::misses::{Miss, Missed};
pub use self::read::{Delivery, DeliveryBatch, QueueState};
use self::schema::{deliveries, queues};
use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::engine::group_commit::GroupCommit;
use crate::engine::location::Location;
use crate::engine::locks::Lock;
use crate::engine::pool::Pool;
use crate::ownership::Writer;

const READ_CONNECTIONS: u32 = 2;
/// Keeps a statement well below the number of parameters that either database allows.
const MAX_ROWS_PER_STATEMENT: usize = 1000;

/// A published event as the queues store it.
pub struct QueuedEvent {
    pub publisher: Id<System>,
    pub publisher_name: SystemName,
    /// The credentials with which the publisher sent the event.
    pub proof: Proof,
    pub kind: EventTypeName,
    /// When the event was published, by the event handler's clock.
    pub published_at: Timestamp,
    /// The request body that is sent to subscribers.
    pub body: Vec<u8>,
}

/// A handle to the durable event queues of all subscribers, which the replicas of a cloud share.
pub struct EventQueues {
    location: Location,
    writer: Writer,
    commits: GroupCommit,
    readers: Pool,
    /// Readers wait here for a connection, so that they hold no thread meanwhile.
    read_slots: Semaphore,
    /// The deliveries that have succeeded but that no write has recorded yet.
    delivered: Arc<Mutex<Delivered>>,
}

/// Ranges of delivered events. The key is a subscriber and the id after which a range starts. The value is the last id
/// in the range.
type Delivered = HashMap<(Id<System>, Id<QueuedEvent>), Id<QueuedEvent>>;

impl EventQueues {
    /// Opens the queues of the cloud that has this database.
    pub fn open(database: &Database) -> Result<Self> {
        let (location, fence) = match database.location() {
            Location::Sqlite(path) => (file::split_from_database(path)?, None),
            postgres @ Location::Postgres(_) => (postgres.clone(), Some(database.fence.clone())),
        };
        let pool = |connections| Pool::new(&location, connections, &database.health);
        Ok(Self {
            writer: database.writer,
            commits: GroupCommit::new(pool(1), Arc::default(), Lock::QueueWrites, fence),
            readers: pool(READ_CONNECTIONS),
            read_slots: Semaphore::new(READ_CONNECTIONS as usize),
            delivered: Arc::default(),
            location,
        })
    }

    /// Records in memory that the subscriber has received its events after `after`, up to and including `last`.
    ///
    /// The next write removes them from the queue, so a delivery costs no commit of its own. After a crash before that
    /// write, they are delivered again.
    pub fn mark_delivered(&self, subscriber: Id<System>, after: Id<QueuedEvent>, last: Id<QueuedEvent>) {
        self.delivered.lock().insert((subscriber, after), last);
    }

    /// Removes the events marked as delivered from their queues. Returns at once if another write has taken them over.
    pub async fn flush(&self) -> fletch_model::Result<()> {
        if self.delivered.lock().is_empty() {
            return Ok(());
        }
        self.record_delivered().await
    }

    /// Removes the events marked as delivered from their queues. Unlike [`flush`](Self::flush), this also waits for a
    /// write that is removing them at this moment.
    pub async fn record_delivered(&self) -> fletch_model::Result<()> {
        self.write(|_| Ok(())).await
    }

    /// Records why the subscriber's next event cannot be delivered. `None` means that deliveries succeed again.
    pub async fn set_failure(&self, subscriber: Id<System>, failure: Option<String>) -> fletch_model::Result<()> {
        let queue = queues::table.find(subscriber.number());
        self.write(move |db| Ok(diesel::update(queue).set(queues::failure.eq(failure)).execute(db).map(drop)?)).await
    }

    /// Runs `work` as a durable write of the queues' owner. Fails for any other service.
    async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        self.writer.require_owner(&deliveries::table)?;
        self.commit(work).await
    }

    /// Runs `work` as a durable write. Delivered events are removed first, so that they neither fill a queue nor count
    /// as missed.
    async fn commit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let delivered = self.delivered.clone();
        let write = move |db: &mut Db| {
            let delivered = std::mem::take(&mut *delivered.lock());
            remove_delivered(db, delivered)?;
            work(db)
        };
        self.commits.write(write).await
    }

    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let _slot = self.read_slots.acquire().await;
        Ok(self.readers.run(work).await?)
    }
}

/// Removes delivered events from their queues. Subscribers that keep up have the same range, and share one statement.
fn remove_delivered(db: &mut Db, delivered: Delivered) -> Result<()> {
    let mut by_range = BTreeMap::<(i64, i64), Vec<i64>>::new();
    for ((subscriber, after), last) in delivered {
        by_range.entry((after.number(), last.number())).or_default().push(subscriber.number());
    }
    for ((after, last), subscribers) in by_range {
        for subscribers in subscribers.chunks(MAX_ROWS_PER_STATEMENT) {
            let queued = deliveries::table.filter(deliveries::subscriber_id.eq_any(subscribers));
            let range = deliveries::event_id.gt(after).and(deliveries::event_id.le(last));
            diesel::delete(queued.filter(range)).execute(db)?;
        }
    }
    Ok(())
}
