//! What a system needs to prove who it is.

use std::path::Path;

use fletch_model::address::Address;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::certificate::{is_for_key, public_key_base64};
use crate::contents::{Contents, chain_above};
use crate::hosts::Hosts;
use crate::key_store::passwords_for;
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

    /// Returns `127.0.0.1` if the certificate covers it, or else `localhost` if it covers that.
    pub fn covered_loopback(&self) -> Option<Address> {
        let hosts = Hosts::of(&self.certificate);
        ["127.0.0.1", "localhost"].into_iter().filter_map(|host| host.parse().ok()).find(|host| hosts.covers(host))
    }

    /// Reads the one key of a key store, with its certificate and chain. Without `password`, the store is opened with
    /// the one in the password file beside it.
    pub fn read_store(file: &Path, password: Option<&str>) -> Result<Self> {
        let contents = Contents::read(file, &passwords_for(file, password.map(str::to_owned).as_slice())?)?;
        match (&contents.keys[..], contents.pairs().next()) {
            ([_], Some((key, certificate))) => Ok(Self {
                key: key.clone(),
                certificate: certificate.clone(),
                chain: chain_above(certificate, &contents.certificates),
            }),
            _ => Err(Error::unusable(file, "it does not hold exactly one private key with its certificate")),
        }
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
