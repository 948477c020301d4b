//! `fletch restore`. The command checks the whole backup before it changes anything, and keeps a copy of every file
//! that it replaces.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use fletch_server::settings::DataFolder;

use super::archive::{Archive, Member};
use super::{files_under, has_keys, revocations};
use crate::output;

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
    let archive = File::open(file).map_err(anyhow::Error::from).and_then(Archive::unpack);
    let mut archive = archive.with_context(|| format!("cannot restore {}", file.display()))?;
    let _stopped = crate::up::lock(folder).context("cannot restore")?;

    let replaced = files_to_replace(folder, &archive)?;
    if let Some((file, _)) = replaced.first() {
        ensure!(*force, "{} exists already; add --force to restore over that cloud", file.display());
    }
    let carried = archive.database.is_some().then(|| revocations::add_to(&mut archive, folder));
    let aside = (!replaced.is_empty()).then(|| set_aside(&replaced, folder)).transpose()?;
    if let Some(aside) = &aside {
        output::line(&format!("The replaced files are now in {}.", aside.display()))?;
    }
    for Member { name, mode, bytes } in &archive.certs {
        let path = folder.certs().path().join(name);
        fletch_pki::write_private(&path, bytes)?;
        fs::set_permissions(&path, Permissions::from_mode(*mode))?;
    }
    if let Some(database) = &archive.database {
        fletch_pki::write_private(&folder.sqlite_file(), database)?;
    }
    output::line(&format!("Restored {archive} from {}.", file.display()))?;
    match (carried, aside) {
        (Some(Ok(carried)), Some(aside)) => {
            let newer_keys = revocations::keep_newer_keys(&carried.revocations, &folder.certs(), &aside)?;
            revocations::report(&carried, &newer_keys)?;
        }
        (Some(Err(cause)), _) => revocations::warn_of_unknown(&cause),
        _ => {}
    }
    Ok(())
}

/// Lists the existing files that have to be moved aside before `archive` is restored.
///
/// Each pair is a file's actual path, and its relative path in a data folder with the default layout.
fn files_to_replace(folder: &DataFolder, archive: &Archive) -> anyhow::Result<Vec<(PathBuf, PathBuf)>> {
    let (certs, mut files) = (folder.certs(), Vec::new());
    if archive.database.is_some() {
        // SQLite would apply a write-ahead log that stayed behind to the restored file.
        let database = fletch_storage::sqlite_files(&folder.sqlite_file()).into_iter().filter(|path| path.exists());
        files.extend(database.filter_map(|path| Some((path.clone(), path.file_name()?.into()))));
    }
    if has_keys(folder)
        || archive.certs.iter().any(|member| has_other_content(&certs.path().join(&member.name), member))
    {
        let place = |name: PathBuf| (certs.path().join(&name), Path::new("certs").join(name));
        files.extend(files_under(certs.path())?.into_iter().map(place));
    }
    Ok(files)
}

fn has_other_content(path: &Path, member: &Member) -> bool {
    path.exists() && !fs::read(path).is_ok_and(|bytes| bytes == member.bytes)
}

/// Moves `files` into a new `replaced-*` folder inside the data folder, and returns that folder's path.
///
/// All files are copied before any is removed, since the certificates may be on another disk than the data folder.
fn set_aside(files: &[(PathBuf, PathBuf)], folder: &DataFolder) -> anyhow::Result<PathBuf> {
    let aside = tempfile::Builder::new().prefix("replaced-").tempdir_in(&folder.data)?;
    for (path, name) in files {
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        fletch_pki::write_private(&aside.path().join(name), &bytes)?;
    }
    let aside = aside.keep();
    for (path, _) in files {
        fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))?;
    }
    Ok(aside)
}
