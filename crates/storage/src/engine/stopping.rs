//! What is done to a SQLite database when its services stop, so that its main file can be copied or moved alone.

use std::io::ErrorKind;
use std::path::PathBuf;

use diesel::connection::SimpleConnection;

use super::connection::Db;
use super::error::{Result, StoreError};
use super::location::Location;
use crate::events::queue;

/// Empties the write-ahead log into the main file. A stopping service waits only briefly for other connections.
const CHECKPOINT: &str = "PRAGMA busy_timeout = 2000; PRAGMA wal_checkpoint(TRUNCATE)";

/// Moves what has been committed from the write-ahead logs of a SQLite database and of its event queues into their
/// files. Other processes may go on using both. Does nothing on PostgreSQL.
///
/// A log is left as it is while another process is emptying it, or is in a long transaction.
pub fn checkpoint(location: &Location) -> Result<()> {
    let Some(database) = location.sqlite_file() else { return Ok(()) };
    let mut files = [database.to_owned(), queue::file::beside(database)].into_iter().filter(|file| file.exists());
    files.try_for_each(|file| Ok(Db::connect(&Location::Sqlite(file))?.batch_execute(CHECKPOINT)?))
}

/// Gathers everything that a stopped cloud has stored in the main file of its SQLite database, including the queued
/// events. Fails if a service still has the queues open. Does nothing on PostgreSQL.
pub fn consolidate(location: &Location) -> Result<()> {
    location.sqlite_file().map(queue::file::merge_into_database).transpose()?;
    checkpoint(location)
}

/// Removes those of `files` that exist.
pub(crate) fn remove_files(files: impl IntoIterator<Item = PathBuf>) -> Result<()> {
    files.into_iter().try_for_each(|file| match std::fs::remove_file(&file) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(StoreError::Remove(file, error)),
        _ => Ok(()),
    })
}
