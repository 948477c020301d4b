//! Renewing a certificate. The subject and the addresses are kept, and so is the key unless a new one is asked for.

use fletch_model::address::Address;
use fletch_model::audit::Action;
use fletch_model::core_systems::v4::OPERATOR;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::contents::Contents;
use crate::hosts::Hosts;
use crate::issued::is_core_name;
use crate::key_store::check_password;
use crate::{
    Changeset, Error, Folder, Issued, MAX_FILE_SIZE, RecordedCertificate, Result, certificate, encoding, files,
};

/// The arguments of [`Folder::renew`].
pub struct Renewal<'a> {
    pub old: &'a RecordedCertificate,
    /// The addresses to add to those of the old certificate.
    pub addresses: &'a [Address],
    /// The folder with the system's files. No key store is written unless the key is there or a new key is asked for.
    pub out: &'a Folder,
    /// The password for the key store and the trust store, if it is not in a file beside them.
    pub password: Option<&'a str>,
    /// Whether to generate a new key. The old key is then kept in [`Folder::replaced_key_file`].
    pub new_key: bool,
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
        let key = if renewal.new_key { Some(out.replace_key(&mut change, name, old)?) } else { renewal.kept_key()? };
        let hosts = Hosts::of(old).with(renewal.addresses);
        let certificate = match &key {
            Some(key) => authority.certify(old.subject_name(), key, &hosts)?,
            None => authority.certify(old.subject_name(), &*old.public_key()?, &hosts)?,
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

    /// Sets the current key aside, and generates a new one. If the key of the `old` certificate is set aside already,
    /// it is not overwritten.
    fn replace_key(&self, change: &mut Changeset, name: &str, old: &X509) -> Result<PKey<Private>> {
        let aside = self.replaced_key_file(name);
        let is_aside = encoding::read_private_key(&aside).is_ok_and(|key| certificate::is_for_key(old, &key));
        if !is_aside && files::exists(&self.key_file(name))? {
            change.write_private(aside, files::read_bytes(&self.key_file(name), MAX_FILE_SIZE)?);
        }
        self.generate_key(change, name)
    }
}

impl Renewal<'_> {
    fn kept_key(&self) -> Result<Option<PKey<Private>>> {
        let Some(key) = self.out.key(&self.old.name)? else { return Ok(None) };
        if !certificate::is_for_key(&self.old.certificate, &key) {
            let reason = "it is not the key of the latest certificate: choose another folder, or ask for a new key";
            return Err(Error::unusable(&self.out.key_file(&self.old.name), reason));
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
        if !files::exists(&out.key_file(name))? && files::exists(&out.key_store_file(name))? {
            let reason = "its key is not beside it, so it cannot be rewritten: move it, or choose another folder";
            return Err(Error::unusable(&out.key_store_file(name), reason));
        }
        self.password.map_or(Ok(()), check_password)
    }
}
