//! Copies of a SQLite database. PostgreSQL has `pg_dump` for that.

use std::path::{Path, PathBuf};

use diesel::RunQueryDsl;
use diesel::sql_types::Text;

use crate::connection::Db;
use crate::error::Result;
use crate::event_queue;
use crate::location::Location;

/// Writes one snapshot of `database` to the new file `copy`, while writers go on. Nothing is migrated, so a newer
/// release can back up the data of the one that still runs.
pub fn copy_sqlite(database: &Path, copy: &Path) -> Result<()> {
    let mut db = Db::connect(&Location::Sqlite(database.to_owned()))?;
    diesel::sql_query("VACUUM INTO ?").bind::<Text, _>(copy.to_string_lossy().into_owned()).execute(&mut db)?;
    Ok(())
}

/// The database's own file, the file of its queued events, and those that SQLite may keep beside them.
///
/// Queued events name systems by their ids, so they must not stay behind when the database is replaced.
pub fn sqlite_files(database: &Path) -> Vec<PathBuf> {
    let with_companions = |file: PathBuf| {
        ["", "-wal", "-shm", "-journal"].map(|suffix| {
            let mut name = file.clone().into_os_string();
            name.push(suffix);
            name.into()
        })
    };
    [database.to_owned(), event_queue::file_beside(database)].into_iter().flat_map(with_companions).collect()
}
