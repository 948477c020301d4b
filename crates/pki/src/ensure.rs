//! Preparing a folder so that a cloud can start from it.
//!
//! Only what is missing is created. A key is written before its certificate, and a key without a certificate is reused.
//! So the next start completes the work of a start that was killed.

use fletch_model::address::Address;
use fletch_model::audit::Action;
use fletch_model::core_systems::v4::OPERATOR;
use fletch_model::names::CloudName;
use openssl::x509::X509;

use crate::authority::{self, system_subject};
use crate::folder::{CA, ROOT};
use crate::hosts::Hosts;
use crate::{Authority, Credentials, Error, Folder, Result, certificate, encoding, files, keys};

impl Folder {
    /// Creates the cloud's certificate unless there is one, and the keys and certificates of `systems` and of the
    /// operator.
    ///
    /// A certificate that does not cover all `addresses`, or expires soon, is renewed with the same key. Without the
    /// cloud's key nothing is changed. Returns a sentence for the operator on each problem that remains.
    pub fn ensure(&self, cloud: &CloudName, systems: &[&str], addresses: &[Address]) -> Result<Vec<String>> {
        let _lock = files::lock(self.path())?;
        // The operator serves nothing, so it needs no address, and its key may be kept elsewhere.
        let mut required: Vec<_> = systems.iter().map(|&name| RequiredIdentity { name, addresses }).collect();
        if !self.has_lost_key(OPERATOR)? {
            required.push(RequiredIdentity { name: OPERATOR, addresses: &[] });
        }

        if !files::exists(&self.ca_file())? {
            self.create_cloud(cloud, &required)?;
        }
        let mut problems = match self.authority() {
            Ok(authority) => self.issue_missing(&authority, &required).map(|()| Vec::new())?,
            Err(Error::NoAuthority(_)) => self.describe_missing(&required)?,
            Err(error) => return Err(error),
        };
        let trust = self.trust()?;
        if certificate::expires_soon(trust.anchor())? {
            let end = trust.anchor().not_after();
            problems
                .push(format!("The cloud's own certificate expires on {end}, and no system is accepted after that."));
        }
        Ok(problems)
    }

    /// Creates the root and the certificate of a new cloud. Fails if the folder already has a certificate for one of
    /// `required`.
    fn create_cloud(&self, cloud: &CloudName, required: &[RequiredIdentity]) -> Result<()> {
        for identity in required {
            system_subject(cloud, identity.name)?;
            let file = self.certificate_file(identity.name);
            if files::exists(&file)? {
                let reason = "the certificate of its cloud, ca.pem, is missing: put it back, or import the cloud again";
                return Err(Error::unusable(&file, reason));
            }
        }
        self.generate_missing_keys([ROOT, CA].into_iter().chain(required.iter().map(|identity| identity.name)))?;
        let key_of = |name| encoding::read_private_key(&self.key_file(name));
        let (certificate, root) = authority::create_cloud(cloud, &key_of(CA)?, &key_of(ROOT)?)?;
        encoding::write_chain(&self.ca_file(), &certificate, &[root])
    }

    /// Issues or renews a certificate for each of `required` that lacks a suitable one.
    fn issue_missing(&self, authority: &Authority, required: &[RequiredIdentity]) -> Result<()> {
        self.generate_missing_keys(required.iter().map(|identity| identity.name))?;
        for identity in required {
            let old = self.certificate(identity.name)?;
            let (subject, hosts) = match &old {
                Some(old) if identity.is_satisfied_by(old, authority)? => continue,
                // An imported certificate keeps its subject, by which the plant's devices know it.
                Some(old) => (old.subject_name().to_owned()?, Hosts::of(old)),
                None => (system_subject(authority.cloud(), identity.name)?, Hosts::default()),
            };
            let key = encoding::read_private_key(&self.key_file(identity.name))?;
            let certificate = authority.certify(&subject, &key, &hosts.with(identity.addresses))?;
            let credentials = Credentials { key, certificate, chain: authority.chain() };
            if identity.name == OPERATOR {
                let password = self.stored_or_new_password(OPERATOR)?;
                self.write_key_store(OPERATOR, &credentials, &password)?;
                self.write_trust_store(OPERATOR, authority.certificate(), &password)?;
            }
            encoding::write_chain(&self.certificate_file(identity.name), &credentials.certificate, &credentials.chain)?;
            if old.is_some() {
                self.record_signed(identity.name, Action::Renewed, &credentials.certificate)?;
            }
        }
        Ok(())
    }

    /// Describes each of `required` that lacks a suitable certificate, for a folder without the cloud's key.
    fn describe_missing(&self, required: &[RequiredIdentity]) -> Result<Vec<String>> {
        let mut problems = Vec::new();
        for RequiredIdentity { name, addresses } in required {
            let Some(certificate) = self.certificate(name)? else {
                problems.push(format!("There is no certificate for {name}, and no ca.key to make one with."));
                continue;
            };
            let hosts = Hosts::of(&certificate);
            problems.extend(addresses.iter().filter(|address| !hosts.covers(address)).map(|address| {
                format!(
                    "The certificate of {name} does not cover {address}, and there is no ca.key to add it with: \
                     clients that check host names will refuse it there."
                )
            }));
            if certificate::expires_soon(&certificate)? {
                let end = certificate.not_after();
                problems
                    .push(format!("The certificate of {name} expires on {end}, and there is no ca.key to renew it."));
            }
        }
        Ok(problems)
    }

    fn has_lost_key(&self, name: &str) -> Result<bool> {
        Ok(files::exists(&self.certificate_file(name))? && !files::exists(&self.key_file(name))?)
    }

    fn generate_missing_keys<'a>(&self, names: impl Iterator<Item = &'a str>) -> Result<()> {
        let mut missing = Vec::new();
        for name in names {
            // A lost key is never replaced silently: providers hold the key that verifies tokens, and neighbours hold
            // the gatekeeper's.
            if self.has_lost_key(name)? {
                let reason = "its key is missing: put that back, or delete the certificate to get a new key";
                return Err(Error::unusable(&self.certificate_file(name), reason));
            }
            if !files::exists(&self.key_file(name))? {
                missing.push(name);
            }
        }
        for (name, key) in missing.iter().zip(keys::generate_many(missing.len())?) {
            encoding::write_private_key(&self.key_file(name), &key)?;
        }
        Ok(())
    }

    pub(crate) fn certificate(&self, name: &str) -> Result<Option<X509>> {
        let file = self.certificate_file(name);
        Ok(if files::exists(&file)? { Some(encoding::read_chain(&file)?.0) } else { None })
    }
}

/// An identity that the cloud needs, and the addresses that its certificate should cover.
struct RequiredIdentity<'a> {
    name: &'a str,
    addresses: &'a [Address],
}

impl RequiredIdentity<'_> {
    fn is_satisfied_by(&self, certificate: &X509, authority: &Authority) -> Result<bool> {
        let hosts = Hosts::of(certificate);
        let can_last_longer = certificate.not_after() < authority.certificate().not_after();
        let is_due = can_last_longer && certificate::expires_soon(certificate)?;
        Ok(!is_due && self.addresses.iter().all(|address| hosts.covers(address)))
    }
}
