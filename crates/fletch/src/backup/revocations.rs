//! Keeping the revocations that are newer than a backup. A restore must not let a stolen key in again.

use std::fs;
use std::path::Path;

use anyhow::{Context, ensure};
use fletch_model::audit::{Action, Right, RightKind};
use fletch_model::identity::revocation::Revocations;
use fletch_pki::Folder;
use fletch_server::settings::DataFolder;
use fletch_storage::{CarriedOver, sqlite_files};

use super::archive::Archive;
use crate::output::{line, warn};

const CHANGES_SHOWN: usize = 20;

/// Adds the revocations of the database in `folder` to the archive's database. The folder itself is only read.
pub fn add_to(archive: &mut Archive, folder: &DataFolder) -> anyhow::Result<CarriedOver> {
    let backed_up = archive.database.as_ref().context("the backup holds no database")?;
    ensure!(folder.sqlite_file().exists(), "there is no newer database here");
    ensure!(is_of_the_same_cloud(archive, &folder.certs())?, "the database here belongs to another cloud");

    let scratch = tempfile::tempdir_in(&folder.data)?;
    let [newer, restored, merged] = ["newer", "restored", "merged"].map(|name| scratch.path().join(name));
    // Opening the original would change it: SQLite then moves its write-ahead log into the main file.
    for (file, copy) in sqlite_files(&folder.sqlite_file()).into_iter().zip(sqlite_files(&newer)) {
        if file.exists() {
            fs::copy(file, copy)?;
        }
    }
    fletch_pki::write_private(&restored, backed_up)?;
    let carried = fletch_storage::carry_over_revocations(&newer, &restored).context("a database is unreadable")?;
    if !carried.names.is_empty() {
        fletch_storage::copy_sqlite(&restored, &merged)?;
        archive.database = Some(fs::read(&merged)?);
    }
    Ok(carried)
}

/// Whether the backup and `certs` have the same CA certificate.
///
/// If either lacks that certificate, they are taken to be the same cloud. That is safe, because additional revocations
/// admit nobody.
fn is_of_the_same_cloud(archive: &Archive, certs: &Folder) -> anyhow::Result<bool> {
    let ca_file = certs.ca_file();
    let backed_up = archive.certs.iter().find(|member| certs.path().join(&member.name) == ca_file);
    match backed_up {
        Some(member) if ca_file.exists() => Ok(fs::read(&ca_file)? == member.bytes),
        _ => Ok(true),
    }
}

/// Replaces each restored key that is revoked with the newer key from the folder `aside`, if that one is not revoked.
///
/// Without this, a restore could lock out a service or the operator. Returns the names whose newer keys were kept.
pub fn keep_newer_keys(revocations: &Revocations, certs: &Folder, aside: &Path) -> anyhow::Result<Vec<String>> {
    let newer = Folder::new(aside.join("certs"));
    let mut kept = Vec::new();
    for restored in certs.on_record()?.into_iter().filter(|record| revocations.refuse(&record.holder)) {
        let successor = newer.find_on_record(&restored.holder.name).ok();
        if successor.is_some_and(|record| record.name == restored.name && !revocations.refuse(&record.holder)) {
            for (from, to) in newer.files_of(&restored.name).into_iter().zip(certs.files_of(&restored.name)) {
                if from.exists() {
                    let permissions = fs::metadata(if to.exists() { &to } else { &from })?.permissions();
                    fletch_pki::write_private(&to, &fs::read(&from)?)?;
                    fs::set_permissions(&to, permissions)?;
                }
            }
            kept.push(restored.name);
        }
    }
    Ok(kept)
}

/// Prints which revocations and keys were kept, and warns of the rights that the restore has changed.
pub fn report(CarriedOver { names, changes, .. }: &CarriedOver, newer_keys: &[String]) -> anyhow::Result<()> {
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

/// Warns that the revocations made after the backup could not be carried over, because of `cause`.
pub fn warn_of_unknown(cause: &anyhow::Error) {
    warn(&format!(
        "it is not known what was revoked after this backup was made, since {cause:#}. Such certificates, passwords and \
         rules are valid again: revoke them again once the cloud runs"
    ));
}
