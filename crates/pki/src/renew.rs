//! Renewing a certificate. The subject and the addresses are kept, and so is the key unless a new one is asked for.

use fletch_model::address::Address;
use fletch_model::audit::Action;
use fletch_model::core_systems::v4::OPERATOR;
use openssl::pkey::{PKey, Private};

use crate::contents::Contents;
use crate::hosts::Hosts;
use crate::issued::is_core_name;
use crate::key_store::check_password;
use crate::{Changeset, Error, Folder, Issued, RecordedCertificate, Result, certificate, encoding, files};

/// The arguments of [`Folder::renew`].
pub struct Renewal<'a> {
    pub old: &'a RecordedCertificate,
    /// The addresses to add to those of the old certificate.
    pub addresses: &'a [Address],
    /// The folder with the system's files. No key store is written unless the key is there, in a file or in the old
    /// store, or a new key is asked for.
    pub out: &'a Folder,
    /// The password for the key store and the trust store, if it is not in a file beside them.
    pub password: Option<&'a str>,
    /// Whether to generate a new key. The old key is then kept in [`Folder::replaced_key_file`].
    pub new_key: bool,
    /// Whether the new certificate gets a system's profile in the place of an operator's.
    pub drops_operator_profile: bool,
}

impl Folder {
    /// Signs a new certificate with the subject of the old one, and writes the system's files to `renewal.out`. The
    /// files and the cloud's record of them change together.
    pub fn renew(&self, renewal: &Renewal) -> Result<Issued> {
        let Renewal { old: RecordedCertificate { name, certificate: old, .. }, out, .. } = *renewal;
        let authority = self.authority()?;
        let mut change = self.begin_change()?;
        if is_core_name(name) && out.path() != self.path() {
            return Err(Error::Name(format!("{name} is renewed in the cloud's own folder, from where it is used")));
        }
        out.require_same_cloud(&authority)?;
        let has_stores = name == OPERATOR || !is_core_name(name);
        if has_stores {
            renewal.require_stores_to_be_writable()?;
        }
        let key = if renewal.new_key { Some(renewal.replace_key(&mut change)?) } else { renewal.kept_key()? };
        let hosts = Hosts::of(old).with(renewal.addresses);
        let subject = match renewal.drops_operator_profile {
            true => authority.subject(renewal.old.holder.name.as_str(), false)?,
            false => old.subject_name().to_owned()?,
        };
        let certificate = match &key {
            Some(key) => authority.certify(&subject, key, &hosts)?,
            None => authority.certify(&subject, &*old.public_key()?, &hosts)?,
        };

        self.record_issued(&mut change, name, old)?;
        if has_stores {
            out.write_system_files(&mut change, name, &authority, &certificate, key, renewal.password)?;
        } else {
            out.write_certificate(&mut change, name, &certificate, &authority.chain())?;
        }
        self.record_signed(&mut change, name, Action::Renewed, &certificate)?;
        change.commit()?;
        Issued::of(&certificate)
    }
}

impl Renewal<'_> {
    /// Sets the current key aside, and generates a new one. If the key of the old certificate is set aside already, it
    /// is not overwritten.
    fn replace_key(&self, change: &mut Changeset) -> Result<PKey<Private>> {
        let RecordedCertificate { name, certificate: old, .. } = self.old;
        let aside = self.out.replaced_key_file(name);
        let is_aside = encoding::read_private_key(&aside).is_ok_and(|key| certificate::is_for_key(old, &key));
        if !is_aside && let Some(current) = self.out.key_or_stored_key(name, self.password)? {
            change.write_private(aside, current.private_key_to_pem_pkcs8()?);
        }
        self.out.generate_key(change, name)
    }

    fn kept_key(&self) -> Result<Option<PKey<Private>>> {
        let name = &self.old.name;
        let Some(key) = self.out.key_or_stored_key(name, self.password)? else { return Ok(None) };
        if !certificate::is_for_key(&self.old.certificate, &key) {
            let key_file = self.out.key_file(name);
            let file = if key_file.exists() { key_file } else { self.out.key_store_file(name) };
            let reason = "it is not the key of the latest certificate: choose another folder, or ask for a new key";
            return Err(Error::unusable(&file, reason));
        }
        Ok(Some(key))
    }

    /// Fails unless the system's stores can be rewritten. A system opens its stores with the password that they had, so
    /// the password must not change by accident.
    fn require_stores_to_be_writable(&self) -> Result<()> {
        let name = &self.old.name;
        let out = self.out;
        let store = out.trust_store_file(name);
        if files::exists(&store)? {
            let password = self.password.map_or_else(|| out.stored_password(name), |chosen| Ok(Some(chosen.into())))?;
            Contents::read(&store, password.as_slice())?;
        }
        self.password.map_or(Ok(()), check_password)
    }
}
