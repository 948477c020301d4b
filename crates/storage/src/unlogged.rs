//! Durable writes to the tables that no mirror follows. They raise no revision, so no mirror notices them.
//!
//! A commit costs a flush of the disk, so the writes that arrive during one commit share the next.

use std::sync::Arc;

use diesel::connection::SimpleConnection;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::connection::{Db, Purpose};
use crate::database::{Database, WORK_LIMIT};
use crate::error::{Result, StoreError, unavailable};

/// Puts the replicas' transactions in order, as SQLite does by itself. The number only has to be the same in all.
const POSTGRES_LOCK: &str = "SELECT pg_advisory_xact_lock(8446)";

/// The writes that wait for the next commit.
pub(crate) type Waiting = Arc<Mutex<Vec<Write>>>;

type Write = Box<dyn FnOnce(&mut Db) -> Result<Acknowledgement> + Send>;

/// Hands a write's outcome to its writer. One that is dropped instead tells of a failure.
type Acknowledgement = Box<dyn FnOnce() + Send>;

impl Database {
    /// Runs `work` after every earlier unlogged write of any replica, and returns once that is durable.
    ///
    /// A failure undoes all the writes of its commit. So `work` gives a refusal as its value, before it writes.
    pub(crate) async fn write_unlogged<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> fletch_model::Result<T> {
        let (writer, outcome) = oneshot::channel();
        let write: Write = Box::new(move |db| {
            // A writer that has given up has told its client that nothing was done.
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
        tokio::time::timeout(WORK_LIMIT, outcome).await.map_err(|_| StoreError::Slow)?.map_err(|_| unavailable())
    }

    async fn commit_waiting(self) {
        let turn = self.turn.clone().lock_owned().await;
        let writes = std::mem::take(&mut *self.waiting.lock());
        let commit = move |db: &mut Db| {
            let _turn = turn;
            let acknowledgements: Vec<_> = db.atomically(Purpose::Write, |db| {
                if matches!(db, Db::Postgres(_)) {
                    db.batch_execute(POSTGRES_LOCK)?;
                }
                writes.into_iter().map(|write| write(db)).collect()
            })?;
            acknowledgements.into_iter().for_each(|acknowledge| acknowledge());
            Ok(())
        };
        if let Err(error) = self.run(commit).await {
            log::error!("{error}");
        }
    }
}
