//! Importing a cloud from the key stores of its Java core systems, of either generation.
//!
//! A store is identified by its certificate, not by its file name or alias. Keys are imported unchanged, so tokens keep
//! their signing key. Everything is read and checked first, and then written as one change.

mod entry;
mod stores;

use std::path::{Path, PathBuf};

use fletch_model::core_systems::v4::{
    AUTHENTICATION, AUTHORIZATION, EVENT_HANDLER, GATEKEEPER, GATEWAY, OPERATOR, ORCHESTRATOR, SERVICE_REGISTRY,
};

use self::entry::StoreEntry;
use self::stores::Stores;
use crate::certificate::{self, is_for_key, is_signed_by};
use crate::contents::chain_above;
use crate::folder::CA;
use crate::{Changeset, Error, Folder, Result, Trust, encoding, files};

/// The extensions of the files that an import reads.
pub const STORE_EXTENSIONS: &[&str] = &["p12", "pfx", "pkcs12", "jks", "keystore", "truststore"];

/// The identities whose keys are imported. Fletch needs no other system's key, and so does not store one.
const IMPORTED_NAMES: [&str; 8] =
    [SERVICE_REGISTRY, AUTHORIZATION, ORCHESTRATOR, GATEKEEPER, GATEWAY, EVENT_HANDLER, AUTHENTICATION, OPERATOR];

/// Why a cloud does not start after an import that held core systems and the cloud's key, but not the signing key.
pub(crate) const MISSING_SIGNING_KEY: &str = "the key that signs tokens was in no imported store. Import the store \
    of the authorization system too, or make a new key with `fletch cert issue authorization --force`, which providers \
    then have to fetch";

/// The result of [`Folder::import`].
#[derive(Debug)]
pub struct Imported {
    /// The common name of the cloud's certificate.
    pub cloud: String,
    /// Each name under which a key was stored, with the file that the key came from. The cloud's own key has the name
    /// `ca`.
    pub taken: Vec<(&'static str, PathBuf)>,
    /// The files that hold a key, but from which no key was imported.
    pub left: Vec<PathBuf>,
    /// Sentences for the operator on what the cloud lacks, and on the consequences.
    pub remarks: Vec<String>,
}

impl Folder {
    /// Imports the stores in `source` and in the folders below it, each opened with one of `passwords`.
    ///
    /// Importing the same cloud again adds to it. Another cloud, or another key for the same name, is refused.
    pub fn import(&self, source: &Path, passwords: &[String]) -> Result<Imported> {
        self.import_preferring(source, &[], passwords)
    }

    /// Like [`Self::import`], where the stores `in_use` are known to be those that the Java systems run on.
    ///
    /// Those stores decide which cloud and which keys are imported. Any other store only adds what they lack, and is
    /// left out if it does not open or belongs to another cloud.
    pub fn import_preferring(&self, source: &Path, in_use: &[PathBuf], passwords: &[String]) -> Result<Imported> {
        let stores = Stores::read(source, in_use, passwords, self)?;
        let trust = stores.cloud()?;
        stores.require_no_device_with_core_name(&trust)?;
        let cloud_key = stores.entries.iter().find(|entry| is_for_key(trust.anchor(), &entry.key));
        let can_issue = cloud_key.is_some() || files::exists(&self.key_file(CA))?;
        let mut chosen = Vec::new();
        for name in IMPORTED_NAMES {
            if let Some(entry) = stores.entry_for(name, &trust)? {
                entry.require_usable(name, &trust, can_issue)?;
                chosen.push((name, entry));
            }
        }

        let mut change = self.begin_change()?;
        self.require_no_other_cloud(&trust)?;
        let mut taken = chosen.clone();
        taken.extend(cloud_key.map(|entry| (CA, entry)));
        for (name, entry) in &taken {
            self.require_no_other_key(name, entry)?;
        }

        for (name, entry) in &chosen {
            let chain = chain_above(&entry.certificate, &stores.certificates);
            self.write_certificate(&mut change, name, &entry.certificate, &chain)?;
        }
        for (name, entry) in &taken {
            self.write_key(&mut change, name, &entry.key)?;
        }
        let has_core_system = chosen.iter().any(|(name, _)| *name != OPERATOR);
        if self.has(AUTHORIZATION) || chosen.iter().any(|(name, _)| *name == AUTHORIZATION) {
            change.remove(self.missing_signing_key_marker());
        } else if has_core_system {
            change.write_public(self.missing_signing_key_marker(), Vec::new());
        }
        self.record_imported(&mut change, &stores, &trust)?;
        self.write_certificate(&mut change, CA, trust.anchor(), &chain_above(trust.anchor(), &stores.certificates))?;
        change.commit()?;

        let mut left: Vec<_> = stores.entries.iter().map(|entry| entry.file.clone()).collect();
        left.retain(|file| taken.iter().all(|(_, entry)| entry.file != *file));
        left.dedup();
        let taken = taken.into_iter().map(|(name, entry)| (name, entry.file.clone())).collect();
        let unopened = stores.unopened.iter().map(|error| format!("Not opened: {error}."));
        let remarks = unopened.chain(self.remarks()).collect();
        Ok(Imported { cloud: certificate::subject(trust.anchor())?.common_name, taken, left, remarks })
    }

    /// Records every certificate that the cloud has signed. The one that expires last becomes the latest of its name.
    fn record_imported(&self, change: &mut Changeset, stores: &Stores, trust: &Trust) -> Result<()> {
        let mut signed = Vec::new();
        for entry in stores.entries.iter().filter(|entry| is_signed_by(&entry.certificate, trust.anchor())) {
            if let Some(name) = entry.recorded_as() {
                signed.push((certificate::expires_at(&entry.certificate)?, name, &entry.certificate));
            }
        }
        signed.sort();
        signed.iter().try_for_each(|(_, name, certificate)| self.record_issued(change, name, certificate))
    }

    fn require_no_other_cloud(&self, imported: &Trust) -> Result<()> {
        let present = match self.trust() {
            Err(Error::NoCloud(_)) => return Ok(()),
            present => present?,
        };
        if present.cloud() == imported.cloud() && is_for_key(present.anchor(), &*imported.anchor().public_key()?) {
            return Ok(());
        }
        let reason = format!("it holds another cloud already ({}): import into a new folder", present.cloud());
        Err(Error::unusable(self.path(), reason))
    }

    fn require_no_other_key(&self, name: &str, entry: &StoreEntry) -> Result<()> {
        let file = self.key_file(name);
        if files::exists(&file)? && !encoding::read_private_key(&file)?.public_eq(&entry.key) {
            let reason = format!("it is not the key in {}: remove it, if that one is to be used", entry.file.display());
            return Err(Error::unusable(&file, reason));
        }
        Ok(())
    }

    fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        // Only a cloud with identity tokens runs the authentication service.
        let needed = IMPORTED_NAMES.into_iter().filter(|name| *name != AUTHENTICATION);
        let missing = Vec::from_iter(needed.filter(|name| !self.has(name)));
        if !missing.is_empty() {
            let outcome = if self.has(CA) { "makes those that it needs" } else { "runs without those" };
            remarks.push(format!("There is no store for {}: Fletch {outcome}.", missing.join(", ")));
        }
        if !self.has(CA) {
            remarks.push("The cloud's own key is in no store, so certificates cannot be issued here.".to_owned());
        } else if !self.has(AUTHORIZATION) && self.missing_signing_key_marker().exists() {
            remarks.push(format!("The cloud does not start yet, because {MISSING_SIGNING_KEY}."));
        } else if !self.has(AUTHORIZATION) {
            remarks.push("Tokens will be signed with a new key, which providers have to fetch.".to_owned());
        }
        remarks
    }
}
