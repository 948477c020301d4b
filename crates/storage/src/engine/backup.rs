//! Copies of a SQLite database. PostgreSQL has `pg_dump` for that.

use std::path::{Path, PathBuf};

use diesel::RunQueryDsl;
use diesel::sql_types::Text;
use fletch_model::audit::{Action, Author, Right};
use fletch_model::identity::revocation::{HolderName, Revocations};

use super::connection::Db;
use super::error::Result;
use super::location::Location;
use super::migrations::migrate;
use super::transaction::Transaction;
use crate::audit::changes;
use crate::events::queue;

/// Writes one snapshot of `database` to the new file `copy`, while writers go on. Nothing is migrated, so a newer
/// release can back up the data of the one that still runs.
pub fn copy_sqlite(database: &Path, copy: &Path) -> Result<()> {
    let mut db = Db::connect(&Location::Sqlite(database.to_owned()))?;
    diesel::sql_query("VACUUM INTO ?").bind::<Text, _>(copy.to_string_lossy().into_owned()).execute(&mut db)?;
    Ok(())
}

/// What a restored database has taken over from the one that it replaces, and where the two still differ.
pub struct CarriedOver {
    /// The names that have revocations which the backup lacked.
    pub names: Vec<HolderName>,
    /// All that is revoked now.
    pub revocations: Revocations,
    /// What the restore does to the rules, policies, identities and neighbours.
    pub changes: Vec<(Action, Right)>,
}

/// Adds the revocations of the database `newer` to the database `restored`. Both are migrated, so both must be copies.
pub fn carry_over_revocations(newer: &Path, restored: &Path) -> fletch_model::Result<CarriedOver> {
    let (revocations, before) =
        in_one_transaction(newer, |newer| Ok((newer.all_revocations()?, newer.describe_all_that_admit()?)))?;
    in_one_transaction(restored, |restored| {
        let mut names = Vec::new();
        for revocation in &revocations {
            if restored.merge_revocation(revocation)? {
                names.push(revocation.name.clone());
            }
        }
        Ok(CarriedOver {
            names,
            revocations: restored.all_revocations()?.iter().map(|record| record.value.clone()).collect(),
            changes: changes(before, restored.describe_all_that_admit()?),
        })
    })
}

fn in_one_transaction<T>(
    file: &Path,
    work: impl FnOnce(&mut Transaction) -> fletch_model::Result<T>,
) -> fletch_model::Result<T> {
    let location = Location::Sqlite(file.to_owned());
    migrate(&location)?;
    Transaction::run(&mut Db::connect(&location)?, Author::Cloud, work)?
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
    [database.to_owned(), queue::file_beside(database)].into_iter().flat_map(with_companions).collect()
}
