//! Importing the key stores that a Java installation runs on.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use fletch_model::core_systems::v4::{AUTHORIZATION, OPERATOR, ORCHESTRATOR};
use fletch_pki::{Folder, Imported, STORE_EXTENSIONS, find_files, folder_of};

use super::Installation;
use super::properties::Properties;

const KEY_STORE: &str = "server.ssl.key-store";
const PASSWORD_KEYS: [&str; 3] =
    ["server.ssl.key-store-password", "server.ssl.key-password", "server.ssl.trust-store-password"];

impl Installation {
    /// Imports the stores that the settings name into `certs`, and from the folder's other stores the cloud's key and
    /// an operator's. They are opened with the passwords in the settings, or with one of `passwords`.
    ///
    /// Fails unless `certs` then has an operator's key, and the keys with which Fletch replaces each core system.
    pub fn import_stores(&self, certs: &Folder, passwords: &[String]) -> anyhow::Result<Imported> {
        let found = find_files(&self.folder, STORE_EXTENSIONS)?;
        let mut in_use = self.stores_named_by(KEY_STORE, &found)?;
        if !in_use.is_empty() {
            in_use.extend(self.stores_named_by("server.ssl.trust-store", &found)?);
        }
        in_use.sort();
        in_use.dedup();
        let imported = certs.import_preferring(&self.folder, &in_use, &[passwords, &self.passwords()?].concat())?;

        for (system, properties) in self.replaced_systems() {
            if system.replaced_by().is_some_and(|service| !certs.has(service.identity())) {
                let advice = format!(
                    "the key of {system} is in no store below {}. Copy its store there, from its jar file if the \
                     setting starts with classpath:",
                    self.folder.display()
                );
                return Err(properties.fault(KEY_STORE, &advice));
            }
        }
        ensure!(
            certs.authority().is_ok() || certs.has(AUTHORIZATION) && certs.has(ORCHESTRATOR),
            "Fletch needs the keys of an authorization system and an orchestrator, or else the cloud's key to make them"
        );
        // With the cloud's key, this makes the operator if no store has one.
        certs.ensure(certs.trust()?.cloud(), &[], &[])?;
        ensure!(
            certs.has(OPERATOR),
            "the records are read as an operator, but neither an operator's key nor the cloud's is in a store below {} \
             that opens. Copy the store there, and give its password with --password",
            self.folder.display()
        );
        Ok(imported)
    }

    fn stores_named_by(&self, key: &str, found: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
        let mut stores = Vec::new();
        for (_, properties) in self.replaced_systems() {
            stores.extend(properties.text(key)?.and_then(|location| locate(&location, properties, found)));
        }
        Ok(stores)
    }

    /// Lists the passwords in the settings. Spring keeps the spaces after a password, and an editor may have added them
    /// since the system started, so both readings are tried.
    fn passwords(&self) -> anyhow::Result<Vec<String>> {
        let mut passwords = Vec::new();
        for properties in self.systems.values() {
            for key in PASSWORD_KEYS {
                passwords.extend(properties.verbatim(key)?.into_iter().chain(properties.text(key)?));
            }
        }
        passwords.sort();
        passwords.dedup();
        Ok(passwords)
    }
}

/// Finds the store at a Spring resource `location`.
///
/// The location may be a path in a container or in a jar file. The store is then the one among `found` with the same
/// file name whose path ends most like it, and of those the nearest to the settings' file.
fn locate(location: &str, properties: &Properties, found: &[PathBuf]) -> Option<PathBuf> {
    let path = location.trim_start_matches("file:").trim_start_matches("classpath:").replace('\\', "/");
    let path = Path::new(&path);
    let direct = folder_of(&properties.file).join(path);
    if let Ok(real) = direct.canonicalize() {
        let listed = found.iter().find(|store| store.canonicalize().is_ok_and(|store| store == real));
        return Some(listed.cloned().unwrap_or(direct));
    }
    let likeness = |store: &&PathBuf| {
        let same_end = store.iter().rev().zip(path.iter().rev()).take_while(|(one, other)| one == other).count();
        let same_start = store.iter().zip(&properties.file).take_while(|(one, other)| one == other).count();
        (same_end, same_start)
    };
    found.iter().filter(|store| store.file_name() == path.file_name()).max_by_key(likeness).cloned()
}
