//! Backup and restore of a SQLite database. A PostgreSQL database is backed up with `pg_dump` instead.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use diesel::RunQueryDsl;
use diesel::dsl::sql;
use diesel::sql_types::Text;
use fletch_model::audit::{Action, Author, Right};
use fletch_model::identity::revocation::{HolderName, Revocation, Revocations};
use fletch_model::inventory::Member;
use fletch_model::record::Shared;

use super::connection::Db;
use super::error::{Result, StoreError};
use super::health::SQLITE_DAMAGE;
use super::location::Location;
use super::migrations::migrate;
use super::transaction::Transaction;
use crate::audit::changes;
use crate::events::queue;
use crate::ownership::Writer;

/// Writes a consistent snapshot of `database` to the new file `copy`, without blocking writers.
///
/// Nothing is migrated, so a newer release can back up the data of an older one that is still running.
pub fn copy_sqlite(database: &Path, copy: &Path) -> Result<()> {
    let mut db = Db::connect(&Location::Sqlite(database.to_owned()))?;
    diesel::sql_query("VACUUM INTO ?").bind::<Text, _>(copy.to_string_lossy().into_owned()).execute(&mut db)?;
    Ok(())
}

/// The revocations that a restored database took from the database it replaces, and how the two still differ.
pub struct CarriedOver {
    /// The names that have revocations which the backup lacked.
    pub names: Vec<HolderName>,
    /// The members that are revoked now, because their certificates would outlast their newer role or end.
    pub revoked_members: Vec<HolderName>,
    /// How many of the backup's tokens were deleted, because they have ended or been used since.
    pub ended_tokens: usize,
    /// Everything that is revoked in the restored database after the merge.
    pub revocations: Revocations,
    /// The changes that the restore makes to rules, policies, identities and neighbour clouds.
    pub changes: Vec<(Action, Right)>,
}

/// Adds the revocations of the database `newer` to the database `restored`, so that a restore undoes no revocation.
/// That includes the revocation of a token, and the end of a member.
///
/// Both files are migrated to this release, so pass copies and not the originals.
pub fn carry_over_revocations(newer: &Path, restored: &Path) -> fletch_model::Result<CarriedOver> {
    let (revocations, members, tokens, before) = in_one_transaction(newer, |newer| {
        Ok((newer.all::<Revocation>()?, newer.all::<Member>()?, newer.token_states()?, newer.describe_all_access()?))
    })?;
    in_one_transaction(restored, |restored| {
        let mut names = Vec::new();
        for revocation in &revocations {
            if restored.merge_revocation(revocation)? {
                names.push(revocation.name.clone());
            }
        }
        let revoked_members = revoke_members(restored, &members)?;
        let mut ended = restored.token_states()?;
        ended.retain(|state, _| !tokens.contains_key(state));
        ended.values().try_for_each(|id| restored.delete_token(*id))?;
        Ok(CarriedOver {
            names,
            revoked_members,
            ended_tokens: ended.len(),
            revocations: restored.all::<Revocation>()?.iter().map(|record| record.value.clone()).collect(),
            changes: changes(before, restored.describe_all_access()?),
        })
    })
}

/// Revokes those of the `newer` members whose role or end the restore undoes, and returns their names.
fn revoke_members(restored: &mut Transaction, newer: &[Shared<Member>]) -> fletch_model::Result<Vec<HolderName>> {
    let older = restored.all::<Member>()?;
    let older: HashMap<_, _> = older.iter().map(|member| (member.name.letters(), &member.value)).collect();
    let losing =
        newer.iter().filter(|new| new.loses_certificates_by_restore_of(older.get(new.name.letters()).copied()));
    let names = Vec::from_iter(losing.map(|member| HolderName::from_stored(member.name.to_string())));
    restored.revoke_names(names.clone()).map(|()| names)
}

/// Whether the SQLite database `file` is damaged, or was written by a newer release. Fails if that cannot be told, as
/// on a full disk.
///
/// The file is migrated to this release, so pass a copy.
pub fn is_unreadable_sqlite(file: &Path) -> Result<bool> {
    let location = Location::Sqlite(file.to_owned());
    let check = || {
        migrate(&location)?;
        let first_finding = diesel::select(sql::<Text>("quick_check FROM pragma_quick_check LIMIT 1"));
        Ok(first_finding.get_result::<String>(&mut Db::connect(&location)?)? != "ok")
    };
    match check() {
        Err(StoreError::FromNewerRelease(_)) => Ok(true),
        Err(error) if SQLITE_DAMAGE.iter().any(|words| error.to_string().contains(words)) => Ok(true),
        outcome => outcome,
    }
}

fn in_one_transaction<T>(
    file: &Path,
    work: impl FnOnce(&mut Transaction) -> fletch_model::Result<T>,
) -> fletch_model::Result<T> {
    let location = Location::Sqlite(file.to_owned());
    migrate(&location)?;
    Transaction::run(&mut Db::connect(&location)?, Writer::Maintenance, Author::Cloud, work)?
}

/// Lists every file that can belong to a SQLite database: the main file, the event queue file, and the `-wal`, `-shm`
/// and `-journal` files of both. The files need not exist.
///
/// Queued events refer to systems by id, so they must not stay behind when the database is replaced.
pub fn sqlite_files(database: &Path) -> Vec<PathBuf> {
    [database.to_owned(), queue::file::beside(database)].into_iter().flat_map(with_companions).collect()
}

/// Lists a SQLite file, and its `-wal`, `-shm` and `-journal` files.
pub(crate) fn with_companions(file: PathBuf) -> [PathBuf; 4] {
    ["", "-wal", "-shm", "-journal"].map(|suffix| {
        let mut name = file.clone().into_os_string();
        name.push(suffix);
        name.into()
    })
}
