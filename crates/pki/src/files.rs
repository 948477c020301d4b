//! Crash-safe file access. A reader sees either the old content or the new, and a secret is never readable by other
//! users.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Atomically replaces `path` with a file that only its owner can read. The folder is created if it is missing.
pub fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, bytes, 0o600).map_err(cannot_write(path))
}

pub(crate) fn write_public(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, bytes, 0o644).map_err(cannot_write(path))
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(cannot_read(path))
}

/// Whether `path` exists. Unlike `Path::exists`, this fails if the folder may not be entered, instead of treating it as
/// empty.
pub(crate) fn exists(path: &Path) -> Result<bool> {
    path.try_exists().map_err(cannot_read(path))
}

/// Lists the files in `folder` that have one of `extensions` in any letter case, sorted. Hidden files are left out,
/// because macOS puts a `._NAME` beside each file that it copies.
pub(crate) fn list(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(cannot_read(folder))? {
        let name = entry.map_err(cannot_read(folder))?.file_name();
        let extension = Path::new(&name).extension().unwrap_or_default();
        let is_hidden = name.as_encoded_bytes().starts_with(b".");
        if !is_hidden && extensions.iter().any(|wanted| extension.eq_ignore_ascii_case(wanted)) {
            paths.push(folder.join(name));
        }
    }
    paths.sort();
    Ok(paths)
}

pub(crate) fn remove_if_present(path: &Path) -> Result<()> {
    if exists(path)? { fs::remove_file(path).map_err(cannot_write(path)) } else { Ok(()) }
}

/// Creates `folder` if it is missing, and locks other writers out of it until the returned handle is dropped.
pub(crate) fn lock(folder: &Path) -> Result<File> {
    let handle = fs::create_dir_all(folder).and_then(|()| File::open(folder)).map_err(cannot_write(folder))?;
    handle.lock().map_err(cannot_write(folder))?;
    Ok(handle)
}

fn replace(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // Callers rely on the order of their writes, which survives a power cut only if each rename is synced to disk.
    File::open(folder)?.sync_all()
}

fn cannot_read(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Read { path: path.to_owned(), cause }
}

fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Write { path: path.to_owned(), cause }
}
