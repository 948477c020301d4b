//! The format of a backup: a tar file of `fletch.db`, `certs/` and, last, their checksums.
//!
//! A backup that is truncated or altered is refused as a whole.

use std::fmt;
use std::io::Read;
use std::path::{Component, PathBuf};

use anyhow::{Context, bail, ensure};
use fletch_model::time::Timestamp;

const DATABASE: &str = "fletch.db";
const CERTS: &str = "certs";
/// The name of the file of checksums, which has the format that `sha256sum --check` reads.
const CHECKSUMS: &str = "SHA256SUMS";

/// The contents of a backup, in memory.
pub struct Archive {
    /// The SQLite database file, or `None` if the cloud has none.
    pub database: Option<Vec<u8>>,
    /// The files of the certificate folder.
    pub certs: Vec<Member>,
}

/// One file of the certificate folder in a backup.
pub struct Member {
    /// The file's path, relative to the certificate folder.
    pub name: PathBuf,
    /// The file's Unix permission bits.
    pub mode: u32,
    pub bytes: Vec<u8>,
}

impl Archive {
    /// Encodes the backup as a tar file, with the checksums as its last entry.
    pub fn pack(&self) -> anyhow::Result<Vec<u8>> {
        let mut tar = tar::Builder::new(Vec::new());
        let mut append = |name: PathBuf, mode: u32, bytes: &[u8]| {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            header.set_mode(mode);
            header.set_mtime(Timestamp::now().seconds().unsigned_abs());
            tar.append_data(&mut header, name, bytes)
        };
        for (name, mode, bytes) in self.members() {
            append(name, mode, bytes)?;
        }
        append(CHECKSUMS.into(), 0o600, self.checksums().as_bytes())?;
        Ok(tar.into_inner()?)
    }

    /// Reads a backup from a tar file. Fails if the checksums are missing or wrong, or if a path has no place in a
    /// backup.
    pub fn unpack(source: impl Read) -> anyhow::Result<Self> {
        let mut archive = Self { database: None, certs: Vec::new() };
        let mut checksums = None;
        for entry in tar::Archive::new(source).entries()? {
            // The tar library's error is dropped, because its message would quote the bytes that it could not read.
            let mut entry = entry.ok().context("it is truncated, or is not a tar file")?;
            let (path, mode, mut bytes) = (entry.path()?.into_owned(), entry.header().mode()? & 0o777, Vec::new());
            entry.read_to_end(&mut bytes)?;
            let stays_inside = path.components().all(|part| matches!(part, Component::Normal(_)));
            match (path.to_str(), path.strip_prefix(CERTS)) {
                (Some(DATABASE), _) => archive.database = Some(bytes),
                (Some(CHECKSUMS), _) => checksums = Some(bytes),
                (_, Ok(name)) if stays_inside => archive.certs.push(Member { name: name.to_owned(), mode, bytes }),
                _ => bail!("it holds {path:?}, which is not part of a backup"),
            }
        }
        let checksums = checksums.context("it is truncated, or `fletch backup` did not write it")?;
        ensure!(checksums == archive.checksums().as_bytes(), "it is damaged: its checksums do not match");
        Ok(archive)
    }

    fn members(&self) -> impl Iterator<Item = (PathBuf, u32, &[u8])> {
        let database = self.database.iter().map(|bytes| (DATABASE.into(), 0o600, &bytes[..]));
        database
            .chain(self.certs.iter().map(|file| (PathBuf::from(CERTS).join(&file.name), file.mode, &file.bytes[..])))
    }

    fn checksums(&self) -> String {
        let digest = |bytes: &[u8]| hex::encode(openssl::sha::sha256(bytes));
        self.members().map(|(name, _, bytes)| format!("{}  {}\n", digest(bytes), name.display())).collect()
    }
}

impl fmt::Display for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.database.is_some() { "the keys and the database" } else { "the keys" })
    }
}
