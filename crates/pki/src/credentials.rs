//! What a system needs to prove who it is.

use std::path::Path;

use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::certificate::{is_for_key, public_key_base64};
use crate::{Error, Result, encoding};

/// A private key and its certificate.
#[derive(Clone)]
pub struct Credentials {
    pub key: PKey<Private>,
    pub certificate: X509,
    /// The certificate's issuer, then the issuer's issuer and so on, as far as they are known.
    pub chain: Vec<X509>,
}

impl Credentials {
    /// Returns the public key in the format of `authenticationInfo`: a SubjectPublicKeyInfo in Base64.
    pub fn public_key_base64(&self) -> Result<String> {
        public_key_base64(&self.certificate)
    }

    /// Reads a certificate with its chain, and an unencrypted private key. Fails unless the key matches the
    /// certificate.
    pub fn read(certificate_file: &Path, key_file: &Path) -> Result<Self> {
        let (certificate, chain) = encoding::read_chain(certificate_file)?;
        let key = encoding::read_private_key(key_file)?;
        if !is_for_key(&certificate, &key) {
            return Err(Error::unusable(key_file, format!("it is not the key of {}", certificate_file.display())));
        }
        Ok(Self { key, certificate, chain })
    }
}
