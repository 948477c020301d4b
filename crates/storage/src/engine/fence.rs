//! Keeps a running service from deciding from the wrong database, and from writing to it.
//!
//! A database can change under a service: another release migrates it, the cloud moves out of it, another cloud's dump
//! is restored into it, its server becomes read-only, or its file is replaced. So the check is part of every
//! confirmation and of every write.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use diesel::dsl::max;
use diesel::prelude::*;
use diesel::sql_types::Text;
use fletch_model::identity::revocation::KeyId;

use super::change_log::Revision;
use super::connection::Db;
use super::error::{Result, StoreError};
use super::location::Location;
use super::migrations::newest_known;
use super::owner::Owner;
use crate::schema::{database_owner, migrations, write_counter};

define_sql_function!(fn current_setting(name: Text) -> Text);

/// The database's revision, its owner, and its newest migration.
type State = (Revision, Owner, Option<String>);

/// What a process has found when it opened its database, and requires from then on.
pub(crate) struct Fence {
    cloud_key: KeyId,
    newest_migration: String,
    /// The path of a SQLite file, and its inode. An open connection goes on working after its file has been removed.
    file: Option<(PathBuf, Option<u64>)>,
}

impl Fence {
    /// Creates the fence for a database that has just been migrated, and belongs to the cloud with `cloud_key`.
    pub fn new(location: &Location, cloud_key: KeyId) -> Result<Self> {
        let file = location.sqlite_file().map(|path| (path.to_owned(), inode(path)));
        Ok(Self { cloud_key, newest_migration: newest_known()?, file })
    }

    /// Reads the current revision in one statement, and fails unless the database is still the one that was opened.
    ///
    /// Do not call this in a read-only transaction, which looks like a read-only server.
    pub fn check(&self, db: &mut Db) -> Result<Revision> {
        if let Some((path, opened)) = &self.file
            && inode(path) != *opened
        {
            return Err(StoreError::FileReplaced(path.clone()));
        }
        let ((revision, owner, newest_migration), is_read_only) = read_state(db)?;
        if is_read_only {
            return Err(StoreError::ReadOnly);
        }
        if newest_migration.as_ref() != Some(&self.newest_migration) {
            return Err(StoreError::SchemaChanged(newest_migration.unwrap_or_default()));
        }
        owner.require_to_be(&self.cloud_key)?;
        Ok(revision)
    }
}

/// Reads the database's state, and whether its server refuses writes, as a standby does.
fn read_state(db: &mut Db) -> QueryResult<(State, bool)> {
    let rows = write_counter::table.inner_join(database_owner::table.on(database_owner::id.eq(write_counter::id)));
    let state = (
        (write_counter::revision, write_counter::tag),
        (database_owner::cloud_key, database_owner::has_moved),
        migrations::table.select(max(migrations::version)).single_value(),
    );
    match db {
        Db::Postgres(connection) => {
            rows.select((state, current_setting("transaction_read_only").eq("on"))).get_result(connection)
        }
        Db::Sqlite(connection) => Ok((rows.select(state).get_result(connection)?, false)),
    }
}

fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|metadata| metadata.ino())
}
