//! Reading files up to a limit, and writing single files. A reader sees either the old content or the new, and a secret
//! is never readable by other users.

use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fletch_model::text;
use walkdir::WalkDir;

use crate::{Error, Result};

/// The size limit of a certificate file, a key, a signing request or a key store, in bytes.
pub const MAX_FILE_SIZE: usize = 1 << 20;
/// The size limit of a file that holds a password, in bytes.
pub const MAX_PASSWORD_FILE_SIZE: usize = 64 << 10;
/// The size limit of the record of one name's certificates, in bytes. No file in a cloud's folder is larger.
pub const MAX_RECORD_SIZE: usize = 16 << 20;
/// The number of files and folders after which a search below a folder is given up.
const MAX_FILES_SEARCHED: usize = 100_000;

/// Reads a whole file, and fails if it has more than `limit` bytes.
pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    File::open(path).and_then(|file| read_to_end(file, limit)).map_err(cannot_read(path))
}

/// Reads a whole text file in UTF-8 or UTF-16, and fails if it has more than `limit` bytes.
pub fn read_text(path: &Path, limit: usize) -> Result<String> {
    File::open(path).and_then(|file| read_text_from(file, limit)).map_err(cannot_read(path))
}

/// Like [`read_text`], for a source that has no path, such as standard input.
pub fn read_text_from(source: impl Read, limit: usize) -> io::Result<String> {
    let bytes = read_to_end(source, limit)?;
    let not_text = || io::Error::new(ErrorKind::InvalidData, "it is not text in UTF-8 or UTF-16");
    Ok(text::decode(&bytes).ok_or_else(not_text)?.into_owned())
}

/// Reads `source` to its end, and fails as soon as it has given more than `limit` bytes. The error states `limit` in
/// whole KiB or MiB.
pub fn read_to_end(source: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        let limit = if limit < 1 << 20 { format!("{} KiB", limit >> 10) } else { format!("{} MiB", limit >> 20) };
        return Err(io::Error::new(ErrorKind::FileTooLarge, format!("it is larger than {limit}")));
    }
    Ok(bytes)
}

/// Atomically replaces `path` with a file that only its owner can read. The folder is created if it is missing.
///
/// Files that belong together are written with a [`Changeset`](crate::Changeset) instead.
pub fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, bytes).map_err(cannot_write(path))
}

/// Returns the folder that `path` is in, which is `.` for a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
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
        if !is_hidden(&name) && has_extension(Path::new(&name), extensions) {
            paths.push(folder.join(name));
        }
    }
    paths.sort();
    Ok(paths)
}

/// Lists the files in `folder` and below it that have one of `extensions` in any letter case, sorted. Links are
/// followed. Hidden files and folders are left out, and so are links that lead nowhere or in a circle.
pub fn find_files(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    let mut paths = Vec::new();
    for (count, entry) in walk.filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry.file_name())).enumerate() {
        if count > MAX_FILES_SEARCHED {
            return Err(Error::unusable(folder, format!("it holds more than {MAX_FILES_SEARCHED} files")));
        }
        match entry {
            Ok(entry) if !entry.file_type().is_dir() && has_extension(entry.path(), extensions) => {
                paths.push(entry.into_path());
            }
            Ok(_) => {}
            Err(error) => {
                let path = error.path().unwrap_or(folder).to_owned();
                let is_below = error.depth() > 0;
                if let Some(cause) =
                    error.into_io_error().filter(|cause| !is_below || cause.kind() != ErrorKind::NotFound)
                {
                    return Err(Error::Read { path, cause });
                }
            }
        }
    }
    Ok(paths)
}

fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|extension| extensions.iter().any(|wanted| extension.eq_ignore_ascii_case(wanted)))
}

/// Makes the creations, renames and removals in `folder` survive a power cut.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = folder_of(path);
    fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o600)).tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    sync_folder(folder)
}

pub(crate) fn cannot_read(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Read { path: path.to_owned(), cause }
}

pub(crate) fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Write { path: path.to_owned(), cause }
}
