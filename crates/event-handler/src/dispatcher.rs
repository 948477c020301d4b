//! Runs one [`Worker`] for each subscriber that has events waiting, so that a subscriber that hangs delays no other.
//!
//! Every replica accepts events. The replica that holds the delivery lock delivers all of them.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_server::Context;
use fletch_storage::events::queue::{DeliveryLock, EventQueues};
use tokio::runtime::{self, Handle};
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::sync::{Notify, RwLock, RwLockReadGuard};
use tokio::time::{sleep, timeout};

use crate::EventHandler;
use crate::worker::Worker;

/// How often the queues are polled for events that other replicas have accepted.
const POLL_EVERY: Duration = Duration::from_millis(100);
/// The pause between renewals of the lock, between searches for expired events, and after a database failure.
const PAUSE: Duration = Duration::from_secs(1);
/// How long a stopping replica waits for its deliveries in progress.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);

type Subscribers = Vec<Id<System>>;

/// Wakes the workers, and decides whether this replica may deliver events.
pub struct Dispatcher {
    lock: DeliveryLock,
    wake_ups: UnboundedSender<Subscribers>,
    /// Each delivery holds a read lock on this while it is in progress. A stopping replica takes the write lock, and so
    /// waits for them.
    is_stopping: RwLock<bool>,
}

impl Dispatcher {
    /// Creates the dispatcher, and the receiver of its wake-ups that must be passed to [`start`].
    pub fn new(queues: &EventQueues) -> (Self, UnboundedReceiver<Subscribers>) {
        let (wake_ups, receiver) = mpsc::unbounded_channel();
        (Self { lock: queues.delivery_lock(), wake_ups, is_stopping: RwLock::default() }, receiver)
    }

    /// Signals that events are waiting for these subscribers.
    pub fn wake(&self, subscribers: Subscribers) {
        // Sending cannot fail, because the receiver lives as long as the process.
        self.wake_ups.send(subscribers).ok();
    }

    /// Returns a guard to hold during one delivery. Returns `None` if this replica is stopping or is not sure that it
    /// holds the delivery lock.
    pub async fn begin_delivery(&self) -> Option<RwLockReadGuard<'_, bool>> {
        let is_stopping = self.is_stopping.read().await;
        (!*is_stopping && self.lock.is_held()).then_some(is_stopping)
    }
}

/// Starts the delivery threads, and the tasks that renew the lock, poll the queues, expire events and run the workers.
pub fn start(events: &Data<EventHandler>, wake_ups: UnboundedReceiver<Subscribers>) -> io::Result<()> {
    let threads = start_threads(&events.context)?;
    threads[0].spawn(keep_lock(events.clone()));
    threads[0].spawn(repeat_with_lock(events.clone(), POLL_EVERY, poll));
    threads[0].spawn(repeat_with_lock(events.clone(), PAUSE, clean_up));
    threads[0].clone().spawn(run_workers(events.clone(), wake_ups, threads));
    events.context.before_exit(stop(events.clone()));
    Ok(())
}

/// Starts one thread with its own runtime for each server worker. Deliveries need separate threads, because the server
/// stops its own threads and actix's arbiters when it shuts down.
fn start_threads(context: &Context) -> io::Result<Vec<Handle>> {
    let start_thread = |_| {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        std::thread::Builder::new().spawn(move || runtime.block_on(std::future::pending::<()>()))?;
        Ok(handle)
    };
    (0..context.settings.serving.workers()).map(start_thread).collect()
}

async fn keep_lock(events: Data<EventHandler>) {
    let mut last_state = String::new();
    loop {
        let (level, state) = match events.dispatcher.lock.renew().await {
            Ok(true) => (log::Level::Info, "this replica delivers the events".to_owned()),
            Ok(false) => (log::Level::Info, "another replica delivers the events".to_owned()),
            Err(error) => (log::Level::Warn, format!("this replica cannot deliver events: {error}")),
        };
        if state != last_state {
            log::log!(level, "{state}");
            last_state = state;
        }
        sleep(PAUSE).await;
    }
}

async fn repeat_with_lock<Round>(events: Data<EventHandler>, pause: Duration, round: fn(Data<EventHandler>) -> Round)
where
    Round: Future<Output = Result<()>>,
{
    loop {
        sleep(pause).await;
        if !events.dispatcher.lock.is_held() {
            events.metrics.waiting.set(0);
        } else if round(events.clone()).await.is_err() {
            // The database has already logged the failure.
            sleep(PAUSE).await;
        }
    }
}

async fn poll(events: Data<EventHandler>) -> Result<()> {
    events.queues.flush().await?;
    let (subscribers, counts): (Subscribers, Vec<i64>) = events.queues.waiting().await?.into_iter().unzip();
    events.metrics.waiting.set(counts.iter().sum());
    events.dispatcher.wake(subscribers);
    Ok(())
}

async fn clean_up(events: Data<EventHandler>) -> Result<()> {
    let Some(now) = events.context.clock.steady_now() else { return Ok(()) };
    loop {
        let missed = events.queues.expire(events.settings.expiry_cutoff(now)).await?;
        if missed.is_empty() {
            return events.queues.delete_empty().await;
        }
        events.metrics.count_misses(missed);
    }
}

/// Wakes the worker of each subscriber that has events, and starts a worker where there is none. A worker that exits
/// just as it is woken is replaced at the next poll.
async fn run_workers(events: Data<EventHandler>, mut wake_ups: UnboundedReceiver<Subscribers>, threads: Vec<Handle>) {
    let mut workers = HashMap::<Id<System>, Weak<Notify>>::new();
    while let Some(subscribers) = wake_ups.recv().await {
        if !events.dispatcher.lock.is_held() {
            continue;
        }
        let mut without_worker = Vec::new();
        for subscriber in subscribers {
            match workers.get(&subscriber).and_then(Weak::upgrade) {
                Some(wake_up) => wake_up.notify_one(),
                None => without_worker.push(subscriber),
            }
        }
        if !without_worker.is_empty() {
            workers.retain(|_, wake_up| wake_up.strong_count() > 0);
        }
        for subscriber in without_worker {
            let wake_up = Arc::new(Notify::new());
            workers.insert(subscriber, Arc::downgrade(&wake_up));
            let events = events.clone();
            let thread = &threads[subscriber.number().unsigned_abs() as usize % threads.len()];
            thread.spawn(async move { Worker::new(&events, subscriber).run(&wake_up).await });
        }
    }
}

/// Stops the deliveries, and records what has been delivered so that the next start does not repeat it. Undelivered
/// events stay in their queues.
async fn stop(events: Data<EventHandler>) {
    log::info!("stopping the deliveries");
    let all_ended = async { *events.dispatcher.is_stopping.write().await = true };
    if timeout(STOP_TIMEOUT, all_ended).await.is_err() {
        log::info!("some subscribers have not answered, and will get the unconfirmed events again");
    }
    // The database logs a failure itself.
    events.queues.flush().await.ok();
    events.metrics.log_misses();
}
