//! Keeps all the mirrors of a process at one revision, and confirms that this revision is the current one.
//!
//! One thread serves all waiting requests. It collects the requests first and queries the database afterwards, so a
//! confirmation is never older than a request that it answers.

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
use super::fence::Fence;
use super::location::Location;
use super::timing::DatabaseWait;

/// How long a request waits for its confirmation.
const TIMEOUT: Duration = Duration::from_secs(4);
/// How often the mirrors catch up while no request is waiting, so that the next request has little to wait for.
const IDLE_INTERVAL: Duration = Duration::from_secs(1);

/// Whether the mirrors have already been confirmed for a request. On PostgreSQL a confirmation costs a round trip, so a
/// frequent request passes this to its first reads. Any read after a write or a wait confirms again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    /// [`Database::confirm`] has succeeded since the request arrived.
    Confirmed,
    /// The mirrors may lack a write that was acknowledged before the request arrived.
    Unconfirmed,
}

impl Database {
    /// Waits until every mirror of this database contains all writes that were acknowledged before this call.
    ///
    /// Fails if the database is unreachable, does not answer within four seconds, or is no longer the one that was
    /// opened.
    pub async fn confirm(&self) -> fletch_model::Result<()> {
        let Follower { progress, waiters, .. } = &*self.follower;
        let Some(waiters) = waiters.get() else { return Ok(()) };
        let _wait = DatabaseWait::begin();
        let current = self.try_current_revision();
        if current.is_some() && current == *progress.applied.lock() {
            return Ok(());
        }
        let (waiter, confirmed) = oneshot::channel();
        waiters.send(waiter).map_err(|_| unavailable())?;
        tokio::time::timeout(TIMEOUT, confirmed).await.map_err(|_| StoreError::TimedOut)?.map_err(|_| unavailable())
    }

    /// Calls [`confirm`](Self::confirm), unless `freshness` says that this has been done.
    pub async fn confirm_unless(&self, freshness: Freshness) -> fletch_model::Result<()> {
        match freshness {
            Freshness::Confirmed => Ok(()),
            Freshness::Unconfirmed => self.confirm().await,
        }
    }

    /// The revision that the mirrors have reached, or `None` before the first mirror starts. While it stays the same,
    /// no mirrored record has changed.
    pub fn last_confirmed_revision(&self) -> Option<Revision> {
        *self.follower.progress.applied.lock()
    }

    /// How many revisions the mirrors were behind when the database was last asked.
    pub fn lag(&self) -> i64 {
        self.follower.progress.lag.load(Ordering::Relaxed)
    }
}

/// The part of a mirror that the [`Follower`] keeps up to date.
pub(crate) trait Followed: Send + Sync {
    /// Reloads the records listed in `changes`, or all records if `changes` is `None`.
    fn apply(&self, db: &mut Db, changes: Option<&Changes>) -> Result<()>;
}

/// Keeps the mirrors of one [`Database`] up to date from a background thread.
pub(crate) struct Follower {
    applier: Arc<Mutex<LogApplier>>,
    progress: Arc<Progress>,
    /// Sends waiting requests to the thread. The thread starts with the first mirror, and ends when this sender is
    /// dropped.
    waiters: OnceLock<mpsc::Sender<Waiter>>,
}

/// A request that waits for a confirmation. It gets a message once the mirrors are current, and is dropped if that
/// cannot be confirmed.
type Waiter = oneshot::Sender<()>;

#[derive(Default)]
struct Progress {
    applied: Mutex<Option<Revision>>,
    lag: AtomicI64,
}

impl Follower {
    /// Creates a follower without mirrors. It connects when the first mirror starts.
    pub fn new(location: Location, fence: Arc<Fence>) -> Self {
        let progress = Arc::<Progress>::default();
        let applier = LogApplier { location, fence, db: None, followed: Vec::new(), progress: progress.clone() };
        Self { applier: Arc::new(Mutex::new(applier)), progress, waiters: OnceLock::new() }
    }

    /// Loads the mirror `new_mirror` in full, and keeps it up to date until it is dropped.
    pub(crate) fn follow(&self, new_mirror: Weak<impl Followed + 'static>) -> Result<()> {
        self.applier.lock().catch_up(Some(new_mirror))?;
        self.waiters.get_or_init(|| {
            let (waiters, queue) = mpsc::channel();
            let applier = self.applier.clone();
            std::thread::spawn(move || serve(&applier, &queue));
            waiters
        });
        Ok(())
    }
}

fn serve(applier: &Mutex<LogApplier>, queue: &Receiver<Waiter>) {
    let mut failing = false;
    loop {
        let first = match queue.recv_timeout(IDLE_INTERVAL) {
            Err(RecvTimeoutError::Disconnected) => return,
            first => first.ok(),
        };
        let waiters: Vec<Waiter> = first.into_iter().chain(queue.try_iter()).collect();
        let mut applier = applier.lock();
        // After a database restart, the first attempt fails on the dead connection and the second opens a new one.
        let had_connection = applier.db.is_some();
        let outcome =
            applier.catch_up(None).or_else(|error| if had_connection { applier.catch_up(None) } else { Err(error) });
        match (&outcome, failing) {
            (Err(error), false) => log::error!("refusing requests, because {error}"),
            (Ok(()), true) => log::info!("the database is available again"),
            _ => {}
        }
        failing = outcome.is_err();
        if failing {
            continue;
        }
        for waiter in waiters {
            // A request that has given up waiting needs no answer.
            waiter.send(()).ok();
        }
    }
}

/// Applies the change log to the mirrors, over a connection of its own.
struct LogApplier {
    location: Location,
    fence: Arc<Fence>,
    db: Option<Db>,
    followed: Vec<Weak<dyn Followed>>,
    progress: Arc<Progress>,
}

impl LogApplier {
    /// Brings all mirrors to the current revision, and loads `new_mirror` from the same snapshot. After any error the
    /// connection is dropped, so the next call reconnects.
    fn catch_up(&mut self, new_mirror: Option<Weak<dyn Followed>>) -> Result<()> {
        let mut db = self.db.take().map_or_else(|| Db::connect(&self.location), Ok)?;
        let applied = *self.progress.applied.lock();
        let current = self.fence.check(&mut db)?;
        let lag = applied.map_or(0, |applied| (current.number - applied.number).max(0));
        self.progress.lag.store(lag, Ordering::Relaxed);
        if applied != Some(current) || new_mirror.is_some() {
            let reached = db.atomically(Purpose::Read, |db| {
                let reached = self.apply_since(db, applied)?;
                new_mirror.iter().filter_map(Weak::upgrade).try_for_each(|new_mirror| new_mirror.apply(db, None))?;
                Ok(reached)
            })?;
            self.followed.extend(new_mirror);
            *self.progress.applied.lock() = Some(reached);
        }
        self.db = Some(db);
        Ok(())
    }

    fn apply_since(&self, db: &mut Db, applied: Option<Revision>) -> Result<Revision> {
        let reached = change_log::current(db)?;
        let changes = applied.map(|applied| change_log::since(db, applied)).transpose()?.flatten();
        if applied.is_some() && changes.is_none() {
            log::warn!("reloading: the database was restored, or its change log does not reach back far enough");
        }
        self.followed.iter().filter_map(Weak::upgrade).try_for_each(|mirror| mirror.apply(db, changes.as_ref()))?;
        Ok(reached)
    }
}
