//! Fresh reads, from memory.
//!
//! Before a request is answered, the mirror confirms that it has applied the revision that is current. One thread
//! does that for all the requests that wait: it collects them first and asks the database afterwards, so that no
//! confirmation is older than a request that it serves.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use fletch_model::record::Id;
use fletch_model::table::Table;
use parking_lot::{Mutex, RwLock, RwLockReadGuard};
use tokio::sync::oneshot;

use crate::change_log::{self, Changes, Revision};
use crate::connection::{Db, Purpose};
use crate::database::Database;
use crate::error::{Result, StoreError, unavailable};
use crate::tables::{self, Selection, Stored};

/// How long a request waits for its confirmation.
const PATIENCE: Duration = Duration::from_secs(4);
/// An idle mirror keeps up by itself, so that the next request finds little left to do.
const IDLE_PACE: Duration = Duration::from_secs(1);

/// The tables that a service makes its decisions from.
pub trait View: Default + Send + Sync + 'static {
    /// Names each of them to [`Feed::table`].
    fn follow(feed: &mut Feed<Self>) -> Result<()>;
}

pub struct Mirror<V> {
    view: Arc<RwLock<V>>,
    follower: Follower,
}

impl<V: View> Mirror<V> {
    /// Loads the view, and starts the thread that keeps it current until the last handle is dropped.
    pub fn start(database: &Database) -> Result<Self> {
        let (waiters, queue) = mpsc::channel();
        let follower = Follower { database: database.clone(), progress: Arc::default(), waiters };
        let view = Arc::<RwLock<V>>::default();
        let mut keeper =
            Keeper { database: database.clone(), db: None, view: view.clone(), progress: follower.progress.clone() };
        keeper.catch_up()?;
        std::thread::spawn(move || keeper.serve(&queue));
        Ok(Self { view, follower })
    }

    /// The view, with every write in it that was acknowledged before this call.
    pub async fn fresh(&self) -> fletch_model::Result<RwLockReadGuard<'_, V>> {
        self.follower.confirm().await?;
        Ok(self.view.read())
    }

    pub fn follower(&self) -> Follower {
        self.follower.clone()
    }
}

/// The part of a mirror that does not depend on its view, which is all that health checks need.
#[derive(Clone)]
pub struct Follower {
    database: Database,
    progress: Arc<Progress>,
    waiters: mpsc::Sender<Waiter>,
}

/// Told when the mirror is current, and dropped if that cannot be confirmed.
type Waiter = oneshot::Sender<()>;

#[derive(Default)]
struct Progress {
    applied: Mutex<Option<Revision>>,
    lag: AtomicI64,
}

impl Follower {
    pub async fn confirm(&self) -> fletch_model::Result<()> {
        let current = self.database.current_revision_at_once();
        if current.is_some() && current == *self.progress.applied.lock() {
            return Ok(());
        }
        let (waiter, confirmed) = oneshot::channel();
        self.waiters.send(waiter).map_err(|_| unavailable())?;
        tokio::time::timeout(PATIENCE, confirmed).await.map_err(|_| StoreError::Slow)?.map_err(|_| unavailable())
    }

    /// How many revisions the mirror was behind when it last asked the database.
    pub fn lag(&self) -> i64 {
        self.progress.lag.load(Ordering::Relaxed)
    }
}

/// The thread that applies the change log.
struct Keeper<V> {
    database: Database,
    db: Option<Db>,
    view: Arc<RwLock<V>>,
    progress: Arc<Progress>,
}

impl<V: View> Keeper<V> {
    fn serve(mut self, queue: &Receiver<Waiter>) {
        let mut failing = false;
        loop {
            let first = match queue.recv_timeout(IDLE_PACE) {
                Err(RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            let waiters: Vec<Waiter> = first.into_iter().chain(queue.try_iter()).collect();
            // After a restart of the database the first attempt finds its connection dead, and the second a new one.
            let had_connection = self.db.is_some();
            let outcome = self.catch_up().or_else(|error| if had_connection { self.catch_up() } else { Err(error) });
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

    /// Keeps the connection only if all went well.
    fn catch_up(&mut self) -> Result<()> {
        let mut db = self.db.take().map_or_else(|| Db::connect(self.database.location()), Ok)?;
        let applied = *self.progress.applied.lock();
        let current = change_log::current(&mut db)?;
        self.progress
            .lag
            .store(applied.map_or(0, |applied| (current.number - applied.number).max(0)), Ordering::Relaxed);
        if applied != Some(current) {
            let reached = db.atomically(Purpose::Read, |db| self.apply_since(db, applied))?;
            *self.progress.applied.lock() = Some(reached);
        }
        self.db = Some(db);
        Ok(())
    }

    /// Reads first and locks the view afterwards, so that no request ever waits for the database under that lock.
    fn apply_since(&self, db: &mut Db, applied: Option<Revision>) -> Result<Revision> {
        let reached = change_log::current(db)?;
        let changes = applied.map(|applied| change_log::since(db, applied)).transpose()?.flatten();
        if applied.is_some() && changes.is_none() {
            log::warn!("reloading: the database was restored, or has moved on further than its change log reaches");
        }
        let mut feed = Feed { db, changes: changes.as_ref(), edits: Vec::new() };
        V::follow(&mut feed)?;
        let mut view = self.view.write();
        feed.edits.into_iter().for_each(|edit| edit(&mut view));
        Ok(reached)
    }
}

/// Collects what has to change in a view: the records named in the change log, or else everything.
pub struct Feed<'a, V> {
    db: &'a mut Db,
    changes: Option<&'a Changes>,
    edits: Vec<Edit<V>>,
}

type Edit<V> = Box<dyn FnOnce(&mut V)>;

impl<V> Feed<'_, V> {
    /// Keeps the table that `pick` finds in the view equal to the database's.
    pub fn table<T: Stored>(&mut self, pick: impl FnOnce(&mut V) -> &mut Table<T> + 'static) -> Result<()> {
        let Some(changes) = self.changes else {
            let mut table = Table::default();
            tables::load(self.db, Selection::All)?.into_iter().for_each(|record| table.insert(record));
            self.edits.push(Box::new(move |view| *pick(view) = table));
            return Ok(());
        };
        let ids: Vec<i64> = changes.get(tables::name::<T>()).into_iter().flatten().copied().collect();
        let records = tables::load_by_ids(self.db, &ids)?;
        self.edits.push(Box::new(move |view| {
            let table = pick(view);
            ids.into_iter().for_each(|id| table.remove(Id::new(id)));
            records.into_iter().for_each(|record| table.insert(record));
        }));
        Ok(())
    }
}
