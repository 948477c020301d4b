//! The PostgreSQL advisory locks of a cloud's processes. Their numbers are arbitrary, but must be the same in every
//! release. SQLite needs no such locks, because each of its files has only one writer at a time.

use diesel::QueryResult;

use super::connection::Db;

/// An advisory lock that is held until the open transaction ends.
#[derive(Clone, Copy)]
pub(crate) enum Lock {
    Migrations = 8443,
    /// Serialises the writes to the tables that no mirror follows.
    UnloggedWrites = 8446,
    QueueWrites = 8455,
    /// Lets one replica at a time compare itself with the others.
    Replicas = 8493,
}

impl Lock {
    /// Waits for the lock in the open transaction.
    pub fn take(self, db: &mut Db) -> QueryResult<()> {
        db.execute_on_postgres(&format!("SELECT pg_advisory_xact_lock({})", self as i32))
    }
}

/// Waits for the unlogged writes of all replicas, and blocks new ones until the open transaction ends.
pub(crate) fn lock_unlogged_tables(db: &mut Db) -> QueryResult<()> {
    Lock::UnloggedWrites.take(db)
}

/// Waits for the writes of all replicas, and blocks new ones until the open transaction ends. Reads go on.
pub(crate) fn lock_out_writers(db: &mut Db) -> QueryResult<()> {
    db.execute_on_postgres("LOCK write_counter IN EXCLUSIVE MODE")?;
    lock_unlogged_tables(db)?;
    Lock::QueueWrites.take(db)
}
