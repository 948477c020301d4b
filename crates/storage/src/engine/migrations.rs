//! Brings a database up to this release, in one transaction, however many services start at once.

use std::collections::HashSet;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use backon::{BlockingRetryable, ConstantBuilder};
use diesel::backend::Backend;
use diesel::connection::SimpleConnection;
use diesel::migration::MigrationSource;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::connection::{Db, Purpose};
use super::error::{Result, StoreError};
use super::location::Location;

const SQLITE: EmbeddedMigrations = embed_migrations!("migrations/sqlite");
const SQLITE_EVENT_QUEUE: EmbeddedMigrations = embed_migrations!("migrations/sqlite-event-queue");
const POSTGRES: EmbeddedMigrations = embed_migrations!("migrations/postgres");

/// Waits without a timeout for the PostgreSQL advisory lock that serialises migrations. The number is arbitrary, but
/// must be the same in every Fletch process.
const POSTGRES_LOCK: &str = "SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock(8443)";

/// Runs the pending migrations of the cloud's database, and creates a missing SQLite file. Fails if the database has a
/// migration that this release does not know.
pub(crate) fn migrate(location: &Location) -> Result<()> {
    migrate_with(location, SQLITE)
}

/// Creates or migrates the SQLite file of the event queues. On PostgreSQL the queue tables are in the main database,
/// and [`migrate`] covers them.
pub(crate) fn migrate_event_queue(file: &Path) -> Result<()> {
    migrate_with(&Location::Sqlite(file.to_owned()), SQLITE_EVENT_QUEUE)
}

fn migrate_with(location: &Location, for_sqlite: EmbeddedMigrations) -> Result<()> {
    if let Location::Sqlite(path) = location {
        // Create the file first, because SQLite would let every user read it. Connecting reports a bad path.
        File::options().write(true).create_new(true).mode(0o600).open(path).ok();
    }
    let db = &mut Db::connect(location)?;
    db.atomically(Purpose::Write, |db| match db {
        Db::Sqlite(connection) => run(connection, for_sqlite),
        Db::Postgres(connection) => {
            connection.batch_execute(POSTGRES_LOCK)?;
            run(connection, POSTGRES)
        }
    })?;
    if matches!(db, Db::Sqlite(_)) {
        use_write_ahead_log(db)?;
    }
    Ok(())
}

fn run<B: Backend>(connection: &mut impl MigrationHarness<B>, migrations: EmbeddedMigrations) -> Result<()> {
    let failed = |error: Box<dyn std::error::Error + Send + Sync>| StoreError::Migration(error.to_string());
    let known = MigrationSource::<B>::migrations(&migrations).map_err(failed)?;
    let known: HashSet<_> = known.iter().map(|migration| migration.name().version().to_string()).collect();
    let applied = connection.applied_migrations().map_err(failed)?;
    if let Some(newer) = applied.iter().map(ToString::to_string).find(|version| !known.contains(version)) {
        return Err(StoreError::FromNewerRelease(newer));
    }
    connection.run_pending_migrations(migrations).map(drop).map_err(failed)
}

/// Switches a SQLite file to WAL mode, which the file then remembers. SQLite does not wait for the lock that the first
/// switch needs, so this function retries.
fn use_write_ahead_log(db: &mut Db) -> Result<()> {
    let pauses = ConstantBuilder::new().with_delay(Duration::from_millis(20)).with_jitter().with_max_times(200);
    let switch = || db.batch_execute("PRAGMA journal_mode = WAL");
    Ok(switch.retry(pauses).call()?)
}
