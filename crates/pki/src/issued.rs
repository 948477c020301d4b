//! The cloud's record of the certificates that it has signed or imported, wherever their files went.
//!
//! `issued/NAME.pem` holds the latest certificate of a name, followed by one for each key that the name had before.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use fletch_model::audit::Action;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::OPERATOR;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId};
use fletch_model::identity::subject::Subject;
use fletch_model::suggestions::did_you_mean;
use openssl::x509::X509;

use crate::hosts::Hosts;
use crate::{Changeset, Error, Folder, MAX_RECORD_SIZE, Result, certificate, encoding, files};

/// The current certificate of a name, as the cloud's folder records it.
pub struct RecordedCertificate {
    /// The name, spelt as in the names of its files.
    pub name: String,
    pub certificate: X509,
    pub holder: Holder,
    /// The other keys that have been certified for this name.
    pub earlier_keys: BTreeSet<KeyId>,
}

impl RecordedCertificate {
    /// Returns the host names and IP addresses that the certificate covers, separated by commas.
    pub fn addresses(&self) -> String {
        Hosts::of(&self.certificate).to_string()
    }

    /// Whether the certificate has the operator's profile.
    pub fn has_operator_profile(&self) -> Result<bool> {
        Ok(certificate::subject(&self.certificate)?.profile.as_deref() == Some(Subject::OPERATOR_PROFILE))
    }
}

impl Folder {
    /// Lists the current certificates: those of the operator and the core systems first, and then the others by name.
    pub fn on_record(&self) -> Result<Vec<RecordedCertificate>> {
        let names = self.names_on_record()?;
        names.iter().filter_map(|name| self.record_of(name).transpose()).collect()
    }

    /// Finds the current certificate for any spelling of `name`. An exact match is preferred.
    pub fn find_on_record(&self, name: &HolderName) -> Result<RecordedCertificate> {
        let names = self.names_on_record()?;
        let exact = names.iter().find(|known| *known == name.as_str());
        let found = exact.or_else(|| names.iter().find(|known| HolderName::from_stored((*known).clone()) == *name));
        found.map(|found| self.record_of(found)).transpose()?.flatten().ok_or_else(|| {
            let suggestion = did_you_mean(name.as_str(), names.iter().map(String::as_str));
            Error::Name(format!("{} has no certificate for {name} on record{suggestion}", self.path().display()))
        })
    }

    /// Returns the paths of a system's files, whether they exist or not. The order is the same for every folder.
    pub fn files_of(&self, name: &str) -> [PathBuf; 6] {
        [
            self.certificate_file(name),
            self.key_file(name),
            self.key_store_file(name),
            self.trust_store_file(name),
            self.password_file(name),
            self.copies_file(name),
        ]
    }

    /// Records a newly signed certificate, and queues an entry for the audit trail.
    pub(crate) fn record_signed(
        &self,
        change: &mut Changeset,
        name: &str,
        action: Action,
        certificate: &X509,
    ) -> Result<()> {
        self.record_issued(change, name, certificate)?;
        self.queue_unreported(change, action, certificate)
    }

    /// Records `certificate` as the latest of `name`. Earlier certificates for other keys are kept.
    pub(crate) fn record_issued(&self, change: &mut Changeset, name: &str, certificate: &X509) -> Result<()> {
        let key = certificate.public_key()?;
        let file = self.copies_file(name);
        let mut earlier = match change.pending(&file) {
            Some(bytes) => parse_copies(&file, bytes)?,
            None => self.copies(name)?,
        };
        earlier.retain(|copy| !certificate::is_for_key(copy, &key));
        change.write_public(file, encoding::chain_to_pem(certificate, &earlier)?);
        Ok(())
    }

    pub(crate) fn issued_names(&self) -> Result<Vec<String>> {
        if !files::exists(&self.issued_folder())? {
            return Ok(Vec::new());
        }
        let copies = files::list(&self.issued_folder(), &["pem"])?;
        Ok(copies.iter().filter_map(|copy| copy.file_stem()?.to_str()).map(str::to_owned).collect())
    }

    pub(crate) fn issued_folder(&self) -> PathBuf {
        self.path().join("issued")
    }

    fn names_on_record(&self) -> Result<Vec<String>> {
        self.finish_interrupted_change()?;
        let mut issued = self.issued_names()?;
        issued.retain(|name| !core_names().any(|core| core == name));
        issued.sort_by_key(|name| name.to_ascii_lowercase());
        Ok(core_names().map(str::to_owned).chain(issued).collect())
    }

    fn record_of(&self, name: &str) -> Result<Option<RecordedCertificate>> {
        let copies = self.copies(name)?;
        let in_use = if is_core_name(name) { self.certificate(name)? } else { None };
        let Some(certificate) = in_use.or_else(|| copies.first().cloned()) else { return Ok(None) };
        let holder = certificate::holder(&certificate)?;
        let keys = copies.iter().map(|copy| Ok(certificate::holder(copy)?.key));
        let mut earlier_keys = keys.collect::<Result<BTreeSet<_>>>()?;
        earlier_keys.remove(&holder.key);
        Ok(Some(RecordedCertificate { name: name.to_owned(), certificate, holder, earlier_keys }))
    }

    fn copies(&self, name: &str) -> Result<Vec<X509>> {
        let file = self.copies_file(name);
        if !files::exists(&file)? {
            return Ok(Vec::new());
        }
        parse_copies(&file, &files::read_bytes(&file, MAX_RECORD_SIZE)?)
    }

    fn copies_file(&self, name: &str) -> PathBuf {
        self.issued_folder().join(format!("{name}.pem"))
    }
}

fn parse_copies(file: &Path, bytes: &[u8]) -> Result<Vec<X509>> {
    let (latest, earlier) = encoding::parse_chain(file, bytes)?;
    Ok([latest].into_iter().chain(earlier).collect())
}

/// Whether `name` is the operator's or a Fletch service's, whose certificate in use is in the cloud's own folder.
pub(crate) fn is_core_name(name: &str) -> bool {
    core_names().any(|core| core == name)
}

fn core_names() -> impl Iterator<Item = &'static str> {
    [OPERATOR].into_iter().chain(Service::identities(Service::ALL))
}
