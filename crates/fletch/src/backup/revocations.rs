//! Keeping the revocations that are newer than a backup. A restore must not let a stolen key in again.

use std::fs;
use std::path::Path;

use anyhow::{Context, ensure};
use fletch_model::audit::{Action, Right, RightKind};
use fletch_model::identity::revocation::Revocations;
use fletch_pki::{Folder, folder_of};
use fletch_server::settings::DataFolder;
use fletch_storage::{CarriedOver, Location, carry_over_revocations, copy_sqlite, is_unreadable_sqlite, sqlite_files};

use super::has_content;
use crate::output::{line, warn};

const CHANGES_SHOWN: usize = 20;

/// What a restore has kept of the cloud that it replaces.
pub enum Kept {
    /// The newer revocations, and the newer keys of these names.
    Revocations { carried: CarriedOver, newer_keys: Vec<String> },
    /// Nothing, for this reason.
    Nothing(&'static str),
}

/// Adds the revocations of the cloud in `current` to the unpacked `backup`, with the keys that have replaced revoked
/// ones. `current` is only read.
///
/// Fails if there are revocations to read, and something else is in the way, such as a full disk.
pub fn carry_over(current: &DataFolder, backup: &DataFolder) -> anyhow::Result<Kept> {
    if !has_content(&current.sqlite_file()) {
        return Ok(Kept::Nothing("there is no newer database here"));
    }
    let not_restored = "nothing is restored: cannot keep the newer revocations";
    let scratch = tempfile::tempdir_in(&backup.data).context(not_restored)?;
    let newer = scratch.path().join("newer");
    // Opening the original would change it: SQLite then moves its write-ahead log into the main file.
    for (file, copy) in sqlite_files(&current.sqlite_file()).into_iter().zip(sqlite_files(&newer)) {
        if file.exists() {
            fs::copy(file, copy).context(not_restored)?;
        }
    }
    if is_of_another_cloud(&newer, current, backup) {
        return Ok(Kept::Nothing("the database here belongs to another cloud"));
    }
    let carried = merge_databases(&newer, backup, scratch.path()).context(not_restored)?;
    let Some(carried) = carried else { return Ok(Kept::Nothing("the database here is unreadable")) };
    let newer_keys = keep_newer_keys(&carried.revocations, &current.certs(), &backup.certs())?;
    Ok(Kept::Revocations { carried, newer_keys })
}

/// Whether `database`, which is that of `current`, belongs to another cloud than the backup's.
///
/// If that cannot be told, the clouds are taken to be the same. That is safe, because additional revocations admit
/// nobody.
fn is_of_another_cloud(database: &Path, current: &DataFolder, backup: &DataFolder) -> bool {
    let [own, backed_up] = [current, backup].map(|folder| folder.cloud_keys().unwrap_or_default());
    let owner = fletch_storage::inspect(&Location::Sqlite(database.to_owned())).ok().flatten();
    // A database that no cloud has opened since an upgrade belongs to its folder's.
    let is_in_same_folder = || own.is_empty() || own.iter().any(|key| backed_up.contains(key));
    !backed_up.is_empty() && !owner.and_then(|owner| owner.is_among(&backed_up)).unwrap_or_else(is_in_same_folder)
}

/// Adds the revocations in the database `newer` to that of `backup`. Returns `None` if the former is unreadable.
fn merge_databases(newer: &Path, backup: &DataFolder, scratch: &Path) -> anyhow::Result<Option<CarriedOver>> {
    let [restored, merged] = ["restored", "merged"].map(|name| scratch.join(name));
    fs::copy(backup.sqlite_file(), &restored)?;
    let Ok(carried) = carry_over_revocations(newer, &restored) else {
        ensure!(!is_unreadable_sqlite(&restored)?, "this release cannot read the backup's database");
        ensure!(is_unreadable_sqlite(newer)?, "a copy of the database cannot be written");
        return Ok(None);
    };
    if !carried.names.is_empty() || !carried.revoked_members.is_empty() || carried.ended_tokens > 0 {
        copy_sqlite(&restored, &merged)?;
        fs::set_permissions(&merged, restored.metadata()?.permissions())?;
        fs::rename(merged, backup.sqlite_file())?;
    }
    Ok(Some(carried))
}

/// Replaces each revoked key in `backup` with the newer key in `current`, if that one is not revoked.
///
/// Without this, a restore could lock out a service or the operator. Returns the names whose newer keys were kept.
fn keep_newer_keys(revocations: &Revocations, current: &Folder, backup: &Folder) -> anyhow::Result<Vec<String>> {
    let mut kept = Vec::new();
    for restored in backup.on_record()?.into_iter().filter(|record| revocations.refuse(&record.holder)) {
        let successor = current.find_on_record(&restored.holder.name).ok();
        if successor.is_some_and(|record| record.name == restored.name && !revocations.refuse(&record.holder)) {
            for (from, to) in current.files_of(&restored.name).into_iter().zip(backup.files_of(&restored.name)) {
                if from.exists() {
                    fs::create_dir_all(folder_of(&to))?;
                    fs::copy(from, to)?;
                }
            }
            kept.push(restored.name);
        }
    }
    Ok(kept)
}

impl Kept {
    /// Prints what was kept, and warns of what the restore has undone.
    pub fn report(&self) -> anyhow::Result<()> {
        match self {
            Self::Revocations { carried, newer_keys } => report_revocations(carried, newer_keys),
            Self::Nothing(reason) => {
                warn(&format!(
                    "it is not known what was revoked after this backup was made, since {reason}. Such certificates, \
                     passwords, tokens and rules are valid again: revoke them again once the cloud runs"
                ));
                Ok(())
            }
        }
    }
}

/// Prints which revocations and keys were kept, and warns of the rights that the restore has changed.
fn report_revocations(carried: &CarriedOver, newer_keys: &[String]) -> anyhow::Result<()> {
    let CarriedOver { names, revoked_members, changes, .. } = carried;
    if !revoked_members.is_empty() {
        warn(&format!(
            "the certificates of {} are revoked, since they would outlast a role or an end that the backup lacks. To \
             admit such a member again, run `fletch inventory add` and `fletch cert renew NAME --new-key`",
            Vec::from_iter(revoked_members.iter().map(|name| name.as_str())).join(", ")
        ));
    }
    if !names.is_empty() {
        line(&format!(
            "Kept the newer revocations of {}.",
            Vec::from_iter(names.iter().map(|name| name.as_str())).join(", ")
        ))?;
    }
    if !newer_keys.is_empty() {
        line(&format!("Kept the newer keys of {}, since those in the backup are revoked.", newer_keys.join(", ")))?;
    }
    // The list may be truncated, so changes that can give access come first. Removing a policy is such a change,
    // because that policy may have overridden another.
    let mut changes: Vec<_> = changes.iter().collect();
    changes.sort_by_key(|(action, right)| *action == Action::Removed && right.kind != RightKind::Policy);
    for (action, Right { kind, subject, detail }) in changes.iter().take(CHANGES_SHOWN) {
        warn(&format!("the restore has {action} the {kind} {subject}: {detail}"));
    }
    if changes.len() > CHANGES_SHOWN {
        warn(&format!("the restore has changed {} more rights", changes.len() - CHANGES_SHOWN));
    }
    Ok(())
}
