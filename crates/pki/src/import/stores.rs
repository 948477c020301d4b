//! Finding and opening the stores of an installation, and choosing among them.

use std::path::{Path, PathBuf};

use fletch_model::core_systems::v4::{OPERATOR, is_core_only_in_v4, is_core_only_in_v5};
use openssl::x509::X509;

use super::{STORE_EXTENSIONS, StoreEntry};
use crate::certificate::{cloud_named_by, is_signed_by};
use crate::contents::{Contents, last_to_expire};
use crate::{Error, Folder, Result, Trust, Validity, files};

/// The keys and certificates from all stores of an installation.
pub(super) struct Stores<'a> {
    source: &'a Path,
    in_use: &'a [PathBuf],
    pub entries: Vec<StoreEntry>,
    pub certificates: Vec<X509>,
    /// Why each store that is not in use could not be opened.
    pub unopened: Vec<Error>,
}

impl<'a> Stores<'a> {
    /// Reads the stores `in_use` and those below `source`, except for the files of the folder `target`.
    ///
    /// A store that cannot be opened stops the import, because it might hold the key that signs tokens. That does not
    /// apply to the other stores if those in use are known.
    pub fn read(source: &'a Path, in_use: &'a [PathBuf], passwords: &[String], target: &Folder) -> Result<Self> {
        let target =
            target.path().canonicalize().ok().filter(|target| source.canonicalize().ok().as_ref() != Some(target));
        let is_in_target = |file: &PathBuf| file.canonicalize().is_ok_and(|file| file.parent() == target.as_deref());
        let mut found = files::find_files(source, STORE_EXTENSIONS)?;
        found.retain(|file| !in_use.contains(file) && !is_in_target(file));
        if found.is_empty() && in_use.is_empty() {
            return Err(Error::unusable(source, "no .p12, .pfx or .jks file is in it or below it"));
        }
        let mut stores = Self { source, in_use, entries: Vec::new(), certificates: Vec::new(), unopened: Vec::new() };
        for file in in_use.iter().chain(&found) {
            match Contents::read(file, passwords) {
                Ok(contents) => stores.add(file, contents),
                Err(error) if stores.is_decisive(file) => return Err(error),
                Err(error) => stores.unopened.push(error),
            }
        }
        stores.certificates.sort();
        stores.certificates.dedup();
        Ok(stores)
    }

    /// Finds the cloud that signed the core systems' certificates, or else the cloud whose own key is in a store. A
    /// trust store may hold the certificates of neighbour clouds as well.
    pub fn cloud(&self) -> Result<Trust> {
        let decisive = || self.entries.iter().filter(|entry| self.is_decisive(&entry.file));
        let mut clouds = Vec::new();
        for entry in decisive().filter(|entry| entry.imported_as().is_some()) {
            let issuers = self.certificates.iter().filter(|issuer| is_signed_by(&entry.certificate, issuer));
            let issuer = last_to_expire(issuers.filter(|issuer| cloud_named_by(issuer).is_ok())).ok_or_else(|| {
                let reason = "no store holds the certificate of the cloud that signed it: add the trust store";
                Error::unusable(&entry.file, reason)
            })?;
            clouds.push((entry, issuer));
        }
        if clouds.is_empty() {
            clouds.extend(decisive().filter(|entry| entry.is_cloud()).map(|entry| (entry, &entry.certificate)));
        }
        let &(first, anchor) = clouds.first().ok_or_else(|| {
            let reason = "no store in it holds the key of a core system, which is named \
                          <system>.<cloud>.<operator>.arrowhead.eu, or of a cloud's certificate authority";
            Error::unusable(self.source, reason)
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

    /// Fails if an Arrowhead 5 cloud has a device with the name of a 4.6 core system.
    pub fn require_no_device_with_core_name(&self, trust: &Trust) -> Result<()> {
        const REASON: &str = "this Arrowhead 5 device has the name of a 4.6 core system, and would have its rights in \
            Fletch. Give the device another name, take the store out of the folder, and revoke its certificate later";
        let own = || self.entries.iter().filter(|entry| is_signed_by(&entry.certificate, trust.anchor()));
        let is_v5_cloud = own().any(|entry| entry.is_v5_system(is_core_only_in_v5));
        match own().find(|entry| is_v5_cloud && entry.is_v5_system(is_core_only_in_v4)) {
            Some(device) => Err(Error::unusable(&device.file, REASON)),
            None => Ok(()),
        }
    }

    /// Chooses the key and certificate for `name`, since upgrades and renewals leave old stores behind. A store in use
    /// wins over any other, then a valid certificate over one that is not, and then the preferred name.
    ///
    /// A tie between different keys is an error, because only the operator can choose. Arrowhead 5 may have several
    /// operators, and any of them will do.
    pub fn entry_for(&self, name: &str, trust: &Trust) -> Result<Option<&StoreEntry>> {
        let mut candidates = Vec::new();
        for entry in self.entries.iter().filter(|entry| entry.imported_as() == Some(name)) {
            let is_decisive = self.is_decisive(&entry.file);
            if is_decisive || is_signed_by(&entry.certificate, trust.anchor()) {
                let is_current = Validity::of(&entry.certificate)?.is_current();
                candidates.push(((!is_decisive, !is_current, entry.rank_of_name(name)), entry));
            }
        }
        let Some(&(best_rank, best)) = candidates.iter().min_by_key(|(rank, _)| rank) else { return Ok(None) };
        let is_rival = |other: &StoreEntry| {
            !other.key.public_eq(&best.key) && (name != OPERATOR || other.recorded_as() == best.recorded_as())
        };
        match candidates.iter().find(|(rank, other)| *rank == best_rank && is_rival(other)) {
            Some((_, other)) => Err(best.conflict_with(other, &format!("hold different keys for {name}"))),
            None => Ok(Some(best)),
        }
    }

    fn add(&mut self, file: &Path, contents: Contents) {
        for (key, certificate) in contents.pairs() {
            self.entries.push(StoreEntry { file: file.to_owned(), key: key.clone(), certificate: certificate.clone() });
        }
        self.certificates.extend(contents.certificates);
    }

    /// Whether `file` is in use. If the stores in use are not known, any store may be.
    fn is_decisive(&self, file: &Path) -> bool {
        self.in_use.is_empty() || self.in_use.iter().any(|used| used == file)
    }
}
