//! Durable writes that share commits. A commit costs a flush of the disk, so the writes that arrive during one commit
//! share the next.

use std::sync::Arc;

use diesel::connection::SimpleConnection;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::connection::{Db, Purpose};
use super::error::{Result, StoreError, unavailable};
use super::pool::{Pool, WORK_TIMEOUT};

/// Batches concurrent writes into shared transactions, so that they pay for one disk flush together.
#[derive(Clone)]
pub(crate) struct GroupCommit {
    pool: Pool,
    /// The lock that is held while a batch is written and committed.
    write_lock: Arc<tokio::sync::Mutex<()>>,
    /// The statement that serialises the replicas' transactions on PostgreSQL. SQLite serialises them by itself.
    postgres_lock: &'static str,
    /// The writes that wait for the next commit.
    waiting: Arc<Mutex<Vec<Write>>>,
}

type Write = Box<dyn FnOnce(&mut Db) -> Result<Acknowledgement> + Send>;

/// Sends a write's result to its caller after the commit. If it is dropped instead, the caller gets an error.
type Acknowledgement = Box<dyn FnOnce() + Send>;

impl GroupCommit {
    /// Creates a writer that holds `write_lock` for each batch, and on PostgreSQL also runs `postgres_lock`.
    pub fn new(pool: Pool, write_lock: Arc<tokio::sync::Mutex<()>>, postgres_lock: &'static str) -> Self {
        Self { pool, write_lock, postgres_lock, waiting: Arc::default() }
    }

    /// Runs `work` after every earlier write of any replica under the same lock, and returns once it is durable.
    ///
    /// An error from `work` rolls back every write in the same batch. To refuse a request, `work` must therefore return
    /// the refusal inside `Ok`, before it has written anything.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let (writer, outcome) = oneshot::channel();
        let write: Write = Box::new(move |db| {
            // A caller that has timed out has already reported a failure to its client, so skip its write.
            if writer.is_closed() {
                return Ok(Box::new(|| ()));
            }
            let value = work(db)?;
            Ok(Box::new(move || drop(writer.send(value))))
        });
        let is_first = {
            let mut waiting = self.waiting.lock();
            waiting.push(write);
            waiting.len() == 1
        };
        if is_first {
            tokio::spawn(self.clone().commit_waiting());
        }
        tokio::time::timeout(WORK_TIMEOUT, outcome).await.map_err(|_| StoreError::TimedOut)?.map_err(|_| unavailable())
    }

    async fn commit_waiting(self) {
        let write_lock = self.write_lock.clone().lock_owned().await;
        let writes = std::mem::take(&mut *self.waiting.lock());
        let commit = move |db: &mut Db| {
            let _write_lock = write_lock;
            let acknowledgements: Vec<_> = db.atomically(Purpose::Write, |db| {
                if matches!(db, Db::Postgres(_)) {
                    db.batch_execute(self.postgres_lock)?;
                }
                writes.into_iter().map(|write| write(db)).collect()
            })?;
            acknowledgements.into_iter().for_each(|acknowledge| acknowledge());
            Ok(())
        };
        if let Err(error) = self.pool.run(commit).await {
            log::error!("{error}");
        }
    }
}
