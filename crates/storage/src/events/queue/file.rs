//! The SQLite file of the event queues, which exists only while the cloud runs.
//!
//! An orderly stop merges the queues into the cloud's database, and the next start splits them off again. Each step
//! commits its copy before it removes the original. So after a crash in between, the queues in the cloud's database are
//! complete if there are any, and the file is ignored.

use std::path::{Path, PathBuf};

use diesel::connection::SimpleConnection;
use diesel::dsl::{exists, select};
use diesel::prelude::*;

use super::schema::total;
use crate::engine::backup::with_companions;
use crate::engine::connection::{Db, Purpose};
use crate::engine::copy::{clear_tables, replace_tables};
use crate::engine::error::{Result, StoreError};
use crate::engine::location::Location;
use crate::engine::migrations::{Schema, migrate_event_queue};
use crate::engine::stopping::remove_files;

/// The path of the event queue file that belongs to a SQLite database.
pub(crate) fn beside(database: &Path) -> PathBuf {
    database.with_file_name("events.db")
}

/// Makes the queue file of `database` ready for use, with the queues that the last stop has merged into `database`.
pub(super) fn split_from_database(database: &Path) -> Result<Location> {
    let queues = create(database)?;
    Db::connect(&Location::Sqlite(database.to_owned()))?.atomically(Purpose::Write, |main| {
        if holds_queues(main)? {
            Db::connect(&queues)?.atomically(Purpose::Write, |file| replace_tables(Schema::EventQueues, main, file))?;
            clear_tables(Schema::EventQueues, main)?;
        }
        Ok(queues)
    })
}

/// Moves the queues into `database`, and removes their file. Fails if another connection has that file open.
pub(crate) fn merge_into_database(database: &Path) -> Result<()> {
    let main = &mut Db::connect(&Location::Sqlite(database.to_owned()))?;
    if !holds_queues(main)? {
        let queues = create(database)?;
        let file = &mut Db::connect(&queues)?;
        // SQLite leaves WAL mode only if no other connection is open.
        file.batch_execute("PRAGMA journal_mode = DELETE").map_err(StoreError::QueuesInUse)?;
        file.atomically(Purpose::Write, |file| {
            main.atomically(Purpose::Write, |main| replace_tables(Schema::EventQueues, file, main))
        })?;
    }
    remove_files(with_companions(beside(database)).into_iter().rev())
}

fn create(database: &Path) -> Result<Location> {
    let file = beside(database);
    migrate_event_queue(&file)?;
    Ok(Location::Sqlite(file))
}

/// Whether the queues have been merged into the cloud's database. Even empty queues have a row for their total size.
fn holds_queues(main: &mut Db) -> QueryResult<bool> {
    select(exists(total::table.select(total::bytes))).get_result(main)
}
