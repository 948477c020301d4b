//! The layout of a folder of certificates.
//!
//! A system's files are named after it, with an extension. A system name never contains a dot, so a file name with two
//! dots cannot clash with another system's certificate or key.

use std::path::{Path, PathBuf};

use crate::{Authority, Credentials, Error, Result, Trust, files};

/// The name under which the cloud's own certificate and key are stored, in the same way as a system's.
pub(crate) const CA: &str = "ca";
/// The name under which the root's key is stored.
pub(crate) const ROOT: &str = "ca.root";

/// A folder of certificates and keys, which need not exist yet.
#[derive(Debug, Clone)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// Refers to the folder at `path`, without reading or creating it.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// The path of the folder itself.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The path of `ca.pem`, which holds the cloud's certificate and then its chain.
    pub fn ca_file(&self) -> PathBuf {
        self.certificate_file(CA)
    }

    /// The path of `NAME.pem`, which holds a system's certificate and then its chain.
    pub fn certificate_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.pem"))
    }

    /// The path of `NAME.key`, which holds a system's key in unencrypted PKCS#8.
    pub fn key_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.key"))
    }

    /// The path of `NAME.replaced.key`, which holds the key that a renewal last replaced.
    pub fn replaced_key_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.replaced.key"))
    }

    /// The path of `NAME.p12`, which holds a system's key, certificate and chain in PKCS#12.
    pub fn key_store_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.p12"))
    }

    /// The path of `NAME.truststore.p12`, which holds the cloud's certificate in PKCS#12. Each system has its own trust
    /// store, since Java opens it with that system's password.
    pub fn trust_store_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.truststore.p12"))
    }

    /// The path of `NAME.password`, which holds the generated password of a system's two stores. A password that the
    /// operator chose is not saved.
    pub fn password_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.password"))
    }

    /// Whether the folder has both the certificate and the key of `name`.
    pub fn has(&self, name: &str) -> bool {
        self.certificate_file(name).exists() && self.key_file(name).exists()
    }

    /// Reads the cloud's certificate as a trust anchor, without revocations. Fails with [`Error::NoCloud`] if the
    /// folder has no `ca.pem`.
    pub fn trust(&self) -> Result<Trust> {
        self.require_cloud()?;
        Trust::read(&self.ca_file())
    }

    /// Reads the certificate and key of `name`. Fails unless the key matches the certificate.
    pub fn credentials(&self, name: &str) -> Result<Credentials> {
        Credentials::read(&self.certificate_file(name), &self.key_file(name))
    }

    /// Reads the cloud's certificate and key, for signing. Fails with [`Error::NoAuthority`] if the key is kept
    /// elsewhere.
    pub fn authority(&self) -> Result<Authority> {
        self.require_cloud()?;
        if !files::exists(&self.key_file(CA))? {
            return Err(Error::NoAuthority(self.key_file(CA)));
        }
        Authority::new(self.credentials(CA)?).map_err(|error| Error::unusable(&self.ca_file(), error))
    }

    fn require_cloud(&self) -> Result<()> {
        if files::exists(&self.ca_file())? { Ok(()) } else { Err(Error::NoCloud(self.path.clone())) }
    }
}
