//! One connection type for both databases, set up so that a commit is durable and nothing waits for ever.

use diesel::connection::{AnsiTransactionManager, SimpleConnection, TransactionManager};
use diesel::r2d2::R2D2Connection;
use diesel::{Connection, PgConnection, QueryResult, SqliteConnection};

use super::error::{Result, StoreError};
use super::location::Location;

/// The settings of every SQLite connection. `synchronous = FULL` keeps a power cut from undoing a revocation. The page
/// cache is small because mirrors answer most reads.
const SQLITE_SETTINGS: &str =
    "PRAGMA busy_timeout = 10000; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA cache_size = -512;";

/// The settings of every PostgreSQL connection. Without the timeouts, a writer that is cut off in the middle of a
/// transaction would keep all other writers waiting.
const POSTGRES_SETTINGS: &str =
    "SET idle_in_transaction_session_timeout = '5s'; SET lock_timeout = '10s'; SET client_min_messages = warning;";

/// A connection to either PostgreSQL or SQLite.
#[derive(diesel::MultiConnection)]
pub enum Db {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

/// Runs a statement on the backend's own connection type. Use this for statements that `MultiConnection` cannot
/// express.
macro_rules! on_backend {
    ($db:expr, |$connection:ident| $statement:expr) => {
        match $db {
            $crate::engine::connection::Db::Postgres($connection) => $statement,
            $crate::engine::connection::Db::Sqlite($connection) => $statement,
        }
    };
}
pub(crate) use on_backend;

/// Whether a transaction reads or writes. The purpose decides its isolation level and locking.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// The transaction only reads, and all its statements see the same snapshot.
    Read,
    /// The transaction may write. On SQLite it takes the write lock when it begins.
    Write,
}

impl Db {
    /// Opens a connection and applies Fletch's settings to it.
    ///
    /// Use this instead of the derived `establish`, which tries each backend in turn and so would treat a failing
    /// PostgreSQL URL as the name of a SQLite file.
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

    /// Runs `work` in a transaction. Commits if `work` succeeds, and rolls back if it fails.
    pub(crate) fn atomically<T>(&mut self, purpose: Purpose, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(purpose)?;
        let outcome = work(self);
        if outcome.is_ok() {
            self.commit()?
        } else {
            self.roll_back()
        }
        outcome
    }

    /// Begins a transaction with the isolation level and locking that `purpose` needs.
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

    /// Commits the open transaction.
    pub(crate) fn commit(&mut self) -> QueryResult<()> {
        on_backend!(self, |connection| AnsiTransactionManager::commit_transaction(connection))
    }

    /// Rolls back the open transaction. A failure is only logged: the connection then counts as broken, and is not used
    /// again.
    pub(crate) fn roll_back(&mut self) {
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
