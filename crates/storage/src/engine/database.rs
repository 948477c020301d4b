//! [`Database`], the handle through which a service reads and writes.

use std::sync::Arc;

use diesel::connection::SimpleConnection;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::change_log::{self, Revision};
use super::connection::Db;
use super::error::{Result, StoreError};
use super::follower::Follower;
use super::group_commit::GroupCommit;
use super::location::Location;
use super::migrations::migrate;
use super::pool::{Pool, WORK_TIMEOUT};
use super::transaction::Transaction;
use crate::audit::current_author;
use crate::ownership::{OwnedTable, Writer};

const CONNECTIONS: u32 = 4;
/// Takes the PostgreSQL advisory lock that serialises unlogged writes. The number is arbitrary, but must be the same in
/// every Fletch process.
const UNLOGGED_WRITES_LOCK: &str = "SELECT pg_advisory_xact_lock(8446)";

/// A service's handle to the cloud's database. Clones share the same connections.
///
/// Change records with [`write`](Self::write), and read them through a [`Mirror`](crate::Mirror). Tables that no mirror
/// follows, such as sessions, tokens and jobs, have their own methods on this type.
#[derive(Clone)]
pub struct Database {
    pool: Pool,
    pub(crate) writer: Writer,
    pub(crate) location: Arc<Location>,
    /// The queue of this process's writers. The database admits only one writer at a time anyway. Waiting here keeps
    /// writers in order, and blocks no thread.
    write_lock: Arc<Mutex<()>>,
    unlogged: GroupCommit,
    pub(crate) follower: Arc<Follower>,
}

impl Database {
    /// Connects to the database and runs pending migrations. Fails if a newer release of Fletch has migrated it.
    ///
    /// The handle refuses every write that `writer` may not make.
    pub fn open(location: Location, writer: Writer) -> Result<Self> {
        migrate(&location)?;
        let pool = Pool::new(&location, CONNECTIONS);
        let write_lock = Arc::<Mutex<()>>::default();
        let unlogged = GroupCommit::new(pool.clone(), write_lock.clone(), UNLOGGED_WRITES_LOCK);
        let follower = Arc::new(Follower::new(location.clone()));
        Ok(Self { pool, writer, follower, location: Arc::new(location), write_lock, unlogged })
    }

    /// Runs `work` as one transaction, after every earlier write of any replica. If `work` fails, nothing changes.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> fletch_model::Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let writer = self.writer;
        let author = current_author();
        let write_lock = self.acquire_write_lock().await?;
        let while_locked = move |db: &mut Db| {
            let _write_lock = write_lock;
            Transaction::run(db, writer, author, work)
        };
        self.run(while_locked).await?
    }

    async fn acquire_write_lock(&self) -> Result<OwnedMutexGuard<()>> {
        tokio::time::timeout(WORK_TIMEOUT, self.write_lock.clone().lock_owned()).await.map_err(|_| StoreError::TimedOut)
    }

    /// Runs `work` on a pooled connection, without starting a transaction. Use this for tables that no mirror follows.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.pool.run(work).await
    }

    /// Writes durably to `table`, which no mirror follows. The write is *unlogged*: it bypasses the change log and
    /// starts no revision. It may [share its commit](GroupCommit) with other unlogged writes.
    ///
    /// Only the table's owner may write this way. A cascade belongs in the transaction of its cause.
    pub(crate) async fn write_unlogged<T: Send + 'static>(
        &self,
        table: impl OwnedTable,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        self.writer.require_owner(&table)?;
        self.unlogged.write(work).await
    }

    /// Reads the current revision on the calling thread, if that takes only microseconds and cannot block.
    ///
    /// Returns `None` on PostgreSQL, when no connection is idle, and when the read fails.
    pub(crate) fn try_current_revision(&self) -> Option<Revision> {
        match *self.location {
            Location::Sqlite(_) => change_log::current(&mut *self.pool.try_get()?).ok(),
            Location::Postgres(_) => None,
        }
    }
}

/// Waits for the unlogged writes of all replicas, and blocks new ones until the open transaction ends. SQLite needs no
/// such lock, because it has only one writer at a time.
pub(crate) fn lock_unlogged_tables(db: &mut Db) -> diesel::QueryResult<()> {
    if matches!(db, Db::Postgres(_)) { db.batch_execute(UNLOGGED_WRITES_LOCK) } else { Ok(()) }
}
