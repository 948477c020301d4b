//! Changing several files at once, so that a kill, a power cut or a full disk leaves all of the change or none of it.
//!
//! A change takes three steps:
//!
//! 1. *Prepare.* A journal in the folder of certificates lists the files, and each new content is written to a hidden
//!    file beside the one that it replaces. Only this step needs disk space.
//! 2. *Commit.* The journal is renamed.
//! 3. *Apply.* The hidden files are renamed into place, and the journal is removed.
//!
//! Whoever uses the folder next applies a committed journal. The next writer discards any other.

mod journal;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use self::journal::{Journal, removal_marker, staged_file};
use crate::files::{cannot_write, folder_of};
use crate::{Folder, Result};

/// Keeps other writers out of a folder of certificates until it is dropped.
pub struct FolderLock {
    journal: Journal,
    _handle: File,
}

/// Writes and removals that take effect together, or not at all. The files may be in any folders, on any disks.
pub struct Changeset {
    lock: FolderLock,
    edits: BTreeMap<PathBuf, Edit>,
}

/// A [`Changeset`] whose new files are all on disk, but not yet in place. Dropping it leaves the old files as they are.
pub struct PreparedChangeset(FolderLock);

enum Edit {
    Write { bytes: Vec<u8>, mode: u32 },
    CopyFrom(PathBuf),
    Remove,
}

impl Folder {
    /// Creates the folder if it is missing, waits for other writers, and applies or discards an interrupted change.
    pub fn lock(&self) -> Result<FolderLock> {
        let path = self.path();
        let handle = fs::create_dir_all(path).and_then(|()| File::open(path)).map_err(cannot_write(path))?;
        handle.lock().map_err(cannot_write(path))?;
        let journal = Journal::of(path);
        journal.apply()?;
        journal.discard()?;
        Ok(FolderLock { journal, _handle: handle })
    }

    /// [Locks](Self::lock) the folder, and starts an empty changeset.
    pub fn begin_change(&self) -> Result<Changeset> {
        Ok(Changeset { lock: self.lock()?, edits: BTreeMap::new() })
    }

    /// Applies the rest of a change that was committed and then interrupted. If there is none, nothing is written.
    pub fn finish_interrupted_change(&self) -> Result<()> {
        if Journal::of(self.path()).is_committed()? {
            self.lock()?;
        }
        Ok(())
    }
}

impl Changeset {
    /// Replaces `path` with a file that only its owner can read.
    pub fn write_private(&mut self, path: PathBuf, bytes: Vec<u8>) {
        self.edits.insert(path, Edit::Write { bytes, mode: 0o600 });
    }

    pub(crate) fn write_public(&mut self, path: PathBuf, bytes: Vec<u8>) {
        self.edits.insert(path, Edit::Write { bytes, mode: 0o644 });
    }

    /// Replaces `to` with the content and the permissions that `from` has before the change.
    pub fn copy(&mut self, from: PathBuf, to: PathBuf) {
        self.edits.insert(to, Edit::CopyFrom(from));
    }

    /// Removes `path`, if it exists.
    pub fn remove(&mut self, path: PathBuf) {
        self.edits.insert(path, Edit::Remove);
    }

    /// Returns the bytes that this changeset is going to write to `path`.
    pub(crate) fn pending(&self, path: &Path) -> Option<&[u8]> {
        match self.edits.get(path)? {
            Edit::Write { bytes, .. } => Some(bytes),
            Edit::CopyFrom(_) | Edit::Remove => None,
        }
    }

    /// Makes the change. An empty changeset writes nothing, so it also works in a read-only folder.
    pub fn commit(self) -> Result<()> {
        if self.edits.is_empty() { Ok(()) } else { self.prepare()?.commit() }
    }

    /// Writes the new files under hidden names, and creates the folders that they need.
    pub fn prepare(self) -> Result<PreparedChangeset> {
        let prepared = PreparedChangeset(self.lock);
        for path in self.edits.keys() {
            make_room_for(path).map_err(cannot_write(path))?;
        }
        prepared.0.journal.begin(self.edits.keys())?;
        for (path, edit) in &self.edits {
            edit.stage(path).map_err(cannot_write(path))?;
        }
        Ok(prepared)
    }
}

impl PreparedChangeset {
    /// Puts the new files in place.
    pub fn commit(self) -> Result<()> {
        self.0.journal.commit()?;
        self.0.journal.apply()
    }
}

impl Drop for PreparedChangeset {
    fn drop(&mut self) {
        // If this fails, the next writer discards the rest.
        self.0.journal.discard().ok();
    }
}

impl Edit {
    fn stage(&self, path: &Path) -> io::Result<()> {
        let create = |file, mode| File::options().write(true).create_new(true).mode(mode).open(file);
        match self {
            Self::Write { bytes, mode } => {
                let mut staged = create(staged_file(path), *mode)?;
                staged.write_all(bytes)?;
                staged.sync_all()
            }
            Self::CopyFrom(source) => {
                let mut source = File::open(source)?;
                let mut staged = create(staged_file(path), 0o600)?;
                io::copy(&mut source, &mut staged)?;
                staged.set_permissions(source.metadata()?.permissions())?;
                staged.sync_all()
            }
            Self::Remove => create(removal_marker(path), 0o600).map(drop),
        }
    }
}

/// Creates the folder of `path`. Fails if `path` is itself a folder, which could not be replaced after the commit.
fn make_room_for(path: &Path) -> io::Result<()> {
    if path.is_dir() { Err(ErrorKind::IsADirectory.into()) } else { fs::create_dir_all(folder_of(path)) }
}
