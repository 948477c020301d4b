//! Signing certificates.
//!
//! Every certificate passes a strict verifier, carries its Arrowhead 5 profile, and expires no later than its issuer. A
//! system's certificate is valid for both ends of a TLS connection.

use fletch_model::address::Address;
use fletch_model::core_systems::v4::{OPERATOR, SERVICE_REGISTRY};
use fletch_model::identity::subject::Subject;
use fletch_model::names::{CloudName, SystemName};
use fletch_model::time::{SECONDS_PER_DAY, Timestamp};
use openssl::asn1::{Asn1Time, Asn1Type};
use openssl::bn::{BigNum, MsbOption};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{HasPublic, Id, PKey, PKeyRef, Private};
use openssl::x509::extension::{
    AuthorityKeyIdentifier, BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectKeyIdentifier,
};
use openssl::x509::{X509, X509Builder, X509Name, X509NameRef, X509PurposeId, X509Ref};

use crate::hosts::Hosts;
use crate::issued::is_core_name;
use crate::{Credentials, Error, Result, Trust, Validity, certificate, keys};

/// Arrowhead's Java libraries recognise the root by this name.
pub(crate) const ROOT_NAME: &str = "arrowhead.eu";
const ROOT_PROFILE: &str = "ma";
const CLOUD_PROFILE: &str = "lo";

const MAX_COMMON_NAME_LENGTH: usize = 64;
const AUTHORITY_DAYS: u32 = 30 * 365;
const SYSTEM_DAYS: u32 = 10 * 365;

/// A cloud's certificate authority: the cloud's own certificate together with its private key.
pub struct Authority {
    cloud: CloudName,
    credentials: Credentials,
}

impl Authority {
    /// Generates a key and a certificate for any valid name, including a privileged one. Nothing is written to disk.
    pub fn issue(&self, name: &str, addresses: &[Address]) -> Result<Credentials> {
        let subject = self.system_subject(name)?;
        let key = keys::generate()?;
        let certificate = self.certify(&subject, &key, &Hosts::default().with(addresses))?;
        Ok(Credentials { key, certificate, chain: self.chain() })
    }

    pub(crate) fn new(credentials: Credentials) -> Result<Self> {
        Ok(Self { cloud: certificate::cloud_named_by(&credentials.certificate)?, credentials })
    }

    /// Builds the subject of a system's certificate. The system's name keeps its letter case, from which Arrowhead 5
    /// reads word breaks. So does the cloud's, which Arrowhead 5's Java library compares exactly.
    ///
    /// An imported cloud cannot be renamed. So the common name of a core system may be longer than X.509 allows, and so
    /// may any name in a cloud where the registry's is.
    pub(crate) fn system_subject(&self, name: &str) -> Result<X509Name> {
        self.subject(name, false)
    }

    /// Builds a subject like [`Self::system_subject`], with the operator's profile if `is_operator`.
    pub(crate) fn subject(&self, name: &str, is_operator: bool) -> Result<X509Name> {
        let parsed = SystemName::from_v4(name).map_err(|error| Error::Name(error.to_string()))?;
        let profile = if is_operator || parsed.as_str() == OPERATOR {
            Subject::OPERATOR_PROFILE
        } else {
            Subject::SYSTEM_PROFILE
        };
        if !is_core_name(name) && require_name_to_fit(&self.cloud, SERVICE_REGISTRY).is_ok() {
            require_name_to_fit(&self.cloud, name.trim())?;
        }
        let cloud = certificate::subject(self.certificate())?.common_name;
        distinguished_name(&format!("{}.{cloud}", name.trim()), profile)
    }

    /// Whether a TLS peer would accept a certificate that this authority signs. It would not if the authority's own
    /// certificate is only named like a cloud's.
    pub(crate) fn is_accepted_as_issuer(&self) -> Result<bool> {
        let issuer = self.certificate();
        let key = PKey::generate_ed25519()?;
        let trial = start_certificate(&*self.system_subject(OPERATOR)?, &key, Some(issuer), 0, SYSTEM_DAYS)?;
        let trial = sign(trial, &self.credentials.key)?;
        Ok(Trust::new(issuer.clone())?.verify_chain(&trial, &[], X509PurposeId::SSL_CLIENT).is_ok())
    }

    pub(crate) fn certificate(&self) -> &X509 {
        &self.credentials.certificate
    }

    /// The chain that goes with each certificate that this authority signs.
    pub(crate) fn chain(&self) -> Vec<X509> {
        [&self.credentials.certificate].into_iter().chain(&self.credentials.chain).cloned().collect()
    }

    /// Signs a system's certificate for `key`. Fails if TLS could not use that key, if the clock is plainly wrong, or
    /// if the cloud's own certificate is not valid now.
    pub(crate) fn certify(&self, subject: &X509NameRef, key: &PKeyRef<impl HasPublic>, hosts: &Hosts) -> Result<X509> {
        keys::require_supported(key)?;
        // Backdating by a day is enough for a device whose clock is slow, or is set to local time.
        let start = plausible_now()?.seconds() - SECONDS_PER_DAY;
        let issuer = self.certificate();
        let validity = Validity::of(issuer)?;
        if !validity.is_current() {
            let cloud = &self.cloud;
            return Err(Error::Rejected(format!("the certificate of the cloud {cloud} {}", validity.describe(issuer))));
        }
        let mut usage = KeyUsage::new();
        usage.critical().digital_signature();
        if key.id() == Id::RSA {
            usage.key_encipherment();
        }
        let mut builder = start_certificate(subject, key, Some(issuer), start, SYSTEM_DAYS)?;
        builder.append_extension(BasicConstraints::new().critical().build()?)?;
        builder.append_extension(usage.build()?)?;
        builder.append_extension(ExtendedKeyUsage::new().server_auth().client_auth().build()?)?;
        builder.append_extension(hosts.extension().build(&builder.x509v3_context(Some(issuer), None))?)?;
        sign(builder, &self.credentials.key)
    }
}

/// Creates the certificates of a new cloud and of its root.
///
/// Both are valid from a fixed day in the past. They are never renewed, so they must stay valid even if the clock turns
/// out to have been ahead.
pub(crate) fn create_cloud(cloud: &CloudName, key: PKey<Private>, root_key: &PKey<Private>) -> Result<Authority> {
    plausible_now()?;
    let start = Timestamp::EARLIEST_PLAUSIBLE.seconds();
    let certify = |subject: X509Name, key: &PKey<Private>, issuer, authorities_below| {
        let mut builder = start_certificate(&subject, key, issuer, start, AUTHORITY_DAYS)?;
        builder.append_extension(BasicConstraints::new().critical().ca().pathlen(authorities_below).build()?)?;
        builder.append_extension(KeyUsage::new().critical().key_cert_sign().crl_sign().build()?)?;
        sign(builder, root_key)
    };
    let root = certify(distinguished_name(ROOT_NAME, ROOT_PROFILE)?, root_key, None, 1)?;
    let certificate = certify(distinguished_name(&cloud.common_name(), CLOUD_PROFILE)?, &key, Some(&root), 0)?;
    Authority::new(Credentials { key, certificate, chain: vec![root] })
}

/// Fails if the common name of the system `name` would be longer than X.509 allows.
pub(crate) fn require_name_to_fit(cloud: &CloudName, name: &str) -> Result<()> {
    let common_name = cloud.common_name_of(name);
    if common_name.len() > MAX_COMMON_NAME_LENGTH {
        return Err(Error::Name(format!(
            "{common_name} has {} characters, and a certificate's common name is limited to {MAX_COMMON_NAME_LENGTH}: \
             choose a shorter name for the system, the cloud or its operator",
            common_name.len()
        )));
    }
    Ok(())
}

fn distinguished_name(common_name: &str, profile: &str) -> Result<X509Name> {
    let mut name = X509Name::builder()?;
    // With an explicit type, OpenSSL does not check the length.
    name.append_entry_by_nid_with_type(Nid::COMMONNAME, common_name, Asn1Type::UTF8STRING)?;
    name.append_entry_by_nid(Nid::DNQUALIFIER, profile)?;
    Ok(name.build())
}

/// Starts a certificate with the fields that all certificates have. A certificate without an `issuer` is a root.
/// It is valid from `start`, in Unix seconds, until `days` from now.
fn start_certificate(
    subject: &X509NameRef,
    key: &PKeyRef<impl HasPublic>,
    issuer: Option<&X509Ref>,
    start: i64,
    days: u32,
) -> Result<X509Builder> {
    const VERSION_3: i32 = 2;
    let mut serial = BigNum::new()?;
    serial.rand(127, MsbOption::ONE, false)?;
    let full_term = Asn1Time::days_from_now(days)?;
    let earlier_end = issuer.map(X509Ref::not_after).filter(|end| *end < full_term);

    let mut builder = X509::builder()?;
    builder.set_version(VERSION_3)?;
    builder.set_serial_number(&*serial.to_asn1_integer()?)?;
    builder.set_subject_name(subject)?;
    builder.set_issuer_name(issuer.map_or(subject, X509Ref::subject_name))?;
    builder.set_pubkey(key)?;
    builder.set_not_before(&*Asn1Time::from_unix(start as _)?)?;
    builder.set_not_after(earlier_end.unwrap_or(&full_term))?;
    builder.append_extension(SubjectKeyIdentifier::new().build(&builder.x509v3_context(issuer, None))?)?;
    if issuer.is_some() {
        // The issuer's name and serial number stand in where an imported cloud's certificate has no key identifier.
        let context = builder.x509v3_context(issuer, None);
        builder.append_extension(AuthorityKeyIdentifier::new().keyid(false).issuer(false).build(&context)?)?;
    }
    Ok(builder)
}

fn plausible_now() -> Result<Timestamp> {
    let now = Timestamp::now();
    now.require_plausible().map_err(|error| Error::WrongClock(error.to_string()))?;
    Ok(now)
}

fn sign(mut builder: X509Builder, key: &PKey<Private>) -> Result<X509> {
    builder.sign(key, MessageDigest::sha256())?;
    Ok(builder.build())
}
