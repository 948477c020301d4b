//! One connection type for both databases, set up so that a commit is durable and nothing waits for ever.

use diesel::connection::{AnsiTransactionManager, SimpleConnection, TransactionManager};
use diesel::r2d2::R2D2Connection;
use diesel::{Connection, PgConnection, QueryResult, SqliteConnection};

use super::error::{Result, StoreError};
use super::location::Location;

/// `synchronous = FULL`, because a power cut must not undo a revocation. The cache is small: reads go to mirrors.
const SQLITE_SETTINGS: &str =
    "PRAGMA busy_timeout = 10000; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA cache_size = -512;";

/// A writer that is cut off in the middle of a transaction would otherwise keep all the others waiting.
const POSTGRES_SETTINGS: &str =
    "SET idle_in_transaction_session_timeout = '5s'; SET lock_timeout = '10s'; SET client_min_messages = warning;";

#[derive(diesel::MultiConnection)]
pub enum Db {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

/// Repeats a statement for each backend, where `MultiConnection` cannot express it.
macro_rules! on_backend {
    ($db:expr, |$connection:ident| $statement:expr) => {
        match $db {
            $crate::engine::connection::Db::Postgres($connection) => $statement,
            $crate::engine::connection::Db::Sqlite($connection) => $statement,
        }
    };
}
pub(crate) use on_backend;

#[derive(Clone, Copy)]
pub enum Purpose {
    /// Every statement sees the same snapshot.
    Read,
    Write,
}

impl Db {
    /// The derived `establish` would try each backend in turn, and take a failing URL for the name of a SQLite file.
    pub fn connect(location: &Location) -> Result<Self> {
        let (mut db, settings) = match location {
            Location::Sqlite(path) => {
                let connection = SqliteConnection::establish(&path.to_string_lossy());
                let unreachable = |error| StoreError::Unreachable(format!("{}: {error}", path.display()));
                (Self::Sqlite(connection.map_err(unreachable)?), SQLITE_SETTINGS)
            }
            Location::Postgres(url) => {
                let connection = PgConnection::establish(url.with_password());
                let unreachable =
                    |error: diesel::ConnectionError| StoreError::Unreachable(url.describe_failure(&error.to_string()));
                (Self::Postgres(connection.map_err(unreachable)?), POSTGRES_SETTINGS)
            }
        };
        db.batch_execute(settings)?;
        Ok(db)
    }

    /// Commits if `work` succeeds.
    pub fn atomically<T>(&mut self, purpose: Purpose, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(purpose)?;
        let outcome = work(self);
        if outcome.is_ok() {
            self.commit()?
        } else {
            self.roll_back()
        }
        outcome
    }

    pub fn begin(&mut self, purpose: Purpose) -> QueryResult<()> {
        let statement = match (&self, purpose) {
            (Self::Postgres(_), Purpose::Read) => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            (Self::Postgres(_), Purpose::Write) => "BEGIN ISOLATION LEVEL READ COMMITTED",
            (Self::Sqlite(_), Purpose::Read) => "BEGIN",
            // A transaction that reads first and writes later would fail at once, whatever the busy timeout.
            (Self::Sqlite(_), Purpose::Write) => "BEGIN IMMEDIATE",
        };
        on_backend!(self, |connection| AnsiTransactionManager::begin_transaction_sql(connection, statement))
    }

    pub fn commit(&mut self) -> QueryResult<()> {
        on_backend!(self, |connection| AnsiTransactionManager::commit_transaction(connection))
    }

    /// A connection that cannot roll back counts as broken, and is not used again.
    pub fn roll_back(&mut self) {
        if let Err(error) = on_backend!(self, |connection| AnsiTransactionManager::rollback_transaction(connection)) {
            log::debug!("cannot roll back: {error}");
        }
    }
}

impl r2d2::ManageConnection for Location {
    type Connection = Db;
    type Error = StoreError;

    fn connect(&self) -> Result<Db> {
        Db::connect(self)
    }

    fn is_valid(&self, db: &mut Db) -> Result<()> {
        Ok(db.ping()?)
    }

    fn has_broken(&self, db: &mut Db) -> bool {
        std::thread::panicking() || db.is_broken()
    }
}
