//! Writing the PKCS#12 stores that browsers and Arrowhead's Java libraries accept.

use std::path::Path;

use openssl::pkcs12::Pkcs12;
use openssl::x509::X509;
use p12_keystore::{Certificate, KeyStore, KeyStoreEntry};

use crate::contents::Contents;
use crate::random::random_bytes;
use crate::trust::stack_of;
use crate::{Changeset, Credentials, Error, Folder, MAX_PASSWORD_FILE_SIZE, Result, certificate, files};

/// The number of key derivation iterations, which is Java's default. A trust store holds no secret, but it shares its
/// password with a key store, and so gets as many iterations.
const ITERATIONS: u32 = 10_000;

impl Folder {
    /// Writes a key store. The Java libraries use the key whose chain has three certificates, whatever its alias, but
    /// their web server asks for an alias. So a store that is rewritten keeps the alias that it had.
    pub(crate) fn write_key_store(
        &self,
        change: &mut Changeset,
        name: &str,
        credentials: &Credentials,
        password: &str,
    ) -> Result<()> {
        let old = Contents::read(&self.key_store_file(name), &[password.to_owned()]).ok();
        let common_name = certificate::subject(&credentials.certificate)?.common_name;
        let store = Pkcs12::builder()
            .name(&old.and_then(|old| old.alias).unwrap_or(common_name))
            .pkey(&credentials.key)
            .cert(&credentials.certificate)
            .ca(stack_of(&credentials.chain)?)
            .key_iter(ITERATIONS)
            .mac_iter(ITERATIONS)
            .build2(password)?;
        change.write_private(self.key_store_file(name), store.to_der()?);
        Ok(())
    }

    /// Writes a trust store. Older Java libraries look for the cloud's certificate under its common name.
    pub(crate) fn write_trust_store(
        &self,
        change: &mut Changeset,
        name: &str,
        anchor: &X509,
        password: &str,
    ) -> Result<()> {
        // Java sees only certificates that are marked as trusted, which the openssl crate cannot do.
        let failed = |error: p12_keystore::error::Error| Error::KeyStore(error.to_string());
        let entry = KeyStoreEntry::Certificate(Certificate::from_der(&anchor.to_der()?).map_err(failed)?);
        let mut store = KeyStore::new();
        store.add_entry(&certificate::subject(anchor)?.common_name, entry);
        let writer = store.writer(password).encryption_iterations(ITERATIONS).mac_iterations(ITERATIONS);
        change.write_private(self.trust_store_file(name), writer.write().map_err(failed)?);
        Ok(())
    }

    pub(crate) fn stored_password(&self, name: &str) -> Result<Option<String>> {
        let file = self.password_file(name);
        if !files::exists(&file)? {
            return Ok(None);
        }
        let password = files::read_text(&file, MAX_PASSWORD_FILE_SIZE)?.trim().to_owned();
        if password.is_empty() {
            return Err(Error::unusable(&file, "it is empty"));
        }
        check_password(&password).map_err(|error| Error::unusable(&file, error))?;
        Ok(Some(password))
    }

    /// Returns the stored password of `name`, or generates and stores one. A renewed store keeps its password, so that
    /// the system's settings stay valid.
    pub(crate) fn stored_or_new_password(&self, change: &mut Changeset, name: &str) -> Result<String> {
        if let Some(password) = self.stored_password(name)? {
            return Ok(password);
        }
        let password = hex::encode(random_bytes(16)?);
        change.write_private(self.password_file(name), format!("{password}\n").into());
        Ok(password)
    }
}

/// Returns the passwords to try on `store`: the `given` ones, or else the one in the password file beside it.
pub(crate) fn passwords_for(store: &Path, given: &[String]) -> Result<Vec<String>> {
    if !given.is_empty() {
        return Ok(given.to_vec());
    }
    let name = store.file_prefix().unwrap_or_default().to_string_lossy();
    Ok(Folder::new(files::folder_of(store)).stored_password(&name)?.into_iter().collect())
}

pub(crate) fn check_password(password: &str) -> Result<()> {
    if password.is_empty() || !password.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()) {
        return Err(Error::KeyStore("Java needs a password of one or more printable ASCII characters".to_owned()));
    }
    Ok(())
}
