//! Reading a store in Java's own format, JKS.

use std::path::Path;

use jks::{KeyStore, KeyStoreError, KeyStoreOptions};
use openssl::pkey::PKey;
use openssl::sha::sha1;
use openssl::x509::X509;

use crate::contents::{Contents, Format};
use crate::{Error, Result};

/// The first bytes of every JKS store.
pub(crate) const MAGIC: [u8; 4] = [0xfe, 0xed, 0xfe, 0xed];
/// The text that the format puts between the password and the content when it computes a store's digest.
const DIGEST_SALT: &[u8] = b"Mighty Aphrodite";

/// Opens the store at `path`, whose content is `bytes`. The store and each of its keys may have any of `passwords`.
pub(crate) fn open(path: &Path, bytes: &[u8], passwords: &[String]) -> Result<Contents> {
    let encoded = Vec::from_iter(passwords.iter().map(String::as_str).chain([""]).map(utf16));
    if !encoded.iter().any(|password| has_digest_for(bytes, password)) {
        return Err(Error::Password { path: path.to_owned(), tried: passwords.len() });
    }
    let damaged = |error: &dyn ToString| Error::unusable(path, format!("it is damaged: {}", error.to_string()));
    let options = KeyStoreOptions { case_exact_aliases: true, password_bytes: <[u8]>::to_vec, ..Default::default() };
    let mut store = KeyStore::with_options(options);
    match store.load(bytes, b"") {
        // The digest is right, and the crate has read every entry by the time that it checks it.
        Ok(()) | Err(KeyStoreError::InvalidDigest) => {}
        Err(error) => return Err(damaged(&error)),
    }

    let mut keys = Vec::new();
    let mut certificates = Vec::new();
    for alias in store.aliases() {
        if let Ok(trusted) = store.get_trusted_certificate_entry(&alias) {
            certificates.push(trusted.certificate);
            continue;
        }
        let entry = encoded.iter().find_map(|password| store.get_private_key_entry(&alias, password).ok());
        let entry =
            entry.ok_or_else(|| Error::unusable(path, "a key in it has a password of its own: give that too"))?;
        keys.push(PKey::private_key_from_pkcs8(&entry.private_key).map_err(|error| damaged(&error))?);
        certificates.extend(entry.certificate_chain);
    }
    let certificates = certificates.iter().map(|certificate| X509::from_der(&certificate.content));
    let certificates = certificates.collect::<Result<_, _>>().map_err(|error| damaged(&error))?;
    Ok(Contents { format: Format::Store, keys, certificates, alias: None })
}

/// Encodes a password as Java does. The `jks` crate's own encoding is right only for ASCII.
fn utf16(password: &str) -> Vec<u8> {
    password.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

/// Whether the digest at the end of a store fits its content and `password`. The `jks` crate checks that only after it
/// has allocated whatever the lengths in a damaged store ask for.
fn has_digest_for(bytes: &[u8], password: &[u8]) -> bool {
    bytes
        .split_last_chunk()
        .is_some_and(|(content, digest)| sha1(&[password, DIGEST_SALT, content].concat()) == *digest)
}
