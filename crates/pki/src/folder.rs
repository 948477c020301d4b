//! The layout of a folder of certificates.
//!
//! A system's files are its name and an extension. No name holds a dot, so files with two cannot be a system's own.

use std::path::{Path, PathBuf};

use crate::{Authority, Credentials, Error, Result, Trust, files};

/// The cloud's own certificate and key are stored like a system's, under this name.
pub(crate) const CA: &str = "ca";
pub(crate) const ROOT: &str = "ca.root";

/// A folder of certificates and keys, which need not exist yet.
#[derive(Debug, Clone)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The cloud's certificate, then its chain, in PEM.
    pub fn ca_file(&self) -> PathBuf {
        self.certificate_file(CA)
    }

    /// A system's certificate, then its chain, in PEM.
    pub fn certificate_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.pem"))
    }

    /// A system's key, in unencrypted PKCS#8.
    pub fn key_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.key"))
    }

    /// The key that a renewal has last replaced.
    pub fn replaced_key_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.replaced.key"))
    }

    /// A system's key, certificate and chain, in PKCS#12.
    pub fn key_store_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.p12"))
    }

    /// The cloud's certificate in PKCS#12. Each system has its own, since Java opens it with that system's password.
    pub fn trust_store_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.truststore.p12"))
    }

    /// The password of a system's two stores, unless the operator chose it.
    pub fn password_file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.password"))
    }

    /// Whether both the certificate and the key of `name` are here.
    pub fn has(&self, name: &str) -> bool {
        self.certificate_file(name).exists() && self.key_file(name).exists()
    }

    pub fn trust(&self) -> Result<Trust> {
        self.require_cloud()?;
        Trust::read(&self.ca_file())
    }

    /// Fails unless the key is the certificate's.
    pub fn credentials(&self, name: &str) -> Result<Credentials> {
        Credentials::read(&self.certificate_file(name), &self.key_file(name))
    }

    /// Fails with [`Error::NoAuthority`] where the cloud's key is kept elsewhere.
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
