//! Keeps all the mirrors of a process at one revision, and confirms that it is the current one.
//!
//! One thread does that for all the requests that wait: it collects them first and asks the database afterwards, so
//! that no confirmation is older than a request that it serves.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::change_log::{self, Changes, Revision};
use super::connection::{Db, Purpose};
use super::database::Database;
use super::error::{Result, StoreError, unavailable};
use super::location::Location;

/// How long a request waits for its confirmation.
const TIMEOUT: Duration = Duration::from_secs(4);
/// Idle mirrors keep up by themselves, so that the next request finds little left to do.
const IDLE_PACE: Duration = Duration::from_secs(1);

tokio::task_local! {
    static JUST_CONFIRMED: Cell<bool>;
}

impl Database {
    /// Returns once every mirror has each write in it that was acknowledged before this call.
    pub async fn confirm(&self) -> fletch_model::Result<()> {
        let Follower { progress, waiters, .. } = &*self.follower;
        let Some(waiters) = waiters.get() else { return Ok(()) };
        if JUST_CONFIRMED.try_with(Cell::get) == Ok(true) {
            return Ok(());
        }
        let current = self.current_revision_at_once();
        if current.is_some() && current == *progress.applied.lock() {
            return Ok(());
        }
        let (waiter, confirmed) = oneshot::channel();
        waiters.send(waiter).map_err(|_| unavailable())?;
        tokio::time::timeout(TIMEOUT, confirmed).await.map_err(|_| StoreError::Slow)?.map_err(|_| unavailable())
    }

    /// Confirms, and starts `work`. Until that first waits or writes it has learnt nothing newer, so up to there this
    /// one confirmation serves its reads too.
    pub async fn confirmed<T>(&self, work: impl Future<Output = fletch_model::Result<T>>) -> fletch_model::Result<T> {
        self.confirm().await?;
        let (mut work, mut is_first) = (pin!(work), true);
        poll_fn(|cx| JUST_CONFIRMED.sync_scope(Cell::new(std::mem::take(&mut is_first)), || work.as_mut().poll(cx)))
            .await
    }

    /// The revision that the mirrors have reached. While it stays the same, no record has changed.
    pub fn last_confirmed_revision(&self) -> Option<Revision> {
        *self.follower.progress.applied.lock()
    }

    /// How many revisions the mirrors were behind when the database was last asked.
    pub fn lag(&self) -> i64 {
        self.follower.progress.lag.load(Ordering::Relaxed)
    }
}

/// A task that writes has to see its own write.
pub(crate) fn forget_confirmation() {
    JUST_CONFIRMED.try_with(|confirmed| confirmed.set(false)).ok();
}

pub(crate) trait Followed: Send + Sync {
    /// Takes in the records that have changed. Without `changes` that is all of them.
    fn apply(&self, db: &mut Db, changes: Option<&Changes>) -> Result<()>;
}

pub(crate) struct Follower {
    keeper: Arc<Mutex<LogApplier>>,
    progress: Arc<Progress>,
    /// The thread starts with the first mirror, and ends when this is dropped.
    waiters: OnceLock<mpsc::Sender<Waiter>>,
}

/// Told when the mirrors are current, and dropped if that cannot be confirmed.
type Waiter = oneshot::Sender<()>;

#[derive(Default)]
struct Progress {
    applied: Mutex<Option<Revision>>,
    lag: AtomicI64,
}

impl Follower {
    pub fn new(location: Location) -> Self {
        let progress = Arc::<Progress>::default();
        let keeper = LogApplier { location, db: None, followed: Vec::new(), progress: progress.clone() };
        Self { keeper: Arc::new(Mutex::new(keeper)), progress, waiters: OnceLock::new() }
    }

    pub fn follow(&self, newcomer: Weak<impl Followed + 'static>) -> Result<()> {
        self.keeper.lock().catch_up(Some(newcomer))?;
        self.waiters.get_or_init(|| {
            let ((waiters, queue), keeper) = (mpsc::channel(), self.keeper.clone());
            std::thread::spawn(move || serve(&keeper, &queue));
            waiters
        });
        Ok(())
    }
}

fn serve(keeper: &Mutex<LogApplier>, queue: &Receiver<Waiter>) {
    let mut failing = false;
    loop {
        let first = match queue.recv_timeout(IDLE_PACE) {
            Err(RecvTimeoutError::Disconnected) => return,
            first => first.ok(),
        };
        let waiters: Vec<Waiter> = first.into_iter().chain(queue.try_iter()).collect();
        let mut keeper = keeper.lock();
        // After a restart of the database the first attempt finds its connection dead, and the second a new one.
        let had_connection = keeper.db.is_some();
        let outcome =
            keeper.catch_up(None).or_else(|error| if had_connection { keeper.catch_up(None) } else { Err(error) });
        match (&outcome, failing) {
            (Err(error), false) => log::error!("refusing requests, because {error}"),
            (Ok(()), true) => log::info!("the database answers again"),
            _ => {}
        }
        failing = outcome.is_err();
        for waiter in waiters.into_iter().filter(|_| !failing) {
            // A request that has given up waiting needs no answer.
            waiter.send(()).ok();
        }
    }
}

/// Applies the change log.
struct LogApplier {
    location: Location,
    db: Option<Db>,
    followed: Vec<Weak<dyn Followed>>,
    progress: Arc<Progress>,
}

impl LogApplier {
    /// Keeps the connection only if all went well. A `newcomer` is loaded from the snapshot that the others reach.
    fn catch_up(&mut self, newcomer: Option<Weak<dyn Followed>>) -> Result<()> {
        let mut db = self.db.take().map_or_else(|| Db::connect(&self.location), Ok)?;
        let applied = *self.progress.applied.lock();
        let current = change_log::current(&mut db)?;
        let lag = applied.map_or(0, |applied| (current.number - applied.number).max(0));
        self.progress.lag.store(lag, Ordering::Relaxed);
        if applied != Some(current) || newcomer.is_some() {
            let reached = db.atomically(Purpose::Read, |db| {
                let reached = self.apply_since(db, applied)?;
                newcomer.iter().filter_map(Weak::upgrade).try_for_each(|newcomer| newcomer.apply(db, None))?;
                Ok(reached)
            })?;
            self.followed.extend(newcomer);
            *self.progress.applied.lock() = Some(reached);
        }
        self.db = Some(db);
        Ok(())
    }

    fn apply_since(&self, db: &mut Db, applied: Option<Revision>) -> Result<Revision> {
        let reached = change_log::current(db)?;
        let changes = applied.map(|applied| change_log::since(db, applied)).transpose()?.flatten();
        if applied.is_some() && changes.is_none() {
            log::warn!("reloading: the database was restored, or has moved on further than its change log reaches");
        }
        self.followed.iter().filter_map(Weak::upgrade).try_for_each(|each| each.apply(db, changes.as_ref()))?;
        Ok(reached)
    }
}
