//! The layout of a folder of certificates.
//!
//! A system's files are named after it, with an extension. A system name never contains a dot, so a file name with two
//! dots cannot clash with another system's certificate or key.

use std::path::{Path, PathBuf};

use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::{Authority, Changeset, Credentials, Error, Result, Trust, encoding, files};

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

    /// The path of the empty file by which an import notes that it held core systems, but not the key that signs
    /// tokens.
    pub(crate) fn missing_signing_key_marker(&self) -> PathBuf {
        self.path.join("authorization.key.missing")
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

    /// Reads the certificate and key of `name`. Fails unless the key matches the certificate. Without a key file,
    /// both are read from the key store, if there is one.
    pub fn credentials(&self, name: &str) -> Result<Credentials> {
        self.finish_interrupted_change()?;
        if self.has_key_only_in_store(name)? {
            return Credentials::read_store(&self.key_store_file(name), None);
        }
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

    /// Reads the certificate of `name`, if the folder has one.
    pub(crate) fn certificate(&self, name: &str) -> Result<Option<X509>> {
        let file = self.certificate_file(name);
        Ok(if files::exists(&file)? { Some(encoding::read_chain(&file)?.0) } else { None })
    }

    /// Reads the key of `name`, if the folder has one.
    pub(crate) fn key(&self, name: &str) -> Result<Option<PKey<Private>>> {
        let file = self.key_file(name);
        files::exists(&file)?.then(|| encoding::read_private_key(&file)).transpose()
    }

    /// Reads the key of `name` from its key file, or else from its key store, if the folder has either.
    pub(crate) fn key_or_stored_key(&self, name: &str, password: Option<&str>) -> Result<Option<PKey<Private>>> {
        if self.has_key_only_in_store(name)? {
            return Ok(Some(Credentials::read_store(&self.key_store_file(name), password)?.key));
        }
        self.key(name)
    }

    fn has_key_only_in_store(&self, name: &str) -> Result<bool> {
        Ok(!files::exists(&self.key_file(name))? && files::exists(&self.key_store_file(name))?)
    }

    pub(crate) fn write_certificate(
        &self,
        change: &mut Changeset,
        name: &str,
        certificate: &X509,
        chain: &[X509],
    ) -> Result<()> {
        change.write_public(self.certificate_file(name), encoding::chain_to_pem(certificate, chain)?);
        Ok(())
    }

    pub(crate) fn write_key(&self, change: &mut Changeset, name: &str, key: &PKey<Private>) -> Result<()> {
        change.write_private(self.key_file(name), key.private_key_to_pem_pkcs8()?);
        Ok(())
    }

    fn require_cloud(&self) -> Result<()> {
        self.finish_interrupted_change()?;
        if files::exists(&self.ca_file())? { Ok(()) } else { Err(Error::NoCloud(self.path.clone())) }
    }
}
