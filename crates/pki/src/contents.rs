//! Reading the keys and certificates in a file of unknown format: old or new PKCS#12, JKS, PEM or DER.
//!
//! The format is detected from the content. Aliases and order are ignored: keys are matched to certificates by public
//! key, and certificates to issuers by signature.

use std::path::Path;
use std::sync::LazyLock;

use openssl::error::ErrorStack;
use openssl::pkcs12::Pkcs12;
use openssl::pkey::{PKey, Private};
use openssl::provider::Provider;
use openssl::x509::X509;
use p12_keystore::Pkcs12Archive;

use crate::certificate::{is_for_key, is_signed_by};
use crate::{Error, MAX_FILE_SIZE, Result, encoding, files, jks};

/// The private keys and certificates in one file.
pub(crate) struct Contents {
    pub format: Format,
    pub keys: Vec<PKey<Private>>,
    pub certificates: Vec<X509>,
    /// The alias of the first key, if the file is a PKCS#12 store that has one.
    pub alias: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    /// PKCS#12 or JKS.
    Store,
    PemOrDer,
}

impl Contents {
    /// Reads a file in any of the formats. A store is opened with the first of `passwords` that fits, or else with the
    /// empty password.
    pub fn read(path: &Path, passwords: &[String]) -> Result<Self> {
        let bytes = files::read_bytes(path, MAX_FILE_SIZE)?;
        if let Ok(store) = Pkcs12::from_der(&bytes) {
            return Self::open(path, &bytes, &store, passwords);
        }
        if bytes.starts_with(&jks::MAGIC) {
            return jks::open(path, &bytes, passwords);
        }
        let certificates = encoding::parse_certificates(&bytes);
        if certificates.is_empty() {
            let reason = "it is neither a PKCS#12 store, a JKS store, nor a readable certificate in PEM or DER";
            return Err(Error::unusable(path, reason));
        }
        Ok(Self { format: Format::PemOrDer, keys: encoding::parse_private_keys(&bytes), certificates, alias: None })
    }

    /// Pairs each key with its certificate. If renewals have left several, the one that expires last is used.
    pub fn pairs(&self) -> impl Iterator<Item = (&PKey<Private>, &X509)> {
        self.keys.iter().filter_map(|key| {
            Some((key, last_to_expire(self.certificates.iter().filter(|certificate| is_for_key(certificate, key)))?))
        })
    }

    /// Opens a PKCS#12 store. That takes two readers, because neither opens every store that a plant may have.
    ///
    /// OpenSSL returns only the first key, and a Java key store may hold several. `p12-keystore` returns all keys, but
    /// lacks rarer ciphers such as 128-bit RC2, and cannot parse the BER that Bouncy Castle writes.
    fn open(path: &Path, bytes: &[u8], store: &Pkcs12, passwords: &[String]) -> Result<Self> {
        // OpenSSL's binding panics on a NUL, which no store's password has.
        for password in passwords.iter().map(String::as_str).filter(|password| !password.contains('\0')).chain([""]) {
            let opened = match Pkcs12Archive::from_pkcs12(bytes, password) {
                Ok(archive) => Self::from_archive(&archive),
                Err(p12_keystore::error::Error::MacError(_)) => continue,
                Err(_) => Self::open_with_openssl(store, password),
            };
            match opened {
                Ok(contents) => return Ok(contents),
                Err(stack) if stack.errors().iter().any(|error| error.reason() == Some("mac verify failure")) => {}
                Err(_) => {
                    let reason = "it cannot be decrypted: it is damaged, or its key has a password of its own";
                    return Err(Error::unusable(path, reason));
                }
            }
        }
        Err(Error::Password { path: path.to_owned(), tried: passwords.len() })
    }

    fn from_archive(archive: &Pkcs12Archive) -> Result<Self, ErrorStack> {
        let keys = archive.keys.iter().map(|bag| PKey::private_key_from_pkcs8(bag.key.as_der()));
        let certificates = archive.certs.iter().map(|bag| X509::from_der(bag.cert.as_der()));
        Ok(Self {
            format: Format::Store,
            alias: archive.keys.first().and_then(|bag| bag.friendly_name.clone()),
            keys: keys.collect::<Result<_, _>>()?,
            certificates: certificates.collect::<Result<_, _>>()?,
        })
    }

    fn open_with_openssl(store: &Pkcs12, password: &str) -> Result<Self, ErrorStack> {
        static OLD_CIPHERS: LazyLock<Option<Provider>> =
            LazyLock::new(|| Provider::try_load(None, "legacy", true).ok());
        LazyLock::force(&OLD_CIPHERS);
        let parsed = store.parse2(password)?;
        Ok(Self {
            format: Format::Store,
            alias: parsed.cert.as_ref().and_then(|own| Some(str::from_utf8(own.alias()?).ok()?.to_owned())),
            keys: parsed.pkey.into_iter().collect(),
            certificates: parsed.cert.into_iter().chain(parsed.ca.into_iter().flatten()).collect(),
        })
    }
}

/// Returns the issuer of `certificate`, then the issuer's issuer and so on, as far as they are among `known`.
pub(crate) fn chain_above(certificate: &X509, known: &[X509]) -> Vec<X509> {
    let mut chain: Vec<X509> = Vec::new();
    loop {
        let last = chain.last().unwrap_or(certificate);
        match last_to_expire(known.iter().filter(|issuer| is_signed_by(last, issuer))) {
            // A root signs itself, and two authorities may have signed each other.
            Some(issuer) if issuer != certificate && !chain.contains(issuer) => chain.push(issuer.clone()),
            _ => return chain,
        }
    }
}

pub(crate) fn last_to_expire<'a>(certificates: impl Iterator<Item = &'a X509>) -> Option<&'a X509> {
    certificates.reduce(|best, next| if next.not_after() > best.not_after() { next } else { best })
}
