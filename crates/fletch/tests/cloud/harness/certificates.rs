//! Client certificates that are created in memory. They share one key, because generating RSA keys is slow.

use std::sync::LazyLock;

use fletch_model::time::Timestamp;
use fletch_pki::Credentials;
use openssl::asn1::{Asn1Time, Asn1Type};
use openssl::hash::MessageDigest;
use openssl::pkey::{PKey, Private};
use openssl::rsa::Rsa;
use openssl::x509::extension::{BasicConstraints, SubjectAlternativeName};
use openssl::x509::{X509, X509Name};

const DAY: i64 = 24 * 60 * 60;

/// The default validity period of a certificate: its start and its end, in seconds from now.
pub const VALID: (i64, i64) = (-DAY, 1000 * DAY);

static CALLERS_KEY: LazyLock<PKey<Private>> = LazyLock::new(new_key);

/// A cloud's CA certificate and key, which sign the certificates of its clients.
#[derive(Clone)]
pub struct Issuer(pub Credentials);

impl Issuer {
    /// Creates a certificate for `caller`. A plain name gives a 4.6 certificate of this cloud. One or more of these
    /// suffixes may follow the name, as in `Heater@system@expired`:
    ///
    /// | | |
    /// |---|---|
    /// | `@system`, `@operator`, `@device` | with that Arrowhead 5 profile |
    /// | `@expired`, `@early` | not valid now |
    /// | `@other` | of another cloud |
    /// | `@misnamed` | signed by this cloud, and named as another's |
    /// | `@namesake` | signed by another cloud that has this one's name |
    /// | `@stranger` | self-signed |
    /// | `@own-key` | with a key that no other caller has |
    pub fn certificate(&self, caller: &str) -> Credentials {
        let mut words = caller.split('@');
        let (name, mut cloud) = (words.next().unwrap(), self.common_name());
        let (mut issuer, mut key, mut validity, mut profile) = (Some(self.0.clone()), CALLERS_KEY.clone(), VALID, None);
        let cloud_named = |name: &str| Some(certify(&[("CN", name)], CALLERS_KEY.clone(), None, VALID));
        for word in words {
            match word {
                "system" => profile = Some("sy"),
                "operator" => profile = Some("op"),
                "device" => profile = Some("de"),
                "expired" => validity = (-2 * DAY, -DAY),
                "early" => validity = (DAY, 2 * DAY),
                "other" => {
                    cloud = "neighbour.acme.arrowhead.eu".into();
                    issuer = cloud_named(&cloud);
                }
                "misnamed" => cloud = "neighbour.acme.arrowhead.eu".into(),
                "namesake" => issuer = cloud_named(&cloud),
                "stranger" => issuer = None,
                "own-key" => key = new_key(),
                _ => panic!("there is no kind of certificate called {word}"),
            }
        }
        let common_name = format!("{name}.{cloud}");
        let subject: Vec<_> =
            [("CN", &*common_name)].into_iter().chain(profile.map(|profile| ("dnQualifier", profile))).collect();
        certify(&subject, key, issuer.as_ref(), validity)
    }

    /// Returns the common name of the cloud's CA certificate.
    pub fn common_name(&self) -> String {
        fletch_pki::subject(&self.0.certificate).unwrap().common_name
    }
}

/// Creates a certificate for `key` that is signed by `issuer`, or self-signed if there is no issuer.
///
/// The first entry of `subject` must be the common name. A name with more than four labels gives a system's
/// certificate, and any other name gives a CA certificate. `validity` is in seconds from now.
pub fn certify(
    subject: &[(&str, &str)],
    key: PKey<Private>,
    issuer: Option<&Credentials>,
    validity: (i64, i64),
) -> Credentials {
    certify_for(subject, None, key, issuer, validity)
}

/// Like [`certify`], but a system's certificate covers only the host name `only_host`, if that is given.
pub fn certify_for(
    subject: &[(&str, &str)],
    only_host: Option<&str>,
    key: PKey<Private>,
    issuer: Option<&Credentials>,
    (start, end): (i64, i64),
) -> Credentials {
    let mut name = X509Name::builder().unwrap();
    for (field, value) in subject {
        // With an explicit type, OpenSSL takes a name of any length, as `keytool` does.
        name.append_entry_by_text_with_type(field, value, Asn1Type::UTF8STRING).unwrap();
    }
    let name = name.build();
    let in_seconds = |seconds| Asn1Time::from_unix(Timestamp::now().seconds() + seconds).unwrap();

    let mut builder = X509::builder().unwrap();
    builder.set_version(2).unwrap();
    builder.set_subject_name(&name).unwrap();
    builder.set_issuer_name(issuer.map_or(&name, |issuer| issuer.certificate.subject_name())).unwrap();
    builder.set_pubkey(&key).unwrap();
    builder.set_not_before(&in_seconds(start)).unwrap();
    builder.set_not_after(&in_seconds(end)).unwrap();
    let extension = if subject[0].1.split('.').count() > 4 {
        let mut hosts = SubjectAlternativeName::new();
        match only_host {
            Some(host) => hosts.dns(host),
            None => hosts.dns("localhost").ip("127.0.0.1"),
        };
        hosts.build(&builder.x509v3_context(None, None))
    } else {
        BasicConstraints::new().ca().build()
    };
    builder.append_extension(extension.unwrap()).unwrap();
    builder.sign(issuer.map_or(&key, |issuer| &issuer.key), MessageDigest::sha256()).unwrap();
    let chain = issuer.iter().flat_map(|issuer| [&issuer.certificate].into_iter().chain(&issuer.chain));
    Credentials { key, certificate: builder.build(), chain: chain.cloned().collect() }
}

/// Generates a 2048-bit RSA key.
pub fn new_key() -> PKey<Private> {
    PKey::from_rsa(Rsa::generate(2048).unwrap()).unwrap()
}
