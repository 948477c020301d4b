//! The handle that a service holds. Diesel blocks, so all work runs off the async threads, under a time limit.

use std::any::Any;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::audit::current_author;
use crate::change_log::{self, Revision};
use crate::connection::Db;
use crate::error::{Result, StoreError};
use crate::follower::{Follower, forget_confirmation};
use crate::location::Location;
use crate::migrations::migrate;
use crate::transaction::Transaction;
use crate::unlogged::Waiting;

const CONNECTIONS: u32 = 4;
const CONNECT_LIMIT: Duration = Duration::from_secs(3);
/// Long enough for a large batch, and for the queue of a whole plant that registers at once.
pub(crate) const WORK_LIMIT: Duration = Duration::from_secs(30);

type Work = Box<dyn FnOnce(&mut Db) -> Result<Outcome> + Send>;
type Outcome = Box<dyn Any + Send>;

#[derive(Clone)]
pub struct Database {
    pool: r2d2::Pool<Location>,
    location: Arc<Location>,
    /// The database lets one writer in at a time anyway. Here they wait in order, and hold no thread meanwhile.
    pub(crate) turn: Arc<Mutex<()>>,
    pub(crate) waiting: Waiting,
    pub(crate) follower: Arc<Follower>,
}

impl Database {
    /// Connects and migrates. Data from a newer release is refused.
    pub fn open(location: Location) -> Result<Self> {
        if let Location::Sqlite(path) = &location {
            // SQLite would let every user read it. Whatever else is wrong with the path, connecting says so.
            File::options().write(true).create_new(true).mode(0o600).open(path).ok();
        }
        migrate(&mut Db::connect(&location)?)?;
        let pool = r2d2::Pool::builder()
            .max_size(CONNECTIONS)
            .min_idle(Some(0))
            .connection_timeout(CONNECT_LIMIT)
            .test_on_check_out(matches!(location, Location::Postgres(_)))
            .error_handler(Box::new(r2d2::NopErrorHandler))
            .build_unchecked(location.clone());
        let follower = Arc::new(Follower::new(location.clone()));
        Ok(Self { pool, follower, location: Arc::new(location), turn: Arc::default(), waiting: Waiting::default() })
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
        let outcome = self.run_boxed(Box::new(|db| Ok(Box::new(work(db)?)))).await?;
        Ok(*outcome.downcast().expect("it was boxed as this type"))
    }

    /// It has no type parameter, so that the code for a blocking task exists once, and not for each kind of work.
    async fn run_boxed(&self, work: Work) -> Result<Outcome> {
        let pool = self.pool.clone();
        let task = tokio::task::spawn_blocking(move || {
            let mut db = pool.get().map_err(|error| StoreError::Unreachable(error.to_string()))?;
            work(&mut db)
        });
        let finished = tokio::time::timeout(WORK_LIMIT, task).await.map_err(|_| StoreError::Slow)?;
        finished.map_err(|error| StoreError::Unreachable(error.to_string()))?
    }

    /// The current revision, where reading it takes microseconds and cannot wait: on SQLite, with a connection at hand.
    pub(crate) fn current_revision_at_once(&self) -> Option<Revision> {
        match *self.location {
            Location::Sqlite(_) => change_log::current(&mut *self.pool.try_get()?).ok(),
            Location::Postgres(_) => None,
        }
    }
}
