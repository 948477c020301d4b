//! The format of a backup: a tar file of `fletch.db`, any `fletch.env`, `certs/` and, last, their checksums. The backup
//! of a cloud on PostgreSQL has the file `database-kind` in place of `fletch.db`.
//!
//! A backup that is truncated or altered is refused as a whole. No file is held in memory.

use std::cell::Cell;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, bail, ensure};
use fletch_model::quoted;
use fletch_model::time::Timestamp;
use fletch_pki::{MAX_RECORD_SIZE, folder_of};
use fletch_server::DatabaseKind;
use openssl::sha::Sha256;

use crate::up::environment_file;

pub const DATABASE: &str = "fletch.db";
pub const CERTS: &str = "certs";
/// The name of the file of checksums, which has the format that `sha256sum --check` reads.
const CHECKSUMS: &str = "SHA256SUMS";

const MAX_DATABASE_SIZE: u64 = 16 << 30;
/// The size limit of the list of checksums, which is enough for 500,000 files with names of the usual length.
const MAX_CHECKSUMS_SIZE: u64 = 64 << 20;
/// The size limit of the headers before one file. The tar library reads a long name into memory.
const MAX_HEADERS_SIZE: u64 = 64 << 10;
const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";

/// Writes a backup to `out`. Each of `files` is a name in the backup, with the path of its content.
pub fn pack(files: &[(PathBuf, PathBuf)], out: impl Write) -> anyhow::Result<()> {
    let header = |size, mode| {
        let mut header = tar::Header::new_gnu();
        header.set_size(size);
        header.set_mode(mode);
        header.set_mtime(Timestamp::now().seconds().unsigned_abs());
        header
    };
    let mut tar = tar::Builder::new(out);
    let mut checksums = Checksums::default();
    for (name, path) in files {
        let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        let metadata = file.metadata()?;
        require_to_fit(name, metadata.len())?;
        let mut content = Hashing::new(file.take(metadata.len()));
        tar.append_data(&mut header(metadata.len(), metadata.permissions().mode() & 0o777), name, &mut content)?;
        ensure!(content.source.limit() == 0, "{} has changed meanwhile", path.display());
        checksums.add(name, content.hash)?;
    }
    tar.append_data(&mut header(checksums.0.len() as u64, 0o600), CHECKSUMS, checksums.0.as_bytes())?;
    Ok(tar.into_inner()?.flush()?)
}

/// Unpacks a backup into the empty folder `into`. Fails if the checksums are missing or wrong, or if a file has no place
/// in a backup.
pub fn unpack(source: impl Read, into: &Path) -> anyhow::Result<()> {
    let allowance = Cell::new(MAX_HEADERS_SIZE);
    let mut checksums = Checksums::default();
    for entry in tar::Archive::new(Limited { source, allowance: &allowance }).entries()? {
        // The tar library's error is dropped, because its message would quote the bytes that it could not read.
        let mut entry = entry.ok().context("it is truncated, or is not a tar file")?;
        let name = entry.path()?.into_owned();
        ensure!(entry.header().entry_type().is_file(), "it holds {}, which is not a plain file", shown(&name));
        require_to_fit(&name, entry.size())?;
        allowance.set(entry.size());
        if name == Path::new(CHECKSUMS) {
            return checksums.require_equal(&mut entry);
        }
        let hash = extract(&mut entry, &name, &into.join(&name))?;
        checksums.add(&name, hash)?;
        allowance.set(MAX_HEADERS_SIZE);
    }
    bail!("it is truncated, or `fletch backup` did not write it")
}

/// Writes the content of `entry` to the new file `path`, and returns its hash.
fn extract(entry: &mut tar::Entry<impl Read>, name: &Path, path: &Path) -> anyhow::Result<Sha256> {
    let permissions = Permissions::from_mode(entry.header().mode()? & 0o777);
    let mut content = Hashing::new(entry);
    let mut start = Vec::new();
    content.by_ref().take(SQLITE_MAGIC.len() as u64).read_to_end(&mut start)?;
    ensure!(name != Path::new(DATABASE) || start == SQLITE_MAGIC, "it is damaged: its {DATABASE} is not a database");
    let mut write = || {
        fs::create_dir_all(folder_of(path))?;
        let mut file = File::create_new(path)?;
        io::copy(&mut start.chain(&mut content), &mut file)?;
        file.set_permissions(permissions.clone())
    };
    write().with_context(|| format!("cannot unpack {}", shown(name)))?;
    Ok(content.hash)
}

/// Fails unless a backup may hold a file with this name and size. A hidden file could pass for a part of a
/// [`fletch_pki::Changeset`].
fn require_to_fit(name: &Path, size: u64) -> anyhow::Result<()> {
    let is_plain = |part| matches!(part, Component::Normal(part) if !part.as_encoded_bytes().starts_with(b"."));
    let limit = match name.to_str() {
        Some(DATABASE) => MAX_DATABASE_SIZE,
        Some(CHECKSUMS) => MAX_CHECKSUMS_SIZE,
        Some(DatabaseKind::FILE | environment_file::NAME) => MAX_RECORD_SIZE as u64,
        _ if folder_of(name).starts_with(CERTS) && name.components().all(is_plain) => MAX_RECORD_SIZE as u64,
        _ => bail!("it holds {}, which is not part of a backup", shown(name)),
    };
    ensure!(size <= limit, "{} is larger than {} MiB", shown(name), limit >> 20);
    Ok(())
}

fn shown(name: &Path) -> String {
    quoted(&name.to_string_lossy())
}

/// The text of the file of checksums.
#[derive(Default)]
struct Checksums(String);

impl Checksums {
    fn add(&mut self, name: &Path, hash: Sha256) -> anyhow::Result<()> {
        self.0 += &format!("{}  {}\n", hex::encode(hash.finish()), name.display());
        require_to_fit(Path::new(CHECKSUMS), self.0.len() as u64).context("there are too many files")
    }

    fn require_equal(&self, stated: impl Read) -> anyhow::Result<()> {
        let mut bytes = Vec::new();
        stated.take(self.0.len() as u64 + 1).read_to_end(&mut bytes)?;
        ensure!(bytes == self.0.as_bytes(), "it is damaged: its checksums do not match");
        Ok(())
    }
}

/// A reader that hashes what is read from it.
struct Hashing<R> {
    source: R,
    hash: Sha256,
}

impl<R> Hashing<R> {
    fn new(source: R) -> Self {
        Self { source, hash: Sha256::new() }
    }
}

impl<R: Read> Read for Hashing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.hash.update(&buffer[..count]);
        Ok(count)
    }
}

/// Like [`io::Take`], with a limit that can be set while the tar library owns the reader.
struct Limited<'a, R> {
    source: R,
    allowance: &'a Cell<u64>,
}

impl<R: Read> Read for Limited<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.by_ref().take(self.allowance.get()).read(buffer)?;
        self.allowance.update(|left| left - count as u64);
        Ok(count)
    }
}
