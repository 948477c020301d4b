//! The events that wait for their subscribers. Each subscriber has a bounded queue and a task of its own, so its events
//! stay in order, and one that hangs holds up nobody else.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Bytes;
use fletch_model::event::SubscriptionInFull;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_plumbing::Context;
use parking_lot::Mutex;
use tokio::runtime::{self, Handle};
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::EventSettings;
use crate::courier::Courier;
use crate::ledger::{Ledger, Outcome};

/// Besides the number of events, this bounds a queue.
const MOST_BYTES_WAITING: usize = 16 << 20;
/// A queue that has been empty for this long is given up, with its connection.
const IDLE_LIMIT: Duration = Duration::from_secs(60);

type Queues = Arc<Mutex<HashMap<Id<System>, Queue>>>;

pub struct Outbox {
    queues: Queues,
    capacity: usize,
    /// What all queues together may still take.
    free_bytes: Arc<Semaphore>,
    /// Not those that serve requests, so that deliveries can go on after the server has stopped.
    threads: Vec<Handle>,
    /// Each queue gets a copy.
    courier: Courier,
    ledger: Arc<Ledger>,
}

struct Queue {
    deliveries: Sender<Delivery>,
    free_bytes: Arc<Semaphore>,
}

struct Delivery {
    /// As it was when the event was published.
    to: SubscriptionInFull,
    body: Bytes,
    /// In its queue, and in the outbox.
    _room: [OwnedSemaphorePermit; 2],
    /// The body counts once in the outbox, for as long as any queue holds it.
    _shared_room: Arc<OwnedSemaphorePermit>,
}

impl Outbox {
    pub fn start(context: &Context, settings: EventSettings) -> io::Result<Self> {
        Ok(Self {
            queues: Queues::default(),
            capacity: settings.event_queue.into(),
            free_bytes: Arc::new(Semaphore::new(
                (usize::from(settings.event_memory) << 20).min(Semaphore::MAX_PERMITS),
            )),
            threads: (0..context.settings.serving.workers()).map(|_| start_thread()).collect::<io::Result<_>>()?,
            courier: Courier::new(context.protection.clone(), context.standing.clone(), settings.delivery_timeout),
            ledger: Ledger::start(context),
        })
    }

    /// Never waits. A subscriber whose queue is full misses the event, and all do if the outbox is full.
    pub fn send(&self, recipients: Vec<SubscriptionInFull>, body: &Bytes) {
        let shared_room = take(&self.free_bytes, body.len()).map(Arc::new);
        let mut queues = self.queues.lock();
        for to in recipients {
            self.ledger.accept();
            let Some((_shared_room, own)) = shared_room.clone().zip(take(&self.free_bytes, size_of::<Delivery>()))
            else {
                self.ledger.settle(&to.subscriber, Outcome::MemoryFull);
                continue;
            };
            let queue = queues.entry(to.subscriber.id).or_insert_with(|| self.open(to.subscriber.id));
            match (queue.deliveries.try_reserve(), take(&queue.free_bytes, body.len())) {
                (Ok(place), Some(room)) => {
                    place.send(Delivery { to, body: body.clone(), _room: [room, own], _shared_room })
                }
                _ => self.ledger.settle(&to.subscriber, Outcome::QueueFull),
            }
        }
    }

    fn open(&self, subscriber: Id<System>) -> Queue {
        let (deliveries, far_end) = mpsc::channel(self.capacity);
        let (queues, mut courier, ledger) = (self.queues.clone(), self.courier.clone(), self.ledger.clone());
        let mut waiting = Waiting { subscriber, deliveries: far_end, queues };
        self.threads[subscriber.number().unsigned_abs() as usize % self.threads.len()].spawn(async move {
            while let Some(Delivery { to, body, _room, _shared_room }) = waiting.next().await {
                let sent = courier.deliver(&to.subscriber, &to.subscription.notify_uri, body).await;
                ledger.settle(&to.subscriber, sent.map_or_else(Outcome::Failed, |()| Outcome::Delivered));
            }
        });
        Queue { deliveries, free_bytes: Arc::new(Semaphore::new(MOST_BYTES_WAITING)) }
    }
}

fn take(free_bytes: &Arc<Semaphore>, size: usize) -> Option<OwnedSemaphorePermit> {
    free_bytes.clone().try_acquire_many_owned(size.try_into().ok()?).ok()
}

/// An arbiter of actix would do, but the server stops those along with itself.
fn start_thread() -> io::Result<Handle> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    std::thread::Builder::new().spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(handle)
}

/// The far end of a queue.
struct Waiting {
    subscriber: Id<System>,
    deliveries: Receiver<Delivery>,
    queues: Queues,
}

impl Waiting {
    /// Nothing, once the queue has been given up.
    async fn next(&mut self) -> Option<Delivery> {
        if let Ok(next) = tokio::time::timeout(IDLE_LIMIT, self.deliveries.recv()).await {
            return next;
        }
        // Events are added under this lock, so none can slip in between the last look and the removal.
        let mut queues = self.queues.lock();
        let late = self.deliveries.try_recv().ok();
        if late.is_none() {
            queues.remove(&self.subscriber);
        }
        late
    }
}
