//! [`Database`], the handle through which a service reads and writes.

use std::sync::Arc;

use fletch_model::identity::revocation::KeyId;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::change_log::Revision;
use super::connection::Db;
use super::error::{Result, StoreError};
use super::fence::Fence;
use super::follower::Follower;
use super::group_commit::GroupCommit;
use super::health::Health;
use super::location::Location;
use super::locks::Lock;
use super::migrations::migrate_and;
use super::outcome::PendingWrite;
use super::owner;
use super::pool::{Pool, WORK_TIMEOUT};
use super::timing::DatabaseWait;
use super::transaction::Transaction;
use crate::audit::current_author;
use crate::ownership::{OwnedTable, Writer};

const CONNECTIONS: u32 = 4;

/// A service's handle to the cloud's database. Clones share the same connections.
///
/// Change records with [`write`](Self::write), and read them through a [`Mirror`](crate::Mirror). Tables that no mirror
/// follows, such as sessions, tokens and jobs, have their own methods on this type.
#[derive(Clone)]
pub struct Database {
    pool: Pool,
    pub(crate) writer: Writer,
    location: Arc<Location>,
    /// The queue of this process's writers. The database admits only one writer at a time anyway. Waiting here keeps
    /// writers in order, and blocks no thread.
    write_lock: Arc<Mutex<()>>,
    unlogged: GroupCommit,
    pub(crate) follower: Arc<Follower>,
    pub(crate) fence: Arc<Fence>,
    pub(crate) health: Arc<Health>,
}

impl Database {
    /// Connects to the database of the cloud that has `cloud_key`, and runs pending migrations. Fails, and changes
    /// nothing, if the database belongs to another cloud or a newer release of Fletch has migrated it.
    ///
    /// The handle refuses every write that `writer` may not make.
    pub fn open(location: Location, writer: Writer, cloud_key: &KeyId) -> Result<Self> {
        migrate_and(&location, |db| owner::claim(db, cloud_key))?;
        let fence = Arc::new(Fence::new(&location, cloud_key.clone())?);
        let health = Arc::default();
        let pool = Pool::new(&location, CONNECTIONS, &health);
        let write_lock = Arc::<Mutex<()>>::default();
        let unlogged = GroupCommit::new(pool.clone(), write_lock.clone(), Lock::UnloggedWrites, Some(fence.clone()));
        let follower = Arc::new(Follower::new(location.clone(), fence.clone()));
        Ok(Self { pool, writer, follower, location: Arc::new(location), write_lock, unlogged, fence, health })
    }

    /// Where the database is.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// How many of this handle's four pooled connections are in use.
    pub fn busy_connections(&self) -> u32 {
        self.pool.busy_connections()
    }

    /// Runs `work` as one transaction, after every earlier write of any replica. If `work` fails, nothing changes.
    ///
    /// No commit begins after this call has timed out or has been dropped. A failure during the commit leaves the
    /// outcome unknown, which [`track_writes`](crate::track_writes) reports.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> fletch_model::Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let writer = self.writer;
        let author = current_author();
        let fence = self.fence.clone();
        let write_lock = self.acquire_write_lock().await?;
        let (pending, permit) = PendingWrite::begin();
        let while_locked = move |db: &mut Db| {
            let _write_lock = write_lock;
            Transaction::run(db, writer, author, |transaction| {
                transaction.read_with(|db| fence.check(db))?;
                let value = work(transaction)?;
                permit.upgrade().ok_or(StoreError::Abandoned)?.claim()?;
                Ok(value)
            })
        };
        pending.end(self.run(while_locked).await.unwrap_or_else(|error| Err(error.into())))
    }

    async fn acquire_write_lock(&self) -> Result<OwnedMutexGuard<()>> {
        let _wait = DatabaseWait::begin();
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
    /// Returns `None` on PostgreSQL, when no connection is idle, and when the [check](Fence::check) fails.
    pub(crate) fn try_current_revision(&self) -> Option<Revision> {
        match *self.location {
            Location::Sqlite(_) => self.fence.check(&mut *self.pool.try_get()?).ok(),
            Location::Postgres(_) => None,
        }
    }
}
