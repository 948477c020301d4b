//! One key in an imported store: whose it is, and whether Fletch can run on it.

use std::path::PathBuf;

use fletch_model::core_systems::v4::{AUTHENTICATION, AUTHORIZATION, OPERATOR, is_name_of, names_of};
use fletch_model::names::{CloudName, SystemName};
use openssl::pkey::{Id, PKey, Private};
use openssl::x509::{X509, X509PurposeId};

use super::IMPORTED_NAMES;
use crate::{Authority, Credentials, Error, Result, Trust, Validity, certificate, keys};

/// A key with its certificate, and the store that they were in.
pub(super) struct StoreEntry {
    pub file: PathBuf,
    pub key: PKey<Private>,
    pub certificate: X509,
}

impl StoreEntry {
    /// Returns the identity of Fletch that can run on this key, if any.
    pub fn imported_as(&self) -> Option<&'static str> {
        let name = self.system_name()?;
        // 4.6 has no authentication system, so a certificate of that name without a profile is a device's.
        let may_be = |core: &str| core != AUTHENTICATION || self.has_profile();
        IMPORTED_NAMES.into_iter().find(|core| is_name_of(&name, core) && may_be(core))
    }

    /// Whether this is a certificate of Arrowhead 5, and `accepts` its name as 4.6 reads that.
    pub fn is_v5_system(&self, accepts: fn(&SystemName) -> bool) -> bool {
        self.has_profile() && self.system_name().is_some_and(|name| accepts(&name))
    }

    /// Returns the name under which a system's certificate is recorded: a core system's name in Fletch, or else the
    /// name as the certificate spells it.
    pub fn recorded_as(&self) -> Option<String> {
        self.system_name()?;
        let spelt = certificate::holder(&self.certificate).ok()?.name.to_string();
        let core = self.imported_as().filter(|core| *core != OPERATOR || spelt.eq_ignore_ascii_case(OPERATOR));
        Some(core.map_or(spelt, str::to_owned))
    }

    /// Returns the place of the certificate's name among the names of `core`. Any other name comes last.
    pub fn rank_of_name(&self, core: &str) -> usize {
        let spelt = certificate::holder(&self.certificate).map(|holder| holder.name.to_string()).unwrap_or_default();
        names_of(core).take_while(|name| !name.eq_ignore_ascii_case(&spelt)).count()
    }

    /// Whether this is the key of a cloud: its certificate has a cloud's name, and may sign others.
    pub fn is_cloud(&self) -> bool {
        let credentials =
            Credentials { key: self.key.clone(), certificate: self.certificate.clone(), chain: Vec::new() };
        Authority::new(credentials).and_then(|authority| authority.is_accepted_as_issuer()).unwrap_or(false)
    }

    /// Fails unless the service or the operator `name` can run on this key. `can_issue` says that the cloud's key is
    /// at hand.
    pub fn require_usable(&self, name: &str, trust: &Trust, can_issue: bool) -> Result<()> {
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

    /// The error for two stores between which the operator has to choose.
    pub fn conflict_with(&self, other: &Self, conflict: &str) -> Error {
        let first = self.file.display();
        let other = other.file.display();
        Error::Rejected(format!("{first} and {other} {conflict}: take one of them out of the folder"))
    }

    fn has_profile(&self) -> bool {
        certificate::subject(&self.certificate).is_ok_and(|subject| subject.profile.is_some())
    }

    /// Returns the system name in whichever cloud the certificate claims to belong to.
    fn system_name(&self) -> Option<SystemName> {
        let subject = certificate::subject(&self.certificate).ok()?;
        let cloud = CloudName::from_common_name(subject.common_name.split_once('.')?.1).ok()?;
        subject.v4_name(&cloud).ok()
    }
}
