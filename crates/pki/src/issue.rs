//! Issuing a certificate, with the files that a consumer or provider needs.
//!
//! The system's files and the cloud's record of them are written together, and no key is ever replaced.

use std::path::Path;

use fletch_model::address::Address;
use fletch_model::audit::Action;
use fletch_model::identity::revocation::{Holder, KeyId};
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::folder::CA;
use crate::hosts::Hosts;
use crate::issued::is_core_name;
use crate::key_store::check_password;
use crate::{Authority, Changeset, Credentials, Error, Folder, Result, certificate, files, keys};

/// A system's files under these names would be taken for the cloud's own.
const RESERVED_FILE_NAMES: [&str; 2] = [CA, "truststore"];

/// The arguments of [`Folder::issue`]: what to issue, and where to put it.
pub struct Order<'a> {
    /// The system's name, which also names its files.
    pub name: &'a str,
    /// The addresses at which the system serves. The loopback addresses are always added.
    pub addresses: &'a [Address],
    /// The file of a certificate signing request, from a device that keeps its private key to itself.
    pub request: Option<&'a Path>,
    /// The folder that the system's files are written to.
    pub out: &'a Folder,
    /// The password for the key store and the trust store. Without one, the password file beside them is used, and is
    /// created with a random password if it is missing.
    pub password: Option<&'a str>,
    pub if_taken: IfTaken,
    /// Whether the certificate gets the operator's profile, as that of `sysop` always does.
    pub is_operator: bool,
}

/// What to do if the name is privileged or in use, or has a key in the output folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IfTaken {
    /// Fail with [`Error::Taken`].
    Refuse,
    /// Issue the certificate anyway. An existing key is certified again, which renews its certificate.
    Issue,
}

/// A summary of a newly signed certificate, for display.
#[derive(Debug)]
pub struct Issued {
    pub common_name: String,
    /// The host names and IP addresses that the certificate covers, separated by commas.
    pub addresses: String,
    pub valid_until: String,
    pub holder: Holder,
}

impl Issued {
    pub(crate) fn of(certificate: &X509) -> Result<Self> {
        Ok(Self {
            common_name: certificate::subject(certificate)?.common_name,
            addresses: Hosts::of(certificate).to_string(),
            valid_until: certificate.not_after().to_string(),
            holder: certificate::holder(certificate)?,
        })
    }
}

impl Folder {
    /// Signs a certificate with this folder's cloud key, and writes it to `order.out` with the system's other files.
    pub fn issue(&self, order: &Order) -> Result<Issued> {
        let Order { name, out, .. } = *order;
        let authority = self.authority()?;
        let subject = authority.subject(name, order.is_operator)?;
        if name.trim() != name || RESERVED_FILE_NAMES.iter().any(|reserved| name.eq_ignore_ascii_case(reserved)) {
            return Err(Error::Name(format!("a system's files cannot be named '{name}': choose another name")));
        }
        order.password.map(check_password).transpose()?;

        let mut change = self.begin_change()?;
        if order.if_taken == IfTaken::Refuse {
            self.require_free(name)?;
        }
        let old_key = order.existing_key()?;
        out.require_same_cloud(&authority)?;

        let hosts = Hosts::default().with(order.addresses);
        let (certificate, key) = match order.request {
            Some(request) => {
                let requested = keys::read_requested_key(request)?;
                if old_key.is_some_and(|key| !key.public_eq(&requested)) {
                    let reason = "it is not the key of the request, and is left as it is: choose another folder";
                    return Err(Error::unusable(&out.key_file(name), reason));
                }
                (authority.certify(&subject, &requested, &hosts)?, None)
            }
            None => {
                let key = match old_key {
                    Some(key) => key,
                    None => out.generate_key(&mut change, name)?,
                };
                (authority.certify(&subject, &key, &hosts)?, Some(key))
            }
        };
        if let Some(in_use) = self.certificate(name)?
            && is_core_name(name)
        {
            self.record_issued(&mut change, name, &in_use)?;
        }
        out.write_system_files(&mut change, name, &authority, &certificate, key, order.password)?;
        self.record_signed(&mut change, name, Action::Issued, &certificate)?;
        change.commit()?;
        Issued::of(&certificate)
    }

    /// Fails if this output folder has the `ca.pem` of a cloud other than that of `authority`.
    pub(crate) fn require_same_cloud(&self, authority: &Authority) -> Result<()> {
        if files::exists(&self.ca_file())? && self.trust()?.anchor() != authority.certificate() {
            return Err(Error::unusable(&self.ca_file(), "it belongs to another cloud, so choose another folder"));
        }
        Ok(())
    }

    /// Generates a key for `name`, and adds its file to `change`.
    pub(crate) fn generate_key(&self, change: &mut Changeset, name: &str) -> Result<PKey<Private>> {
        let key = keys::generate()?;
        self.write_key(change, name, &key)?;
        Ok(key)
    }

    /// Adds to `change` a system's certificate, its stores with their password, and `ca.pem` if this folder lacks it.
    /// There is a key store only if `key` is given.
    pub(crate) fn write_system_files(
        &self,
        change: &mut Changeset,
        name: &str,
        authority: &Authority,
        certificate: &X509,
        key: Option<PKey<Private>>,
        password: Option<&str>,
    ) -> Result<()> {
        let chain = authority.chain();
        let password = match password {
            Some(chosen) => {
                change.remove(self.password_file(name));
                chosen.to_owned()
            }
            None => self.stored_or_new_password(change, name)?,
        };
        if let Some(key) = key {
            let credentials = Credentials { key, certificate: certificate.clone(), chain: chain.clone() };
            self.write_key_store(change, name, &credentials, &password)?;
        }
        self.write_trust_store(change, name, authority.certificate(), &password)?;
        if !files::exists(&self.ca_file())? {
            self.write_certificate(change, CA, authority.certificate(), &chain[1..])?;
        }
        self.write_certificate(change, name, certificate, &chain)
    }
}

impl Order<'_> {
    /// Returns the id of the key that would be certified, or `None` if a new key would be generated.
    pub fn given_key(&self) -> Result<Option<KeyId>> {
        match self.request {
            Some(request) => certificate::key_id(&*keys::read_requested_key(request)?).map(Some),
            None => self.existing_key()?.map(|key| certificate::key_id(&key)).transpose(),
        }
    }

    fn existing_key(&self) -> Result<Option<PKey<Private>>> {
        let places = [self.out.key_file(self.name), self.out.key_store_file(self.name)];
        // The author of a signing request may well have generated its key in this folder.
        if let Some(file) = places.iter().find(|file| file.exists())
            && self.if_taken == IfTaken::Refuse
            && self.request.is_none()
        {
            return Err(Error::Taken(format!("there is a key in {} already", file.display())));
        }
        self.out.key_or_stored_key(self.name, self.password)
    }
}
