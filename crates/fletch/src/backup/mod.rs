//! `fletch backup` and `fletch restore`: a cloud's keys and its SQLite database, in one file.

mod archive;
pub mod restore;
mod revocations;

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use fletch_server::settings::{DataFolder, Storage};
use fletch_storage::Location;

use self::archive::{Archive, Member};
use crate::output;

#[derive(clap::Args)]
pub struct Settings {
    /// The tar file to write. It holds private keys, so only its owner can read it
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long, env = "FLETCH_BACKUP_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,
    #[command(flatten)]
    storage: Storage,
}

/// Runs `fletch backup`, which writes the keys and a snapshot of the SQLite database to one private file.
pub fn run(Settings { file, force, storage }: &Settings) -> anyhow::Result<()> {
    let folder = &storage.folder;
    ensure!(has_keys(folder), "there is no cloud to back up: {} holds no keys", folder.certs().path().display());
    ensure!(*force || !file.exists(), "{} exists already; add --force to replace it", file.display());
    let database = match storage.location()? {
        Location::Sqlite(database) if database.exists() => Some(snapshot(&database, folder)?),
        _ => None,
    };
    let archive = Archive { database, certs: read_certs(folder)? };
    fletch_pki::write_private(file, &archive.pack()?)?;
    output::line(&format!("Wrote {archive} to {}.", file.display()))?;
    if archive.database.is_none() {
        output::line("This cloud has no SQLite database. If it runs on PostgreSQL, back that up with pg_dump.")?;
    }
    Ok(())
}

fn has_keys(folder: &DataFolder) -> bool {
    folder.certs().ca_file().exists() || folder.secret_file().exists()
}

/// Returns a consistent copy of the SQLite database.
///
/// The temporary file is made in the data folder, which is as private as the database and on a disk that suits its
/// size.
fn snapshot(database: &Path, folder: &DataFolder) -> anyhow::Result<Vec<u8>> {
    let scratch = tempfile::tempdir_in(&folder.data).context("cannot create a folder for the database's copy")?;
    let copy = scratch.path().join("copy");
    fletch_storage::copy_sqlite(database, &copy)?;
    std::fs::read(&copy).with_context(|| format!("cannot read {}", copy.display()))
}

fn read_certs(folder: &DataFolder) -> anyhow::Result<Vec<Member>> {
    let certs = folder.certs();
    let read = |name: PathBuf| {
        let path = certs.path().join(&name);
        let member = std::fs::metadata(&path).and_then(|metadata| {
            Ok(Member { name, mode: metadata.permissions().mode() & 0o777, bytes: std::fs::read(&path)? })
        });
        member.with_context(|| format!("cannot read {}", path.display()))
    };
    files_under(certs.path())?.into_iter().map(read).collect()
}

/// Lists the files under `folder` recursively, as sorted paths relative to `folder`.
///
/// Hidden files are left out, because they are temporary files that another process is still writing.
fn files_under(folder: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))? {
        let entry = entry?;
        let name = PathBuf::from(entry.file_name());
        if name.as_os_str().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        if entry.file_type()?.is_dir() {
            names.extend(files_under(&entry.path())?.into_iter().map(|below| name.join(below)));
        } else {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}
