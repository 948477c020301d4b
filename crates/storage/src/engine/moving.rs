//! Moves a whole cloud from one database to another.

use super::connection::{Db, Purpose};
use super::copy::{CopiedTable, replace_tables};
use super::error::{Result, StoreError};
use super::location::Location;
use super::locks::lock_out_writers;
use super::migrations::{Schema, migrate, migrate_and};
use super::owner::{self, inspect};
use super::stopping::consolidate;

/// Each database waits in its transaction while the other one works.
const NO_IDLE_TIMEOUT: &str = "SET LOCAL idle_in_transaction_session_timeout = 0";

/// Copies every table from `source` to `target`, and verifies the copy. The target gets all of it or nothing. It has to
/// be empty, or be a database that the same cloud has moved out of.
///
/// The source keeps its data, but is marked as out of date, so that no service decides from it or writes to it again.
/// Replicas that are still running lose no acknowledged write: they wait during the copy, and are refused afterwards.
pub fn move_cloud(source: &Location, target: &Location) -> Result<Vec<CopiedTable>> {
    let owner = inspect(source)?.ok_or_else(|| StoreError::NoCloud(source.to_string()))?;
    owner.require_not_moved()?;
    if inspect(target)?.is_some_and(|other| !other.is_left_behind_by(&owner)) {
        return Err(StoreError::NotEmpty(target.to_string()));
    }
    migrate(source)?;
    consolidate(source)?;
    Db::connect(source)?.atomically(Purpose::Write, |source| {
        source.execute_on_postgres(NO_IDLE_TIMEOUT)?;
        lock_out_writers(source)?;
        owner::read(source)?.require_not_moved()?;
        let copied = migrate_and(target, |target| {
            target.execute_on_postgres(NO_IDLE_TIMEOUT)?;
            replace_tables(Schema::Cloud, source, target)
        })?;
        owner::mark_as_moved(source)?;
        Ok(copied)
    })
}
