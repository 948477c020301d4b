//! Preparing a folder so that a cloud can start from it.
//!
//! Only what is missing is created, and all of it in one change. A key without a certificate is reused.

use std::collections::HashMap;

use fletch_model::address::Address;
use fletch_model::audit::Action;
use fletch_model::core_systems::v4::{AUTHORIZATION, OPERATOR};
use fletch_model::names::CloudName;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::authority::{self, require_name_to_fit};
use crate::folder::{CA, ROOT};
use crate::hosts::Hosts;
use crate::import::MISSING_SIGNING_KEY;
use crate::{Authority, Changeset, Credentials, Error, Folder, Result, Validity, files, keys};

impl Folder {
    /// Creates the cloud's certificate unless there is one, and the keys and certificates of `systems` and of the
    /// operator.
    ///
    /// A certificate that does not cover all `addresses`, expires soon or is not valid yet is renewed with the same key.
    /// Without the cloud's key nothing is changed. Returns a sentence for the operator on each problem that remains.
    pub fn ensure(&self, cloud: &CloudName, systems: &[&str], addresses: &[Address]) -> Result<Vec<String>> {
        let mut change = self.begin_change()?;
        // The operator serves nothing, so it needs no address, and its key may be kept elsewhere.
        let mut required: Vec<_> = systems.iter().map(|&name| RequiredIdentity { name, addresses }).collect();
        if !self.has_lost_key(OPERATOR)? {
            required.push(RequiredIdentity { name: OPERATOR, addresses: &[] });
        }

        let authority = match self.authority() {
            Ok(authority) => Some(authority),
            Err(Error::NoCloud(_)) => Some(self.create_cloud(&mut change, cloud, &required)?),
            Err(Error::NoAuthority(_)) => None,
            Err(error) => return Err(error),
        };
        if authority.is_some() && systems.contains(&AUTHORIZATION) {
            self.require_imported_signing_key()?;
        }
        let mut problems = match authority {
            Some(authority) => self.issue_missing(&mut change, &authority, &required).map(|()| Vec::new())?,
            None => self.describe_missing(&required)?,
        };
        change.commit()?;

        let trust = self.trust()?;
        let validity = Validity::of(trust.anchor())?;
        if validity.is_due() {
            let dates = validity.describe(trust.anchor());
            problems.push(format!("The cloud's own certificate {dates}, and no system is accepted without it."));
        }
        Ok(problems)
    }

    /// Makes sure that the certificates of `systems` cover loopback, at which a cloud without an address is advertised.
    ///
    /// With the cloud's key, a certificate that does not is renewed. Without the key, this fails if the certificates
    /// all cover another address, which the operator can then choose.
    pub fn ensure_loopback(&self, systems: &[&str]) -> Result<()> {
        let all: Vec<_> = systems.iter().map(|name| self.credentials(name)).collect::<Result<_>>()?;
        let loopback = [Address::loopback()];
        if self.has(CA) {
            let is_covered = all.iter().all(|each| Hosts::of(&each.certificate).covers(&loopback[0]));
            return if is_covered { Ok(()) } else { self.ensure(self.trust()?.cloud(), systems, &loopback).map(drop) };
        }
        if all.iter().all(|each| each.covered_loopback().is_some()) {
            return Ok(());
        }
        let hosts = Vec::from_iter(all.iter().map(|each| Hosts::of(&each.certificate)));
        let mut listed = hosts.iter().flat_map(Hosts::addresses);
        match listed.find(|address| hosts.iter().all(|each| each.covers(address))) {
            Some(shared) => Err(Error::Rejected(format!(
                "the certificates cover {shared} but not loopback, and there is no ca.key to add that with: start \
                 with --address {shared}"
            ))),
            None => Ok(()),
        }
    }

    /// Fails if an import has left the cloud without the key that signs tokens. A new key would make every provider
    /// refuse the tokens, so the operator has to ask for one.
    fn require_imported_signing_key(&self) -> Result<()> {
        if files::exists(&self.missing_signing_key_marker())? && !files::exists(&self.key_file(AUTHORIZATION))? {
            return Err(Error::unusable(self.path(), MISSING_SIGNING_KEY));
        }
        Ok(())
    }

    /// Creates the root and the certificate of a new cloud. Fails if the folder already has a certificate for one of
    /// `required`.
    fn create_cloud(
        &self,
        change: &mut Changeset,
        cloud: &CloudName,
        required: &[RequiredIdentity],
    ) -> Result<Authority> {
        for identity in required {
            require_name_to_fit(cloud, identity.name)?;
            let file = self.certificate_file(identity.name);
            if files::exists(&file)? {
                let reason = "the certificate of its cloud, ca.pem, is missing: put it back, or import the cloud again";
                return Err(Error::unusable(&file, reason));
            }
        }
        let keys = self.read_or_generate_keys(change, [ROOT, CA])?;
        let authority = authority::create_cloud(cloud, keys[CA].clone(), &keys[ROOT])?;
        self.write_certificate(change, CA, authority.certificate(), &authority.chain()[1..])?;
        Ok(authority)
    }

    /// Issues or renews a certificate for each of `required` that lacks a suitable one.
    fn issue_missing(
        &self,
        change: &mut Changeset,
        authority: &Authority,
        required: &[RequiredIdentity],
    ) -> Result<()> {
        let keys = self.read_or_generate_keys(change, required.iter().map(|identity| identity.name))?;
        for identity in required {
            let old = self.certificate(identity.name)?;
            let (subject, hosts) = match &old {
                Some(old) if identity.is_satisfied_by(old, authority)? => continue,
                // An imported certificate keeps its subject, by which the plant's devices know it.
                Some(old) => (old.subject_name().to_owned()?, Hosts::of(old)),
                None => (authority.system_subject(identity.name)?, Hosts::default()),
            };
            let key = keys[identity.name].clone();
            let certificate = authority.certify(&subject, &key, &hosts.with(identity.addresses))?;
            let credentials = Credentials { key, certificate, chain: authority.chain() };
            if identity.name == OPERATOR {
                let password = self.stored_or_new_password(change, OPERATOR)?;
                self.write_key_store(change, OPERATOR, &credentials, &password)?;
                self.write_trust_store(change, OPERATOR, authority.certificate(), &password)?;
            }
            self.write_certificate(change, identity.name, &credentials.certificate, &credentials.chain)?;
            if old.is_some() {
                self.record_signed(change, identity.name, Action::Renewed, &credentials.certificate)?;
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
            let validity = Validity::of(&certificate)?;
            if validity.is_due() {
                let dates = validity.describe(&certificate);
                problems.push(format!("The certificate of {name} {dates}, and there is no ca.key to renew it."));
            }
        }
        Ok(problems)
    }

    fn has_lost_key(&self, name: &str) -> Result<bool> {
        Ok(files::exists(&self.certificate_file(name))? && !files::exists(&self.key_file(name))?)
    }

    /// Returns the key of each of `names`. The missing keys are generated, and their files are added to `change`.
    fn read_or_generate_keys<'a>(
        &self,
        change: &mut Changeset,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<HashMap<&'a str, PKey<Private>>> {
        let mut by_name = HashMap::new();
        let mut missing = Vec::new();
        for name in names {
            // A lost key is never replaced silently: providers hold the key that verifies tokens, and neighbours hold
            // the gatekeeper's.
            if self.has_lost_key(name)? {
                let reason = "its key is missing: put that back, or delete the certificate to get a new key";
                return Err(Error::unusable(&self.certificate_file(name), reason));
            }
            if let Some(key) = self.key(name)? {
                by_name.insert(name, key);
            } else {
                missing.push(name);
            }
        }
        for (&name, key) in missing.iter().zip(keys::generate_many(missing.len())?) {
            self.write_key(change, name, &key)?;
            by_name.insert(name, key);
        }
        Ok(by_name)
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
        let is_due = match Validity::of(certificate)? {
            Validity::Valid => false,
            Validity::NotYetValid => true,
            // No certificate outlasts the cloud's.
            Validity::Expiring | Validity::Expired => certificate.not_after() < authority.certificate().not_after(),
        };
        Ok(!is_due && self.addresses.iter().all(|address| hosts.covers(address)))
    }
}
