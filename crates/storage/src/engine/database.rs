//! The handle that a service holds.

use std::sync::Arc;

use diesel::connection::SimpleConnection;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::change_log::{self, Revision};
use super::connection::Db;
use super::error::{Result, StoreError};
use super::follower::{Follower, forget_confirmation};
use super::group_commit::GroupCommit;
use super::location::Location;
use super::migrations::migrate;
use super::pool::{Pool, WORK_LIMIT};
use super::transaction::Transaction;
use crate::audit::current_author;

const CONNECTIONS: u32 = 4;
/// The number only has to be the same in every Fletch process.
const UNLOGGED_WRITES_LOCK: &str = "SELECT pg_advisory_xact_lock(8446)";

#[derive(Clone)]
pub struct Database {
    pool: Pool,
    pub(crate) location: Arc<Location>,
    /// The database lets one writer in at a time anyway. Here they wait in order, and hold no thread meanwhile.
    turn: Arc<Mutex<()>>,
    unlogged: GroupCommit,
    pub(crate) follower: Arc<Follower>,
}

impl Database {
    /// Connects and migrates. Data from a newer release is refused.
    pub fn open(location: Location) -> Result<Self> {
        migrate(&location)?;
        let pool = Pool::new(&location, CONNECTIONS);
        let turn = Arc::<Mutex<()>>::default();
        let unlogged = GroupCommit::new(pool.clone(), turn.clone(), UNLOGGED_WRITES_LOCK);
        let follower = Arc::new(Follower::new(location.clone()));
        Ok(Self { pool, follower, location: Arc::new(location), turn, unlogged })
    }

    /// Runs `work` as one transaction, after every earlier write of any replica. If it fails, nothing has changed.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> fletch_model::Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        forget_confirmation();
        let author = current_author();
        let turn = self.next_turn().await?;
        let in_turn = move |db: &mut Db| {
            let _turn = turn;
            Transaction::run(db, author, work)
        };
        self.run(in_turn).await?
    }

    async fn next_turn(&self) -> Result<OwnedMutexGuard<()>> {
        tokio::time::timeout(WORK_LIMIT, self.turn.clone().lock_owned()).await.map_err(|_| StoreError::Slow)
    }

    /// For the tables that no mirror follows.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.pool.run(work).await
    }

    /// A durable write to the tables that no mirror follows. It raises no revision, and [shares its commit](GroupCommit).
    pub(crate) async fn write_unlogged<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        self.unlogged.write(work).await
    }

    /// The current revision, where reading it takes microseconds and cannot wait: on SQLite, with a connection at hand.
    pub(crate) fn current_revision_at_once(&self) -> Option<Revision> {
        match *self.location {
            Location::Sqlite(_) => change_log::current(&mut *self.pool.try_get()?).ok(),
            Location::Postgres(_) => None,
        }
    }
}

/// Waits for the unlogged writes of all replicas, and keeps later ones out until this transaction ends.
pub(crate) fn lock_unlogged_tables(db: &mut Db) -> diesel::QueryResult<()> {
    if matches!(db, Db::Postgres(_)) { db.batch_execute(UNLOGGED_WRITES_LOCK) } else { Ok(()) }
}
