//! `fletch restore`. The command unpacks and checks the whole backup in a scratch folder. Then it puts all files in place
//! as one change, which keeps a copy of every file that it replaces.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use fletch_pki::{Changeset, MAX_RECORD_SIZE, read_bytes};
use fletch_server::DatabaseKind;
use fletch_server::settings::DataFolder;
use tempfile::TempDir;

use super::archive::{self, CERTS};
use super::{describe_contents, files_under, has_content, has_keys, revocations, scratch_folder};
use crate::output;
use crate::up::environment_file;

#[derive(clap::Args)]
pub struct Settings {
    /// A file that `fletch backup` wrote
    file: PathBuf,
    /// Restore over an existing cloud. Its revocations are kept, and its files are moved to a new folder inside the
    /// data folder
    #[arg(long, env = "FLETCH_RESTORE_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,
    #[command(flatten)]
    folder: DataFolder,
}

/// Runs `fletch restore`. Fails while `fletch up` is running on the data folder.
pub fn run(Settings { file, force, folder }: &Settings) -> anyhow::Result<()> {
    let is_new_folder = !folder.data.exists();
    let _stopped = crate::up::lock(folder).context("cannot restore")?;
    let unpacked = unpack(file, folder).with_context(|| format!("cannot restore {}", file.display()));
    if unpacked.is_err() && is_new_folder {
        fs::remove_dir_all(&folder.data)?;
    }
    let scratch = unpacked?;
    let backup = DataFolder::new(scratch.path().to_owned());
    let has_database = backup.sqlite_file().exists();

    // Such a restore could neither take effect nor keep the newer revocations.
    ensure!(
        !(has_database && matches!(folder.database_kind(), Ok(Some(DatabaseKind::Postgres)))),
        "the backup holds a SQLite database, and this cloud runs on PostgreSQL: run `fletch database move-to sqlite` \
         first, or restore into a new folder"
    );

    let mut change = folder.certs().begin_change()?;
    let replaced = files_to_replace(folder, &backup)?;
    if let Some((file, _)) = replaced.first() {
        ensure!(*force, "{} exists already; add --force to restore over that cloud", file.display());
    }
    let kept = has_database.then(|| revocations::carry_over(folder, &backup)).transpose()?;
    let aside = (!replaced.is_empty()).then(|| set_aside(&mut change, replaced, folder)).transpose()?;
    for name in files_under(backup.certs().path())? {
        change.copy(backup.certs().path().join(&name), folder.certs().path().join(name));
    }
    if environment_file::path(&backup).exists() {
        change.copy(environment_file::path(&backup), environment_file::path(folder));
    }
    if has_database {
        change.copy(backup.sqlite_file(), folder.sqlite_file());
        folder.record_database_in(&mut change, DatabaseKind::Sqlite);
    } else if let Some(kind) = backup.database_kind()?
        && !has_content(&folder.sqlite_file())
    {
        folder.record_database_in(&mut change, kind);
    }
    let change = change.prepare().context("nothing is restored")?;
    let aside = aside.map(TempDir::keep);
    change.commit()?;

    if let Some(aside) = aside {
        output::line(&format!("The replaced files are now in {}.", aside.display()))?;
    }
    output::line(&format!("Restored {} from {}.", describe_contents(has_database), file.display()))?;
    kept.map_or(Ok(()), |kept| kept.report())
}

/// Unpacks the backup `file` into a scratch folder inside `folder`. The result has the layout of a data folder.
fn unpack(file: &Path, folder: &DataFolder) -> anyhow::Result<TempDir> {
    let source = BufReader::new(File::open(file)?);
    let scratch = scratch_folder(&folder.data, "restore")?;
    archive::unpack(source, scratch.path())?;
    ensure!(scratch.path().join(CERTS).is_dir(), "it holds no keys");
    Ok(scratch)
}

/// Lists the files of `folder` that have to be moved aside before `backup` is restored.
///
/// Each pair is a file's actual path, and its relative path in a data folder with the default layout.
fn files_to_replace(folder: &DataFolder, backup: &DataFolder) -> anyhow::Result<Vec<(PathBuf, PathBuf)>> {
    let certs = folder.certs();
    let mut files = Vec::new();
    if backup.sqlite_file().exists() {
        // SQLite would apply a write-ahead log that stayed behind to the restored file.
        let database = fletch_storage::sqlite_files(&folder.sqlite_file()).into_iter().filter(|path| path.exists());
        files.extend(database.filter_map(|path| Some((path.clone(), path.file_name()?.into()))));
    }
    let [own_settings, saved_settings] = [folder, backup].map(environment_file::path);
    if saved_settings.exists() && has_other_content(&own_settings, &saved_settings) {
        files.push((own_settings, environment_file::NAME.into()));
    }
    let is_in_the_way = |name: &PathBuf| has_other_content(&certs.path().join(name), &backup.certs().path().join(name));
    if has_keys(folder) || files_under(backup.certs().path())?.iter().any(is_in_the_way) {
        let place = |name: PathBuf| (certs.path().join(&name), Path::new(CERTS).join(name));
        files.extend(files_under(certs.path())?.into_iter().map(place));
    }
    Ok(files)
}

/// Whether `path` exists, and differs from the file `other`.
fn has_other_content(path: &Path, other: &Path) -> bool {
    path.exists() && read_bytes(path, MAX_RECORD_SIZE).ok() != read_bytes(other, MAX_RECORD_SIZE).ok()
}

/// Creates a `replaced-*` folder inside the data folder, and adds to `change` the move of `files` into it.
fn set_aside(change: &mut Changeset, files: Vec<(PathBuf, PathBuf)>, folder: &DataFolder) -> anyhow::Result<TempDir> {
    let aside = tempfile::Builder::new().prefix("replaced-").tempdir_in(&folder.data)?;
    for (path, name) in files {
        change.copy(path.clone(), aside.path().join(name));
        change.remove(path);
    }
    Ok(aside)
}
