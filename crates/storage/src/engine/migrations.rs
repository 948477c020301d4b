//! Brings a database up to this release, in one transaction, however many services start at once.

use std::collections::BTreeSet;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use backon::{BlockingRetryable, ConstantBuilder};
use diesel::connection::SimpleConnection;
use diesel::migration::MigrationSource;
use diesel::prelude::*;
use diesel::sqlite::Sqlite;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::connection::{Db, Purpose};
use super::error::{Result, StoreError};
use super::location::Location;
use super::locks::{Lock, lock_out_writers};
use crate::schema::migrations;

const SQLITE: EmbeddedMigrations = embed_migrations!("migrations/sqlite");
const SQLITE_EVENT_QUEUE: EmbeddedMigrations = embed_migrations!("migrations/sqlite-event-queue");
/// PostgreSQL's migrations have the same names as SQLite's.
const POSTGRES: EmbeddedMigrations = embed_migrations!("migrations/postgres");

const RIGHTS_ADVICE: &str = "Fletch's role has to own the database: ALTER DATABASE name OWNER TO role";

/// One of the two sets of tables that have migrations.
#[derive(Clone, Copy)]
pub(crate) enum Schema {
    /// The cloud's database, on SQLite or PostgreSQL.
    Cloud,
    /// The SQLite file of the event queues.
    EventQueues,
}

impl Schema {
    /// Creates an empty SQLite database in memory that has this schema.
    pub fn in_memory(self) -> Result<Db> {
        let connection = SqliteConnection::establish(":memory:");
        let mut db = Db::Sqlite(connection.map_err(|error| StoreError::Unreachable(error.to_string()))?);
        self.run_pending(&mut db)?;
        Ok(db)
    }

    fn migrate_and<T>(self, location: &Location, work: impl FnOnce(&mut Db) -> Result<T>) -> Result<T> {
        if let Some(path) = location.sqlite_file() {
            // Create the file first, because SQLite would let every user read it. Connecting reports a bad path.
            File::options().write(true).create_new(true).mode(0o600).open(path).ok();
        }
        let db = &mut Db::connect(location)?;
        let value = db.atomically(Purpose::Write, |db| self.run_pending(db).and_then(|()| work(db)))?;
        if matches!(db, Db::Sqlite(_)) {
            use_write_ahead_log(db)?;
        }
        Ok(value)
    }

    fn run_pending(self, db: &mut Db) -> Result<()> {
        // Another process may be running a long migration.
        db.execute_on_postgres("SET LOCAL lock_timeout = 0")?;
        Lock::Migrations.take(db)?;
        let applied = self.applied(db)?;
        if applied == self.known()? {
            return Ok(());
        }
        if !applied.is_empty() {
            // Replicas of the previous release may be running. Each of their writes and confirmations either ends
            // before the migration, or starts after it and is refused.
            lock_out_writers(db)?;
            db.execute_on_postgres("LOCK write_counter")?;
        }
        match db {
            Db::Sqlite(connection) => connection.run_pending_migrations(self.for_sqlite()).map(drop),
            Db::Postgres(connection) => connection.run_pending_migrations(POSTGRES).map(drop),
        }
        .map_err(failed)
    }

    /// Reads the versions of the migrations that have run. Fails if this release does not know one of them.
    fn applied(self, db: &mut Db) -> Result<BTreeSet<String>> {
        if !db.has_table("__diesel_schema_migrations")? {
            return Ok(BTreeSet::new());
        }
        let applied = BTreeSet::from_iter(migrations::table.select(migrations::version).load::<String>(db)?);
        let unknown = applied.difference(&self.known()?).next().cloned();
        unknown.map_or(Ok(applied), |version| Err(StoreError::FromNewerRelease(version)))
    }

    fn known(self) -> Result<BTreeSet<String>> {
        let known = MigrationSource::<Sqlite>::migrations(&self.for_sqlite()).map_err(failed)?;
        Ok(known.iter().map(|migration| migration.name().version().to_string()).collect())
    }

    fn for_sqlite(self) -> EmbeddedMigrations {
        match self {
            Self::Cloud => SQLITE,
            Self::EventQueues => SQLITE_EVENT_QUEUE,
        }
    }
}

/// Runs the pending migrations of the cloud's database, and creates a missing SQLite file. Fails if the database has a
/// migration that this release does not know.
pub(crate) fn migrate(location: &Location) -> Result<()> {
    migrate_and(location, |_| Ok(()))
}

/// Like [`migrate`], but also runs `work` in the same transaction. If `work` fails, nothing is migrated.
pub(crate) fn migrate_and<T>(location: &Location, work: impl FnOnce(&mut Db) -> Result<T>) -> Result<T> {
    Schema::Cloud.migrate_and(location, work)
}

/// Creates or migrates the SQLite file of the event queues. On PostgreSQL the queue tables are in the main database,
/// and [`migrate`] covers them.
pub(crate) fn migrate_event_queue(file: &Path) -> Result<()> {
    Schema::EventQueues.migrate_and(&Location::Sqlite(file.to_owned()), |_| Ok(()))
}

/// Reads the versions of the migrations that the cloud's database has. Fails if a newer release has migrated it.
pub(crate) fn applied_migrations(db: &mut Db) -> Result<BTreeSet<String>> {
    Schema::Cloud.applied(db)
}

/// The version of this release's last migration of the cloud's database.
pub(crate) fn newest_known() -> Result<String> {
    Ok(Schema::Cloud.known()?.pop_last().unwrap_or_default())
}

fn failed(error: Box<dyn std::error::Error + Send + Sync>) -> StoreError {
    let cause = error.to_string();
    let lacks_rights = cause.contains("permission denied") || cause.contains("must be owner");
    StoreError::Migration(if lacks_rights { format!("{cause} ({RIGHTS_ADVICE})") } else { cause })
}

/// Switches a SQLite file to WAL mode, which the file then remembers. SQLite does not wait for the lock that the first
/// switch needs, so this function retries.
fn use_write_ahead_log(db: &mut Db) -> Result<()> {
    let pauses = ConstantBuilder::new().with_delay(Duration::from_millis(20)).with_jitter().with_max_times(200);
    let switch = || db.batch_execute("PRAGMA journal_mode = WAL");
    Ok(switch.retry(pauses).call()?)
}
