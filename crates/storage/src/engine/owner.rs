//! Which cloud a database belongs to. A database takes the key of the first cloud that opens it, and refuses others.

use std::io::ErrorKind;
use std::path::Path;

use diesel::prelude::*;
use fletch_model::identity::revocation::KeyId;

use super::backup::sqlite_files;
use super::connection::Db;
use super::error::{Result, StoreError};
use super::location::Location;
use super::migrations::{applied_migrations, migrate, migrate_and};
use super::stopping::remove_files;
use crate::schema::database_owner;

/// The cloud that a database belongs to.
#[derive(Default, Queryable)]
pub struct Owner {
    /// The id of the cloud's key. This is `None` until a cloud has opened the database.
    cloud_key: Option<String>,
    /// Whether the cloud has [moved](crate::move_cloud) to another database, so that this one is out of date.
    pub has_moved: bool,
}

impl Owner {
    /// Fails unless the cloud that has one of `keys` may use the database.
    pub fn require_among(&self, keys: &[KeyId]) -> Result<()> {
        if self.is_among(keys) == Some(false) {
            return Err(StoreError::OtherCloud);
        }
        self.require_not_moved()
    }

    /// Whether the database belongs to a cloud with one of `keys`, or `None` if no cloud has opened it yet.
    pub fn is_among(&self, keys: &[KeyId]) -> Option<bool> {
        self.cloud_key.is_some().then(|| keys.iter().any(|key| self.has(key)))
    }

    /// Fails unless the database is in use by the cloud with `key`.
    pub(crate) fn require_to_be(&self, key: &KeyId) -> Result<()> {
        if self.has(key) { self.require_not_moved() } else { Err(StoreError::OtherCloud) }
    }

    pub(crate) fn require_not_moved(&self) -> Result<()> {
        if self.has_moved { Err(StoreError::Moved) } else { Ok(()) }
    }

    /// Whether the cloud of `current` has moved out of this owner's database earlier.
    pub(crate) fn is_left_behind_by(&self, current: &Self) -> bool {
        self.has_moved && (self.cloud_key.is_none() || self.cloud_key == current.cloud_key)
    }

    fn has(&self, key: &KeyId) -> bool {
        self.cloud_key.as_deref() == Some(key.as_str())
    }
}

/// Finds out who owns the database at `location`, without changing it. Returns `None` if it is missing or has none of
/// Fletch's tables.
///
/// Fails if a newer release has migrated the database.
pub fn inspect(location: &Location) -> Result<Option<Owner>> {
    // Opening an empty SQLite file would delete its write-ahead log, which may be all that is left of the data.
    if location.sqlite_file().is_some_and(is_missing_or_empty) {
        return Ok(None);
    }
    let db = &mut Db::connect(location)?;
    if applied_migrations(db)?.is_empty() {
        return Ok(None);
    }
    Ok(Some(if db.has_table("database_owner")? { read(db)? } else { Owner::default() }))
}

fn is_missing_or_empty(file: &Path) -> bool {
    file.metadata().map_or_else(|error| error.kind() == ErrorKind::NotFound, |metadata| metadata.len() == 0)
}

/// Makes a new database at `location`, and removes any files that a lost one has left. Fails if there is a database.
pub fn create_empty(location: &Location) -> Result<()> {
    if inspect(location)?.is_some() {
        return Err(StoreError::NotEmpty(location.to_string()));
    }
    remove_files(location.sqlite_file().map(sqlite_files).unwrap_or_default())?;
    migrate(location)
}

/// Gives the database to the cloud with `key`, whichever cloud has owned it or has moved out of it.
pub fn set_owner(location: &Location, key: &KeyId) -> Result<()> {
    let owner = (database_owner::cloud_key.eq(key.as_str()), database_owner::has_moved.eq(false));
    migrate_and(location, |db| Ok(diesel::update(database_owner::table).set(owner).execute(db).map(drop)?))
}

/// Gives a database without an owner to the cloud with `key`. Fails if that cloud may not use the database.
pub(crate) fn claim(db: &mut Db, key: &KeyId) -> Result<()> {
    let unowned = database_owner::table.filter(database_owner::cloud_key.is_null());
    diesel::update(unowned).set(database_owner::cloud_key.eq(key.as_str())).execute(db)?;
    read(db)?.require_to_be(key)
}

/// Marks the database as out of date, after which every service refuses it.
pub(crate) fn mark_as_moved(db: &mut Db) -> QueryResult<()> {
    diesel::update(database_owner::table).set(database_owner::has_moved.eq(true)).execute(db).map(drop)
}

pub(crate) fn read(db: &mut Db) -> QueryResult<Owner> {
    database_owner::table.select((database_owner::cloud_key, database_owner::has_moved)).get_result(db)
}
