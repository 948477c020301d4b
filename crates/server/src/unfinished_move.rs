//! The mark on a data folder into which `fletch migrate` has not moved a whole cloud.
//!
//! Such a cloud may lack a ban or a restriction, so it must not start. The command locks the mark while it runs, and the
//! cloud that it writes to starts only during that time.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, bail};

use crate::settings::DataFolder;

/// A move that is running. Unless it is [finished](Self::finish), the folder stays marked.
pub struct UnfinishedMove {
    path: PathBuf,
    _locked: File,
}

impl UnfinishedMove {
    /// Marks `folder`, which has to exist.
    pub fn begin(folder: &DataFolder) -> anyhow::Result<Self> {
        let path = mark_in(folder);
        let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        file.try_lock().with_context(|| format!("another move into {} is running", folder.data.display()))?;
        Ok(Self { path, _locked: file })
    }

    /// Removes the mark.
    pub fn finish(self) -> anyhow::Result<()> {
        fs::remove_file(&self.path).with_context(|| format!("cannot remove {}", self.path.display()))
    }

    /// Fails if a move into `folder` has ended without being finished.
    pub(crate) fn require_none(folder: &DataFolder) -> anyhow::Result<()> {
        let path = mark_in(folder);
        match File::open(&path).map(|file| file.try_lock_shared()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            Ok(Err(TryLockError::WouldBlock)) => Ok(()),
            Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
            Ok(_) => bail!(
                "`fletch migrate` has not finished in {}, so this cloud may allow more than the Java cloud. Run that \
                 command until it succeeds, or accept the differences by deleting {}",
                folder.data.display(),
                path.display()
            ),
        }
    }
}

fn mark_in(folder: &DataFolder) -> PathBuf {
    folder.data.join("unfinished-move")
}
