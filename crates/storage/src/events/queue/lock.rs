//! The lock that lets one replica at a time deliver events, so that each subscriber gets its events in order.
//!
//! It is a file lock on SQLite, and an advisory lock on PostgreSQL. Holding it costs no write, and it is released as
//! soon as its holder dies.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use diesel::connection::SimpleConnection;
use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::r2d2::R2D2Connection;
use diesel::sql_types::Bool;
use parking_lot::Mutex;

use super::EventQueues;
use crate::engine::connection::Db;
use crate::engine::error::{Result, StoreError};
use crate::engine::location::Location;

/// Makes PostgreSQL end the session, and so release the lock, of a replica that hangs or is cut off.
const SESSION_TIMEOUT: &str = "SET idle_session_timeout = '5s'";
/// How long a replica relies on a renewal. This must be shorter than the timeout in [`SESSION_TIMEOUT`].
const VALID_FOR: Duration = Duration::from_secs(4);
/// Tries to take the advisory lock. The number is arbitrary, but must be the same in every Fletch process.
const TRY_LOCK: &str = "pg_try_advisory_lock(8456)";

/// One replica's handle to the lock on event delivery. Only the replica that holds the lock may deliver events.
/// Dropping the handle releases the lock.
pub struct DeliveryLock {
    location: Location,
    state: Arc<Mutex<State>>,
    valid_until: Mutex<Option<Instant>>,
}

#[derive(Default)]
enum State {
    #[default]
    Closed,
    FileLocked {
        _file: File,
    },
    /// Connected to PostgreSQL, where another replica has the lock.
    SessionWaiting(Db),
    SessionLocked(Db),
}

impl EventQueues {
    /// Creates a handle to the delivery lock. The lock is not taken until [`DeliveryLock::renew`] is called.
    pub fn delivery_lock(&self) -> DeliveryLock {
        DeliveryLock { location: self.location.clone(), state: Arc::default(), valid_until: Mutex::default() }
    }
}

impl DeliveryLock {
    /// Takes the lock if it is free, or keeps it if already held. Returns whether this replica holds it. Call this
    /// about once a second.
    pub async fn renew(&self) -> Result<bool> {
        let asked_at = Instant::now();
        let location = self.location.clone();
        let state = self.state.clone();
        let renewal = tokio::task::spawn_blocking(move || {
            let mut state = state.lock();
            *state = std::mem::take(&mut *state).renewed(&location)?;
            Ok(matches!(*state, State::FileLocked { .. } | State::SessionLocked(_)))
        });
        let outcome = renewal.await.unwrap_or_else(|error| Err(StoreError::Unreachable(error.to_string())));
        *self.valid_until.lock() = matches!(outcome, Ok(true)).then_some(asked_at + VALID_FOR);
        outcome
    }

    /// Whether the last renewal is so recent that no other replica can have the lock.
    pub fn is_held(&self) -> bool {
        self.valid_until.lock().is_some_and(|end| Instant::now() < end)
    }
}

impl State {
    fn renewed(self, location: &Location) -> Result<Self> {
        match (self, location) {
            (Self::Closed, Location::Sqlite(database)) => lock_file(&database.with_extension("lock")),
            (Self::Closed, Location::Postgres(_)) => {
                let mut db = Db::connect(location)?;
                db.batch_execute(SESSION_TIMEOUT)?;
                lock_session(db)
            }
            (Self::SessionWaiting(db), _) => lock_session(db),
            (Self::SessionLocked(mut db), _) => {
                db.ping()?;
                Ok(Self::SessionLocked(db))
            }
            (locked @ Self::FileLocked { .. }, _) => Ok(locked),
        }
    }
}

fn lock_file(path: &Path) -> Result<State> {
    let unreachable = |error| StoreError::Unreachable(format!("{}: {error}", path.display()));
    let file = File::create(path).map_err(unreachable)?;
    match file.try_lock() {
        Ok(()) => Ok(State::FileLocked { _file: file }),
        Err(TryLockError::WouldBlock) => Ok(State::Closed),
        Err(TryLockError::Error(error)) => Err(unreachable(error)),
    }
}

fn lock_session(mut db: Db) -> Result<State> {
    let is_locked = diesel::select(sql::<Bool>(TRY_LOCK)).get_result(&mut db)?;
    Ok(if is_locked { State::SessionLocked(db) } else { State::SessionWaiting(db) })
}
