//! Finds out whether a service can read and write its database, for its readiness probe and its metrics.
//!
//! There are two sources. A small test write shows most faults, also in a service that has had nothing to write. The
//! errors of real statements show the faults that a small write escapes, such as one damaged table.

use std::sync::Arc;
use std::time::{Duration, Instant};

use diesel::prelude::*;
use diesel::result::Error::DatabaseError;
use parking_lot::Mutex;

use super::connection::Db;
use super::database::Database;
use super::error::StoreError;
use crate::schema::write_probe;

/// The messages with which SQLite reports a damaged file. Diesel does not pass on the error code.
pub(super) const SQLITE_DAMAGE: [&str; 2] = ["database disk image is malformed", "file is not a database"];

/// How long a successful test write is relied on. This limits the writes that a flood of probes can cause.
const SUCCESS_VALID_FOR: Duration = Duration::from_secs(1);
/// How long a caller waits for a test write, which may be queued behind a large write. After that, the result of the
/// previous test counts. This is longer than the wait for a connection, and shorter than a probe's timeout.
const MAX_WAIT: Duration = Duration::from_millis(3500);
/// How long the failure of a real statement is reported. An unready service gets no requests, so it cannot wait for a
/// real write to succeed.
const FAILURE_REPORTED_FOR: Duration = Duration::from_secs(10);

/// Why a service cannot use its database. The text is shown without authentication, so it names no host, user or file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("cannot write to the database: the disk is full")]
    DiskFull,
    #[error("cannot write to the database: the disk reports an error")]
    DiskError,
    #[error("cannot write to the database: it is damaged")]
    Damaged,
    #[error("cannot write to the database: it is read-only")]
    ReadOnly,
    #[error("cannot write to the database: permission is denied")]
    Denied,
    #[error("cannot connect to the database: the password is wrong or missing")]
    Password,
    #[error("the database has the schema of another release")]
    OtherSchema,
    #[error("the database is no longer this cloud's")]
    OtherDatabase,
    #[error("the database is unavailable")]
    Unavailable,
}

impl Fault {
    /// Finds the fault that a statement's error shows. An error that a client's input can cause shows none, so that no
    /// client can make a service unready.
    fn of_statement(error: &diesel::result::Error) -> Option<Self> {
        let DatabaseError(_, details) = error else { return None };
        // Diesel has PostgreSQL's error code, but only the fixed text of SQLite's.
        let code = details.sqlstate();
        match code.as_ref().map_or(details.message(), |code| code.as_str()) {
            "53100" | "database or disk is full" => Some(Self::DiskFull),
            "58030" | "disk I/O error" => Some(Self::DiskError),
            "XX001" | "XX002" => Some(Self::Damaged),
            message if SQLITE_DAMAGE.contains(&message) => Some(Self::Damaged),
            "25006" | "attempt to write a readonly database" => Some(Self::ReadOnly),
            "42501" => Some(Self::Denied),
            _ => None,
        }
    }

    fn of_test_write(error: &StoreError) -> Self {
        match error {
            StoreError::Query(error) => Self::of_statement(error).unwrap_or(Self::Unavailable),
            StoreError::Unreachable(cause) if cause.contains("password") => Self::Password,
            StoreError::ReadOnly => Self::ReadOnly,
            StoreError::SchemaChanged(_) => Self::OtherSchema,
            StoreError::OtherCloud | StoreError::Moved | StoreError::FileReplaced(_) => Self::OtherDatabase,
            _ => Self::Unavailable,
        }
    }
}

/// What a process has learnt about the faults of its database.
#[derive(Default)]
pub(crate) struct Health {
    /// The fault that a statement has last shown, and when.
    observed: Mutex<Option<(Fault, Instant)>>,
    /// The fault that made the last test write fail.
    tested: Mutex<Option<Fault>>,
    /// When a test write has last succeeded. The lock is held during a test, so only one runs at a time.
    last_success: Arc<tokio::sync::Mutex<Option<Instant>>>,
}

impl Health {
    /// Notes the error of a statement, if it shows a fault of the database.
    pub fn observe(&self, error: &diesel::result::Error) {
        if let Some(fault) = Fault::of_statement(error) {
            let mut observed = self.observed.lock();
            if !matches!(*observed, Some((Fault::Damaged, _))) {
                *observed = Some((fault, Instant::now()));
            }
        }
    }

    /// The fault that counts now. Damage does not heal, so it is reported until the service restarts.
    fn fault(&self) -> Option<Fault> {
        let counts = |(fault, at): &(Fault, Instant)| *fault == Fault::Damaged || at.elapsed() < FAILURE_REPORTED_FOR;
        let observed = self.observed.lock().filter(counts);
        observed.map(|(fault, _)| fault).or(*self.tested.lock())
    }
}

impl Database {
    /// Fails unless the mirrors can be confirmed and the database takes this process's writes. Returns within about
    /// four seconds.
    pub async fn check_health(&self) -> Result<(), Fault> {
        let (confirmed, _) = tokio::join!(self.confirm(), tokio::time::timeout(MAX_WAIT, self.test_write_if_due()));
        match self.health.fault() {
            Some(fault) => Err(fault),
            None => confirmed.map_err(|_| Fault::Unavailable),
        }
    }

    async fn test_write_if_due(&self) {
        let mut last_success = self.health.last_success.clone().lock_owned().await;
        if last_success.is_some_and(|at| at.elapsed() < SUCCESS_VALID_FOR) {
            return;
        }
        let database = self.clone();
        // The test is a task of its own, so that its result is recorded even if the caller stops waiting.
        let test = tokio::spawn(async move {
            let outcome = database.test_write().await;
            *last_success = outcome.is_ok().then(Instant::now);
            let fault = outcome.as_ref().err().map(Fault::of_test_write);
            let previous = std::mem::replace(&mut *database.health.tested.lock(), fault);
            if let Err(error) = outcome
                && previous != fault
            {
                log::error!("a test write has failed, because {error}");
            }
        });
        test.await.ok();
    }

    async fn test_write(&self) -> Result<(), StoreError> {
        let fence = self.fence.clone();
        let write = move |db: &mut Db| {
            fence.check(db)?;
            diesel::update(write_probe::table).set(write_probe::probes.eq(write_probe::probes + 1)).execute(db)?;
            Ok(())
        };
        self.run(write).await
    }
}
