//! `fletch backup` and `fletch restore`: a cloud's keys, environment file and SQLite database, in one file.

mod archive;
pub mod restore;
mod revocations;

use std::fs::{self, File, Permissions};
use std::io::BufWriter;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use fletch_pki::folder_of;
use fletch_server::DatabaseKind;
use fletch_server::settings::{DataFolder, Storage};
use fletch_storage::Location;
use tempfile::TempDir;

use self::archive::{CERTS, DATABASE};
use crate::output;
use crate::up::environment_file;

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
    let certs = folder.certs();
    certs.finish_interrupted_change()?;
    ensure!(has_keys(folder), "there is no cloud to back up: {} holds no keys", certs.path().display());
    let _no_change_meanwhile = certs.lock()?;
    ensure!(*force || !file.exists(), "{} exists already; add --force to replace it", file.display());
    let database = sqlite_in_use(storage)?;
    write(file, database.as_deref(), folder).with_context(|| format!("cannot write {}", file.display()))?;
    output::line(&format!("Wrote {} to {}.", describe_contents(database.is_some()), file.display()))?;
    if database.is_none() {
        output::line("This cloud does not run on SQLite. If it runs on PostgreSQL, back that up with pg_dump.")?;
    }
    Ok(())
}

/// Returns the cloud's SQLite file, if the cloud runs on one.
///
/// The data folder's record counts before the flags, because this command may lack the cloud's variables, and a
/// cloud that has moved to PostgreSQL may still have its old file.
fn sqlite_in_use(storage: &Storage) -> anyhow::Result<Option<PathBuf>> {
    let file = storage.folder.sqlite_file();
    let uses_sqlite = match storage.folder.database_kind()? {
        Some(kind) => kind == DatabaseKind::Sqlite,
        None => storage.location()?.sqlite_file().is_some_and(Path::exists),
    };
    ensure!(!uses_sqlite || has_content(&file), "the cloud's database, {}, is missing or empty", file.display());
    if uses_sqlite {
        storage.folder.require_own_database(&Location::Sqlite(file.clone()))?;
    }
    Ok(uses_sqlite.then_some(file))
}

/// Writes the backup beside `file`, and then renames it. Nothing is written to the data folder, whose disk may be full.
fn write(file: &Path, database: Option<&Path>, folder: &DataFolder) -> anyhow::Result<()> {
    let certs = folder.certs();
    let names = files_under(certs.path())?;
    let scratch = scratch_folder(folder_of(file), &file.file_name().unwrap_or_default().to_string_lossy())?;
    let mut files = Vec::new();
    if let Some(database) = database {
        let snapshot = scratch.path().join(DATABASE);
        fletch_storage::copy_sqlite(database, &snapshot)?;
        fs::set_permissions(&snapshot, Permissions::from_mode(0o600))?;
        files.push((DATABASE.into(), snapshot));
    } else if folder.database_kind()?.is_some() {
        // With this record, the restored folder does not start on an empty database.
        files.push((DatabaseKind::FILE.into(), folder.data.join(DatabaseKind::FILE)));
    }
    let environment = environment_file::path(folder);
    if environment.try_exists()? {
        files.push((environment_file::NAME.into(), environment));
    }
    files.extend(names.iter().map(|name| (Path::new(CERTS).join(name), certs.path().join(name))));

    let unfinished = scratch.path().join("backup.tar");
    let tar = File::options().write(true).create_new(true).mode(0o600).open(&unfinished)?;
    archive::pack(&files, BufWriter::new(&tar))?;
    tar.sync_all()?;
    fs::rename(unfinished, file)?;
    Ok(File::open(folder_of(file))?.sync_all()?)
}

/// Creates the private folder `.NAME.partial` in `parent`, in place of any that a killed command has left there.
fn scratch_folder(parent: &Path, name: &str) -> anyhow::Result<TempDir> {
    let name = format!(".{name}.partial");
    let path = parent.join(&name);
    let create = || {
        if path.try_exists()? {
            fs::remove_dir_all(&path)?;
        }
        fs::create_dir_all(parent)?;
        tempfile::Builder::new()
            .prefix(&name)
            .rand_bytes(0)
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(parent)
    };
    create().with_context(|| format!("cannot create {}", path.display()))
}

fn describe_contents(has_database: bool) -> &'static str {
    if has_database { "the keys and the database" } else { "the keys" }
}

fn has_keys(folder: &DataFolder) -> bool {
    folder.certs().ca_file().exists() || folder.secret_file().exists()
}

fn has_content(file: &Path) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.len() > 0)
}

/// Lists the files under `folder` recursively, as sorted paths relative to `folder`.
///
/// Hidden files are left out, because they belong to a change that is not finished.
fn files_under(folder: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))? {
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
