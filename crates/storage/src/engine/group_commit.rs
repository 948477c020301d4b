//! Durable writes that share commits. A commit costs a flush of the disk, so the writes that arrive during one commit
//! share the next.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::connection::{Db, Purpose};
use super::error::{Result, StoreError, unavailable};
use super::fence::Fence;
use super::locks::Lock;
use super::outcome::{CommitPermit, PendingWrite};
use super::pool::{Pool, WORK_TIMEOUT};
use super::timing::DatabaseWait;

/// Batches concurrent writes into shared transactions, so that they pay for one disk flush together.
#[derive(Clone)]
pub(crate) struct GroupCommit {
    pool: Pool,
    /// The lock that is held while a batch is written and committed.
    write_lock: Arc<tokio::sync::Mutex<()>>,
    /// The lock that serialises the transactions of all replicas.
    database_lock: Lock,
    /// The check before each batch. The SQLite file of the event queues has nothing to check it against.
    fence: Option<Arc<Fence>>,
    /// The writes that wait for the next commit.
    waiting: Arc<Mutex<Vec<Write>>>,
}

struct Write {
    permit: Weak<CommitPermit>,
    run: Work,
}

type Work = Box<dyn FnOnce(&mut Db) -> Result<Acknowledgement> + Send>;

/// Sends a write's result to its caller after the commit. If it is dropped instead, the caller gets an error.
type Acknowledgement = Box<dyn FnOnce() + Send>;

impl GroupCommit {
    /// Creates a writer that holds both locks for each batch.
    pub fn new(
        pool: Pool,
        write_lock: Arc<tokio::sync::Mutex<()>>,
        database_lock: Lock,
        fence: Option<Arc<Fence>>,
    ) -> Self {
        Self { pool, write_lock, database_lock, fence, waiting: Arc::default() }
    }

    /// Runs `work` after every earlier write of any replica under the same lock, and returns once it is durable.
    ///
    /// An error from `work` rolls back every write in the same batch. To refuse a request, `work` must therefore return
    /// the refusal inside `Ok`, before it has written anything.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let _wait = DatabaseWait::begin();
        let (pending, permit) = PendingWrite::begin();
        let (sender, receiver) = oneshot::channel();
        let run: Work = Box::new(move |db| {
            let value = work(db)?;
            Ok(Box::new(move || drop(sender.send(value))))
        });
        let is_first = {
            let mut waiting = self.waiting.lock();
            waiting.push(Write { permit, run });
            waiting.len() == 1
        };
        if is_first {
            tokio::spawn(self.clone().commit_waiting());
        }
        pending.end(match tokio::time::timeout(WORK_TIMEOUT, receiver).await {
            Ok(acknowledged) => acknowledged.map_err(|_| unavailable()),
            Err(_) => Err(StoreError::TimedOut.into()),
        })
    }

    async fn commit_waiting(self) {
        let write_lock = self.write_lock.clone().lock_owned().await;
        let writes = std::mem::take(&mut *self.waiting.lock());
        let pool = self.pool.clone();
        let commit = move |db: &mut Db| {
            let _write_lock = write_lock;
            let acknowledgements = db.atomically(Purpose::Write, |db| self.run_batch(db, writes))?;
            acknowledgements.into_iter().for_each(|acknowledge| acknowledge());
            Ok(())
        };
        if let Err(error) = pool.run(commit).await {
            log::error!("{error}");
        }
    }

    /// Runs the writes in the open transaction, except those whose callers have stopped waiting. Fails if a caller
    /// times out meanwhile, because its write cannot be taken out of the batch.
    fn run_batch(&self, db: &mut Db, writes: Vec<Write>) -> Result<Vec<Acknowledgement>> {
        self.database_lock.take(db)?;
        if let Some(fence) = &self.fence {
            fence.check(db)?;
        }
        let awaited = writes.into_iter().filter_map(|write| Some((write.permit.upgrade()?, write.run)));
        let (permits, runs): (Vec<_>, Vec<_>) = awaited.unzip();
        let acknowledgements = runs.into_iter().map(|run| run(db)).collect::<Result<_>>()?;
        permits.iter().try_for_each(|permit| permit.claim())?;
        Ok(acknowledgements)
    }
}
