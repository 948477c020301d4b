//! One connection type for both databases, set up so that a commit is durable and nothing waits for ever.

use diesel::connection::{AnsiTransactionManager, SimpleConnection, TransactionManager};
use diesel::dsl::sql;
use diesel::sql_types::{BigInt, Text};
use diesel::{Connection, PgConnection, QueryResult, RunQueryDsl, SqliteConnection};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::error::{Result, StoreError};
use super::location::Location;

/// The settings of every SQLite connection. `synchronous = FULL` keeps a power cut from undoing a revocation, and on
/// macOS that also takes `fullfsync`. The page cache is small because mirrors answer most reads.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 10000; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; \
                               PRAGMA fullfsync = ON; PRAGMA cache_size = -512;";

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
    /// Opens a connection and applies Fletch's settings to it. A missing SQLite file is an error, and is not created.
    ///
    /// Use this instead of the derived `establish`, which tries each backend in turn and so would treat a failing
    /// PostgreSQL URL as the name of a SQLite file.
    pub fn connect(location: &Location) -> Result<Self> {
        let (mut db, settings) = match location {
            Location::Sqlite(path) => {
                let encoded = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
                let connection = SqliteConnection::establish(&format!("file:{encoded}?mode=rw"));
                let unreachable = |error| StoreError::Unreachable(format!("{}: {error}", path.display()));
                (Self::Sqlite(connection.map_err(unreachable)?), SQLITE_SETTINGS)
            }
            Location::Postgres(url) => (Self::Postgres(url.connect()?), POSTGRES_SETTINGS),
        };
        db.batch_execute(settings)?;
        Ok(db)
    }

    /// Runs `statements` on PostgreSQL, and does nothing on SQLite.
    pub(crate) fn execute_on_postgres(&mut self, statements: &str) -> QueryResult<()> {
        if matches!(self, Self::Postgres(_)) { self.batch_execute(statements) } else { Ok(()) }
    }

    /// Whether the database has a table of this name.
    pub(crate) fn has_table(&mut self, name: &str) -> QueryResult<bool> {
        let count = match self {
            Self::Postgres(_) => {
                "SELECT count(*) FROM pg_tables WHERE schemaname = ANY (current_schemas(false)) AND tablename = "
            }
            Self::Sqlite(_) => "SELECT count(*) FROM sqlite_schema WHERE type = 'table' AND name = ",
        };
        let count = sql::<BigInt>(count).bind::<Text, _>(name);
        Ok(on_backend!(self, |connection| count.get_result::<i64>(connection))? > 0)
    }

    /// Returns the SQL that puts the ASCII letters of the text `expression` in lower case, whatever the database's
    /// locale.
    pub(crate) fn lower_case(&self, expression: &str) -> String {
        match self {
            Self::Postgres(_) => format!(r#"lower(({expression}) COLLATE "C")"#),
            Self::Sqlite(_) => format!("lower({expression})"),
        }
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
