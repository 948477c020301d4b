//! Reading the fields of a certificate. [`Trust`](crate::Trust) decides whether to believe them.

use std::cmp::Ordering;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use fletch_model::identity::revocation::{Holder, HolderName, KeyId};
use fletch_model::identity::subject::Subject;
use fletch_model::names::CloudName;
use fletch_model::time::SECONDS_PER_DAY;
use openssl::asn1::Asn1Time;
use openssl::nid::Nid;
use openssl::pkey::{HasPublic, PKeyRef};
use openssl::x509::X509Ref;

use crate::{Error, Result};

/// Reads the subject of a certificate. A subject with several common names or profiles is refused, since another
/// program might read it differently.
pub fn subject(certificate: &X509Ref) -> Result<Subject> {
    let values = |nid| -> Result<Vec<String>> {
        let entries = certificate.subject_name().entries_by_nid(nid);
        Ok(entries.map(|entry| entry.data().to_string()).collect::<Result<_, _>>()?)
    };
    let refuse = |defect: &str| Err(Error::Rejected(format!("the certificate has {defect}")));
    match (&values(Nid::COMMONNAME)?[..], &values(Nid::DNQUALIFIER)?[..]) {
        ([], _) => refuse("no common name"),
        ([_, _, ..], _) => refuse("more than one common name"),
        (_, [_, _, ..]) => refuse("more than one profile (dnQualifier)"),
        ([name], profile) => Ok(Subject { common_name: name.clone(), profile: profile.first().cloned() }),
    }
}

/// Reads the name and key that a certificate certifies. This does not check that the cloud has signed it.
pub fn holder(certificate: &X509Ref) -> Result<Holder> {
    let Subject { common_name, .. } = subject(certificate)?;
    let label = common_name.split('.').next().unwrap_or_default();
    Ok(Holder { name: HolderName::from_stored(label.to_owned()), key: key_id(&*certificate.public_key()?)? })
}

/// Computes the id of a key, which is the SHA-256 digest of its SubjectPublicKeyInfo.
pub fn key_id(key: &PKeyRef<impl HasPublic>) -> Result<KeyId> {
    Ok(KeyId::from_digest(openssl::sha::sha256(&key.public_key_to_der()?)))
}

/// Returns the end of a certificate's validity, in Unix seconds.
pub fn expires_at(certificate: &X509Ref) -> Result<i64> {
    let since_epoch = Asn1Time::from_unix(0)?.diff(certificate.not_after())?;
    Ok(i64::from(since_epoch.days) * SECONDS_PER_DAY + i64::from(since_epoch.secs))
}

/// Returns a certificate's public key in the format of `authenticationInfo`: a SubjectPublicKeyInfo in Base64.
pub fn public_key_base64(certificate: &X509Ref) -> Result<String> {
    Ok(STANDARD.encode(certificate.public_key()?.public_key_to_der()?))
}

/// Reads the cloud's name from a cloud's own certificate, and fails for any other certificate.
pub(crate) fn cloud_named_by(certificate: &X509Ref) -> Result<CloudName> {
    CloudName::from_common_name(&subject(certificate)?.common_name)
        .map_err(|error| Error::Rejected(format!("the certificate is not a cloud's own: {error}")))
}

/// Whether `issuer` signed `certificate`. The signature is checked as well as the name, because two clouds can have the
/// same name.
pub(crate) fn is_signed_by(certificate: &X509Ref, issuer: &X509Ref) -> bool {
    let names_match = certificate.issuer_name().try_cmp(issuer.subject_name()).is_ok_and(Ordering::is_eq);
    names_match && issuer.public_key().and_then(|key| certificate.verify(&key)).unwrap_or(false)
}

pub(crate) fn is_for_key(certificate: &X509Ref, key: &PKeyRef<impl HasPublic>) -> bool {
    certificate.public_key().is_ok_and(|certified| certified.public_eq(key))
}
