//! A 4.6 cloud as `keytool` made them: no profiles, no key identifiers, and stores in RC2 and 3DES.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

use fletch_pki::{Credentials, Imported, folder_of};
use openssl::asn1::{Asn1Time, Asn1Type};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkcs12::Pkcs12;
use openssl::pkey::{PKey, Private};
use openssl::provider::Provider;
use openssl::rsa::Rsa;
use openssl::stack::Stack;
use openssl::x509::extension::{BasicConstraints, SubjectAlternativeName};
use openssl::x509::{X509, X509Name};
use tempfile::TempDir;

use crate::support::Scratch;

pub const PASSWORD: &str = "old-secret";

/// The first and the last day of validity, counted from today.
pub type Days = (i64, i64);
pub const VALID: Days = (-100, 1000);
pub const EXPIRED: Days = (-100, -1);

pub struct Plant {
    pub cloud: Credentials,
    name: String,
    stores: TempDir,
}

impl Plant {
    pub fn new(name: &str) -> Self {
        let root = certify("arrowhead.eu", rsa(2048), None, VALID);
        let name = format!("{name}.acme.arrowhead.eu");
        Self { cloud: certify(&name, rsa(2048), Some(&root), VALID), name, stores: tempfile::tempdir().unwrap() }
    }

    pub fn system(&self, name: &str, days: Days) -> Credentials {
        certify(&format!("{name}.{}", self.name), rsa(2048), Some(&self.cloud), days)
    }

    /// Makes an Arrowhead 5 system or operator with this profile, and saves its store under its name.
    pub fn add_with_profile(&self, name: &str, profile: &str) -> Credentials {
        let subject = [("dnQualifier", profile), ("CN", &format!("{name}.{}", self.name))];
        let system = certify_as(&subject, false, rsa(2048), Some(&self.cloud), VALID);
        self.save(&format!("{name}/certificate/{name}.p12"), key_store(&system, PASSWORD));
        system
    }

    /// Makes a system and saves its store under its name.
    pub fn add_system(&self, name: &str) -> Credentials {
        let system = self.system(name, VALID);
        self.save(&format!("{name}.p12"), key_store(&system, PASSWORD));
        system
    }

    pub fn add_cloud_key(&self) {
        self.save("cloud.p12", key_store(&self.cloud, PASSWORD));
    }

    pub fn save(&self, file: &str, content: impl AsRef<[u8]>) -> PathBuf {
        fs::create_dir_all(folder_of(&self.stores().join(file))).unwrap();
        fs::write(self.stores().join(file), content).unwrap();
        self.stores().join(file)
    }

    pub fn stores(&self) -> &Path {
        self.stores.path()
    }

    pub fn import_into(&self, scratch: &Scratch) -> fletch_pki::Result<Imported> {
        scratch.certs.import(self.stores(), &[PASSWORD.to_owned()])
    }
}

pub fn key_store(system: &Credentials, password: &str) -> Vec<u8> {
    store(Some(system), &system.chain, password, Nid::PBE_WITHSHA1AND40BITRC2_CBC)
}

pub fn trust_store(certificates: &[X509]) -> Vec<u8> {
    store(None, certificates, PASSWORD, Nid::PBE_WITHSHA1AND40BITRC2_CBC)
}

pub fn store(system: Option<&Credentials>, others: &[X509], password: &str, cipher: Nid) -> Vec<u8> {
    static RC2: LazyLock<Provider> = LazyLock::new(|| Provider::try_load(None, "legacy", true).unwrap());
    LazyLock::force(&RC2);
    let mut stack = Stack::new().unwrap();
    others.iter().for_each(|certificate| stack.push(certificate.clone()).unwrap());
    let mut store = Pkcs12::builder();
    if let Some(system) = system {
        store.name("1").pkey(&system.key).cert(&system.certificate);
    }
    store.ca(stack).cert_algorithm(cipher).key_algorithm(Nid::PBE_WITHSHA1AND3_KEY_TRIPLEDES_CBC);
    store.mac_md(MessageDigest::sha1()).build2(password).unwrap().to_der().unwrap()
}

pub fn rsa(bits: u32) -> PKey<Private> {
    PKey::from_rsa(Rsa::generate(bits).unwrap()).unwrap()
}

/// A name of more than four labels is a system's, and any other an authority's.
pub fn certify(common_name: &str, key: PKey<Private>, issuer: Option<&Credentials>, days: Days) -> Credentials {
    certify_as(&[("CN", common_name)], common_name.split('.').count() <= 4, key, issuer, days)
}

pub fn certify_as(
    subject: &[(&str, &str)],
    is_authority: bool,
    key: PKey<Private>,
    issuer: Option<&Credentials>,
    days: Days,
) -> Credentials {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs().cast_signed();
    let day = |offset: i64| Asn1Time::from_unix(now + offset * 86_400).unwrap();
    let subject = distinguished_name(subject);
    let mut builder = X509::builder().unwrap();
    builder.set_version(2).unwrap();
    builder.set_subject_name(&subject).unwrap();
    builder.set_issuer_name(issuer.map_or(&subject, |issuer| issuer.certificate.subject_name())).unwrap();
    builder.set_pubkey(&key).unwrap();
    builder.set_not_before(&day(days.0)).unwrap();
    builder.set_not_after(&day(days.1)).unwrap();
    let extension = if is_authority {
        BasicConstraints::new().ca().build()
    } else {
        SubjectAlternativeName::new().dns("localhost").dns("*.hall.example").build(&builder.x509v3_context(None, None))
    };
    builder.append_extension(extension.unwrap()).unwrap();
    builder.sign(issuer.map_or(&key, |issuer| &issuer.key), MessageDigest::sha256()).unwrap();
    let chain = issuer.iter().flat_map(|issuer| [&issuer.certificate].into_iter().chain(&issuer.chain));
    Credentials { key, certificate: builder.build(), chain: chain.cloned().collect() }
}

pub fn distinguished_name(entries: &[(&str, &str)]) -> X509Name {
    let mut name = X509Name::builder().unwrap();
    // With an explicit type, OpenSSL takes a name of any length, as `keytool` does.
    for (field, value) in entries {
        name.append_entry_by_text_with_type(field, value, Asn1Type::UTF8STRING).unwrap();
    }
    name.build()
}
