//! Importing a cloud from the PKCS#12 files of its Java core systems.
//!
//! A store is identified by its certificate, not by its file name or alias. Keys are imported unchanged, so tokens keep
//! their signing key. Everything is read and checked first, and then written as one change.

use std::path::{Path, PathBuf};

use fletch_model::core_systems::v4::{
    AUTHORIZATION, EVENT_HANDLER, GATEKEEPER, GATEWAY, OPERATOR, ORCHESTRATOR, SERVICE_REGISTRY, v4_core_system,
};
use fletch_model::names::{CloudName, SystemName};
use openssl::pkey::{Id, PKey, Private};
use openssl::x509::{X509, X509PurposeId};

use crate::certificate::{self, cloud_named_by, is_for_key, is_signed_by};
use crate::contents::{Contents, chain_above, last_to_expire};
use crate::folder::CA;
use crate::{Error, Folder, Result, Trust, Validity, encoding, files, keys};

/// The identities whose keys are imported. Fletch needs no other system's key, and so does not store one.
const IMPORTED_NAMES: [&str; 7] =
    [SERVICE_REGISTRY, AUTHORIZATION, ORCHESTRATOR, GATEKEEPER, GATEWAY, EVENT_HANDLER, OPERATOR];

/// The result of [`Folder::import`].
#[derive(Debug)]
pub struct Imported {
    pub cloud: CloudName,
    /// Each name under which a key was stored, with the file that the key came from. The cloud's own key has the name
    /// `ca`.
    pub taken: Vec<(&'static str, PathBuf)>,
    /// The files that hold a key, but from which no key was imported.
    pub left: Vec<PathBuf>,
    /// Sentences for the operator on what the cloud lacks, and on the consequences.
    pub remarks: Vec<String>,
}

impl Folder {
    /// Imports the `.p12`, `.pfx` and `.pkcs12` files in `source`, each opened with one of `passwords`.
    ///
    /// Importing the same cloud again adds to it. Another cloud, or another key for the same name, is refused.
    pub fn import(&self, source: &Path, passwords: &[String]) -> Result<Imported> {
        let stores = Stores::read(source, passwords)?;
        let trust = stores.cloud()?;
        let cloud_key = stores.entries.iter().find(|entry| is_for_key(trust.anchor(), &entry.key));
        let can_issue = cloud_key.is_some() || files::exists(&self.key_file(CA))?;
        let mut chosen = Vec::new();
        for name in IMPORTED_NAMES {
            if let Some(entry) = stores.entry_for(name)? {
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
        for entry in stores.entries.iter().filter(|entry| is_signed_by(&entry.certificate, trust.anchor())) {
            if let Some(name) = entry.system_name() {
                self.record_issued(&mut change, name.as_str(), &entry.certificate)?;
            }
        }
        self.write_certificate(&mut change, CA, trust.anchor(), &chain_above(trust.anchor(), &stores.certificates))?;
        change.commit()?;

        let mut left: Vec<_> = stores.entries.iter().map(|entry| entry.file.clone()).collect();
        left.retain(|file| taken.iter().all(|(_, entry)| entry.file != *file));
        left.dedup();
        let taken = taken.into_iter().map(|(name, entry)| (name, entry.file.clone())).collect();
        Ok(Imported { cloud: trust.cloud().clone(), taken, left, remarks: self.remarks() })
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
        let missing: Vec<_> = IMPORTED_NAMES.into_iter().filter(|name| !self.has(name)).collect();
        if !missing.is_empty() {
            let outcome = if self.has(CA) { "makes those that it needs" } else { "runs without those" };
            remarks.push(format!("There is no store for {}: Fletch {outcome}.", missing.join(", ")));
        }
        if !self.has(CA) {
            remarks.push("The cloud's own key is in no store, so certificates cannot be issued here.".to_owned());
        } else if !self.has(AUTHORIZATION) {
            remarks.push("Tokens will be signed with a new key, which providers have to fetch.".to_owned());
        }
        remarks
    }
}

/// The keys and certificates from all stores in one folder.
struct Stores<'a> {
    source: &'a Path,
    entries: Vec<StoreEntry>,
    certificates: Vec<X509>,
}

impl<'a> Stores<'a> {
    /// Reads every store in `source`. A store that cannot be opened stops the import, because it might hold the key
    /// that signs tokens.
    fn read(source: &'a Path, passwords: &[String]) -> Result<Self> {
        let store_files = files::list(source, &["p12", "pfx", "pkcs12"])?;
        if store_files.is_empty() {
            return Err(Error::unusable(source, "it holds no .p12 or .pfx file"));
        }
        let mut stores = Self { source, entries: Vec::new(), certificates: Vec::new() };
        for file in store_files {
            let contents = Contents::read(&file, passwords)?;
            for (key, certificate) in contents.pairs() {
                stores.entries.push(StoreEntry {
                    file: file.clone(),
                    key: key.clone(),
                    certificate: certificate.clone(),
                });
            }
            stores.certificates.extend(contents.certificates);
        }
        stores.certificates.sort();
        stores.certificates.dedup();
        Ok(stores)
    }

    /// Finds the cloud that signed the core systems' certificates. A trust store may hold the certificates of neighbour
    /// clouds as well.
    fn cloud(&self) -> Result<Trust> {
        let mut clouds = Vec::new();
        for entry in self.entries.iter().filter(|entry| entry.imported_as().is_some()) {
            let issuers = self.certificates.iter().filter(|issuer| is_signed_by(&entry.certificate, issuer));
            let issuer = last_to_expire(issuers.filter(|issuer| cloud_named_by(issuer).is_ok())).ok_or_else(|| {
                let reason = "no store holds the certificate of the cloud that signed it: add the trust store";
                Error::unusable(&entry.file, reason)
            })?;
            clouds.push((entry, issuer));
        }
        if clouds.is_empty() {
            let cloud_stores = self.entries.iter().filter(|entry| cloud_named_by(&entry.certificate).is_ok());
            clouds.extend(cloud_stores.map(|entry| (entry, &entry.certificate)));
        }
        let &(first, anchor) = clouds.first().ok_or_else(|| {
            Error::unusable(self.source, "no store in it holds the key of a core system or of a cloud")
        })?;
        if let Some((other, _)) = clouds.iter().find(|(_, issuer)| *issuer != anchor) {
            return Err(first.conflict_with(other, "belong to different clouds"));
        }
        let validity = Validity::of(anchor)?;
        if !validity.is_current() {
            let reason = format!("the cloud's own certificate {}", validity.describe(anchor));
            return Err(Error::unusable(self.source, reason));
        }
        Trust::new(anchor.clone())
    }

    /// Chooses the key and certificate for `name`, since upgrades and renewals leave old stores behind. A valid
    /// certificate wins over one that is not, and then the current name over a former one. A tie between different keys
    /// is an error, because only the operator can choose.
    fn entry_for(&self, name: &str) -> Result<Option<&StoreEntry>> {
        let mut candidates = Vec::new();
        for entry in self.entries.iter().filter(|entry| entry.imported_as() == Some(name)) {
            let has_old_name = entry.system_name().is_some_and(|certified| certified.as_str() != name);
            candidates.push(((!Validity::of(&entry.certificate)?.is_current(), has_old_name), entry));
        }
        let Some(&(best_rank, best)) = candidates.iter().min_by_key(|(rank, _)| rank) else { return Ok(None) };
        match candidates.iter().find(|(rank, other)| *rank == best_rank && !other.key.public_eq(&best.key)) {
            Some((_, other)) => Err(best.conflict_with(other, &format!("hold different keys for {name}"))),
            None => Ok(Some(best)),
        }
    }
}

/// A key with its certificate, and the store that they were in.
struct StoreEntry {
    file: PathBuf,
    key: PKey<Private>,
    certificate: X509,
}

impl StoreEntry {
    /// Returns the system name in whichever cloud the certificate claims to belong to.
    fn system_name(&self) -> Option<SystemName> {
        let subject = certificate::subject(&self.certificate).ok()?;
        let cloud = CloudName::from_common_name(subject.common_name.split_once('.')?.1).ok()?;
        subject.v4_name(&cloud).ok()
    }

    fn imported_as(&self) -> Option<&'static str> {
        let name = self.system_name()?;
        let modern = v4_core_system(&name).unwrap_or(name.as_str());
        IMPORTED_NAMES.into_iter().find(|wanted| *wanted == modern)
    }

    fn require_usable(&self, name: &str, trust: &Trust, can_issue: bool) -> Result<()> {
        let refuse = |reason: &dyn ToString| Error::unusable(&self.file, reason.to_string());
        certificate::subject(&self.certificate)?.v4_name(trust.cloud()).map_err(|error| refuse(&error))?;
        // Core systems call each other, so each is a client as well as a server.
        let serves = (name != OPERATOR).then_some(X509PurposeId::SSL_SERVER);
        for purpose in serves.into_iter().chain([X509PurposeId::SSL_CLIENT]) {
            trust.verify_chain(&self.certificate, &[], purpose).map_err(|error| refuse(&error))?;
        }
        keys::require_supported(&self.key).map_err(|error| refuse(&error))?;
        // With the cloud's key, the next start renews the certificate.
        let validity = Validity::of(&self.certificate)?;
        if !can_issue && !validity.is_current() {
            let dates = validity.describe(&self.certificate);
            return Err(refuse(&format!("it {dates}, and no store holds the cloud's key to renew it with")));
        }
        if name == AUTHORIZATION && self.key.id() != Id::RSA {
            return Err(refuse(&"its key signs the tokens, and so has to be an RSA key"));
        }
        Ok(())
    }

    fn conflict_with(&self, other: &Self, conflict: &str) -> Error {
        let first = self.file.display();
        let other = other.file.display();
        Error::Rejected(format!("{first} and {other} {conflict}: take one of them out of the folder"))
    }
}
