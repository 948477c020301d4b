//! Measures how long a request waits for the database.

use std::cell::Cell;
use std::time::{Duration, Instant};

tokio::task_local! {
    static DATABASE_TIME: Cell<Duration>;
}

/// Runs `request`, and also returns the sum of its waits for the database. That includes its waits for a connection and
/// for other writers, but not the work of tasks that it spawns.
pub async fn track_database_time<F: Future>(request: F) -> (F::Output, Duration) {
    DATABASE_TIME.scope(Cell::default(), async { (request.await, DATABASE_TIME.with(Cell::get)) }).await
}

/// Counts the time until it is dropped as a wait for the database. Outside [`track_database_time`] it has no effect.
pub(crate) struct DatabaseWait(Instant);

impl DatabaseWait {
    pub fn begin() -> Self {
        Self(Instant::now())
    }
}

impl Drop for DatabaseWait {
    fn drop(&mut self) {
        DATABASE_TIME.try_with(|total| total.update(|total| total + self.0.elapsed())).ok();
    }
}
