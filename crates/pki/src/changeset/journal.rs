//! The journal of a change: the paths of its files, each followed by a NUL.
//!
//! The journal does not say what happens to a file. A hidden file beside it does, so a journal cannot make Fletch touch
//! a folder that its author could not write to. Applying or discarding a journal a second time does no harm.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use crate::files::{self, cannot_write, folder_of, sync_folder};
use crate::{Error, Result};

/// The size limit of a journal in bytes, which is enough for two million files.
const MAX_SIZE: usize = 128 << 20;

/// The journal of one folder, which need not exist. Only the holder of the folder's lock may change it.
pub(super) struct Journal {
    folder: PathBuf,
}

impl Journal {
    pub fn of(folder: &Path) -> Self {
        Self { folder: folder.to_owned() }
    }

    pub fn is_committed(&self) -> Result<bool> {
        files::exists(&self.committed_file())
    }

    /// Writes the journal of a change to `paths`. Their folders must exist.
    pub fn begin<'a>(&self, paths: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
        let write = || {
            let base = self.folder.canonicalize()?;
            let mut list = Vec::new();
            for path in paths {
                list.extend(relative_to(&base, path)?.as_os_str().as_bytes());
                list.push(0);
            }
            let mut file = File::create_new(self.open_file())?;
            file.write_all(&list)?;
            file.sync_all()
        };
        write().map_err(cannot_write(&self.folder))
    }

    /// Marks the change as one that has to be applied.
    pub fn commit(&self) -> Result<()> {
        sync_folders_of(&self.read(&self.open_file())?)?;
        fs::rename(self.open_file(), self.committed_file()).map_err(cannot_write(&self.folder))
    }

    /// Puts the files of a committed change in place, and removes its journal.
    pub fn apply(&self) -> Result<()> {
        if !self.is_committed()? {
            return Ok(());
        }
        let apply_all = || {
            sync_folder(&self.folder).map_err(cannot_write(&self.folder))?;
            self.close(&self.committed_file(), put_in_place)
        };
        apply_all().map_err(|cause| Error::Unfinished { folder: self.folder.clone(), cause: cause.into() })
    }

    /// Removes the hidden files of a change that is not committed, and then its journal.
    pub fn discard(&self) -> Result<()> {
        if !files::exists(&self.open_file())? {
            return Ok(());
        }
        self.close(&self.open_file(), |path| {
            remove_if_present(&staged_file(path))?;
            remove_if_present(&removal_marker(path))
        })
    }

    /// Runs `settle` on each path that `journal` lists, and removes `journal` once the results are on disk.
    fn close(&self, journal: &Path, settle: fn(&Path) -> io::Result<()>) -> Result<()> {
        let paths = self.read(journal)?;
        for path in &paths {
            settle(path).map_err(cannot_write(path))?;
        }
        sync_folders_of(&paths)?;
        fs::remove_file(journal).and_then(|()| sync_folder(&self.folder)).map_err(cannot_write(journal))
    }

    fn read(&self, journal: &Path) -> Result<Vec<PathBuf>> {
        let list = files::read_bytes(journal, MAX_SIZE)?;
        let paths = list.split_inclusive(|byte| *byte == 0).filter_map(|entry| entry.strip_suffix(&[0]));
        Ok(paths.filter(|path| !path.is_empty()).map(|path| self.folder.join(OsStr::from_bytes(path))).collect())
    }

    fn open_file(&self) -> PathBuf {
        self.folder.join(".journal")
    }

    fn committed_file(&self) -> PathBuf {
        self.folder.join(".journal.committed")
    }
}

/// Returns the hidden file that holds the new content of `path`.
pub(super) fn staged_file(path: &Path) -> PathBuf {
    hidden_beside(path, ".staged")
}

/// Returns the hidden file whose presence says that `path` is to be removed.
pub(super) fn removal_marker(path: &Path) -> PathBuf {
    hidden_beside(path, ".removed")
}

fn hidden_beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_file_name(OsString::from_iter([".".as_ref(), path.file_name().unwrap_or_default(), suffix.as_ref()]))
}

pub(super) fn put_in_place(path: &Path) -> io::Result<()> {
    if staged_file(path).try_exists()? {
        fs::rename(staged_file(path), path)?;
    } else if removal_marker(path).try_exists()? {
        remove_if_present(path)?;
        fs::remove_file(removal_marker(path))?;
    }
    Ok(())
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

/// Syncs each folder of `paths` once. A folder that has been deleted since the change began is left out.
fn sync_folders_of(paths: &[PathBuf]) -> Result<()> {
    let folders: BTreeSet<_> = paths.iter().map(|path| folder_of(path)).collect();
    let mut existing = folders.into_iter().filter(|folder| folder.exists());
    existing.try_for_each(|folder| sync_folder(folder).map_err(cannot_write(folder)))
}

/// Returns the way from the canonical folder `base` to the file `path`. With relative paths, a journal stays right when
/// the data folder is moved or copied.
fn relative_to(base: &Path, path: &Path) -> io::Result<PathBuf> {
    let path = folder_of(path).canonicalize()?.join(path.file_name().unwrap_or_default());
    let shared = base.components().zip(path.components()).take_while(|(one, other)| one == other).count();
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    Ok(up.chain(path.components().skip(shared)).collect())
}
