//! Checking whether a cloud would accept a certificate or a store, with the findings in plain words.
//!
//! The rules are those that the services apply to TLS and to names. All faults are reported, not just the first.

use std::fmt;
use std::path::Path;

use fletch_model::address::Address;
use fletch_model::core_systems::v4::{OPERATOR, v4_core_system};
use fletch_model::identity::revocation::Revocations;
use fletch_model::quoted;
use openssl::nid::Nid;
use openssl::pkey::Id;
use openssl::x509::{X509, X509PurposeId};

use crate::authority::ROOT_NAME;
use crate::certificate::{self, is_signed_by};
use crate::contents::{Contents, Format, chain_above};
use crate::hosts::Hosts;
use crate::key_store::passwords_for;
use crate::{Error, Folder, Result, Trust, Validity, encoding, keys};

/// The findings of [`Folder::check`], in reading order.
#[derive(Debug)]
pub struct Report {
    pub findings: Vec<Finding>,
}

/// One result of a check, with a sentence for the operator.
#[derive(Debug)]
pub struct Finding {
    pub topic: Topic,
    pub verdict: Verdict,
    pub text: String,
}

/// The aspect of a certificate or store that a [`Finding`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Format,
    Password,
    Name,
    Chain,
    Expiry,
    Revoked,
    Addresses,
    Key,
    Trust,
}

/// How serious a [`Finding`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Fine,
    /// The file is accepted, but some uses of it will fail.
    Warning,
    /// The file is not accepted.
    Fault,
}

impl Report {
    /// Whether no finding is a fault.
    pub fn is_accepted(&self) -> bool {
        self.findings.iter().all(|finding| finding.verdict != Verdict::Fault)
    }
}

impl Folder {
    /// Checks a system's certificate, a key store, a trust store or a `ca.pem` against this folder's cloud.
    ///
    /// A store is opened with one of `passwords` or, if there are none, with the password stored beside it. A
    /// certificate must cover `addresses`. Revocations are not checked.
    pub fn check(&self, file: &Path, passwords: &[String], addresses: &[Address]) -> Result<Report> {
        self.check_against(Revocations::default(), file, passwords, addresses)
    }

    /// Like [`Self::check`], but also reports a certificate that `revocations` refuses.
    pub fn check_against(
        &self,
        revocations: Revocations,
        file: &Path,
        passwords: &[String],
        addresses: &[Address],
    ) -> Result<Report> {
        let mut check = Check { trust: self.trust()?.with_revocations(revocations), findings: Vec::new() };
        match Contents::read(file, &passwords_for(file, passwords)?) {
            Ok(contents) => check.contents(&contents, &encoding::read_chain(&self.ca_file())?.1, addresses)?,
            Err(error @ Error::Password { .. }) => check.add(Topic::Password, Verdict::Fault, error),
            Err(Error::Unusable { reason, .. }) => check.add(Topic::Format, Verdict::Fault, reason),
            Err(error) => return Err(error),
        }
        Ok(Report { findings: check.findings })
    }
}

struct Check {
    trust: Trust,
    findings: Vec<Finding>,
}

impl Check {
    fn contents(&mut self, contents: &Contents, roots: &[X509], addresses: &[Address]) -> Result<()> {
        let all = &contents.certificates;
        let mut leaves: Vec<_> = contents.pairs().map(|(_, certificate)| certificate).collect();
        if leaves.len() < contents.keys.len() {
            self.add(Topic::Key, Verdict::Fault, "the file holds a key that none of its certificates is for");
        }
        if leaves.is_empty() && contents.format == Format::PemOrDer {
            // TLS libraries present the first certificate of a file, whatever follows it.
            leaves.extend(all.first());
        }
        if contents.pairs().any(|(_, certificate)| is_an_authority(certificate)) {
            self.add(Topic::Key, Verdict::Warning, "it holds a key that can issue certificates: give it to no system");
        }
        leaves.retain(|certificate| !is_an_authority(certificate));
        if leaves.is_empty() {
            return self.trust_store(all, roots);
        }
        for &certificate in &leaves {
            self.name(certificate);
            self.chain(certificate, contents, addresses)?;
            self.dates(certificate, "the certificate")?;
            if certificate::holder(certificate).is_ok_and(|holder| self.trust.revocations().refuse(&holder)) {
                self.add(Topic::Revoked, Verdict::Fault, "the cloud has revoked it; the system needs a new key");
            }
            self.addresses(certificate, addresses);
            self.key(certificate);
        }
        // No certificate is accepted for longer than its cloud's.
        if leaves.iter().any(|certificate| certificate.not_after() > self.trust.anchor().not_after()) {
            self.cloud_dates()?;
        }
        Ok(())
    }

    fn trust_store(&mut self, certificates: &[X509], roots: &[X509]) -> Result<()> {
        let cloud = self.trust.cloud().clone();
        if certificates.contains(self.trust.anchor()) {
            self.add(Topic::Trust, Verdict::Fine, format!("it holds the certificate of the cloud {cloud}"));
        } else if roots.iter().any(|root| certificates.contains(root)) {
            let text = format!("it holds only the root of {cloud}, and so trusts every cloud under that root");
            self.add(Topic::Trust, Verdict::Warning, text);
        } else {
            let text = format!("it holds neither a system's key nor the certificate of this cloud, {cloud}");
            self.add(Topic::Trust, Verdict::Fault, text);
            return Ok(());
        }
        self.cloud_dates()
    }

    fn name(&mut self, certificate: &X509) {
        let subject = match certificate::subject(certificate) {
            Ok(subject) => subject,
            Err(error) => return self.add(Topic::Name, Verdict::Fault, error),
        };
        let role = match subject.v4_name(self.trust.cloud()) {
            Ok(name) if name.as_str() == OPERATOR => "the operator".to_owned(),
            Ok(name) => {
                v4_core_system(&name).map_or(format!("the system {name}"), |core| format!("the core system {core}"))
            }
            Err(error) => return self.add(Topic::Name, Verdict::Fault, error),
        };
        self.add(Topic::Name, Verdict::Fine, format!("{} is {role}", subject.common_name));
        if subject.profile.is_none() {
            self.add(Topic::Name, Verdict::Warning, "it has no profile (dnQualifier), which Arrowhead 5 routes need");
        }
    }

    fn chain(&mut self, certificate: &X509, contents: &Contents, addresses: &[Address]) -> Result<()> {
        let cloud = self.trust.cloud().clone();
        let verify = |purpose| self.trust.verify_chain(certificate, &contents.certificates, purpose);
        let (verdict, text) = match (verify(X509PurposeId::SSL_CLIENT), verify(X509PurposeId::SSL_SERVER)) {
            (Ok(()), Ok(())) => (Verdict::Fine, format!("it is signed by the cloud {cloud}")),
            (Ok(()), Err(_)) => {
                // A certificate that has to cover an address is a provider's.
                let verdict = if addresses.is_empty() { Verdict::Warning } else { Verdict::Fault };
                (verdict, "its key usage lets it call services, but not provide any".to_owned())
            }
            (Err(_), Ok(())) => {
                (Verdict::Fault, "its key usage lets it serve, but not call the core systems".to_owned())
            }
            (Err(Error::Rejected(_)), _) if !is_signed_by(certificate, self.trust.anchor()) => {
                (Verdict::Fault, self.foreign_issuer(certificate))
            }
            (Err(Error::Rejected(reason)), _) => (Verdict::Fault, reason),
            (Err(error), _) => return Err(error),
        };
        self.add(Topic::Chain, verdict, text);
        if contents.format == Format::Store && chain_above(certificate, &contents.certificates).len() < 2 {
            let text = "Arrowhead's Java libraries need the cloud's and the root's certificates in the key store too";
            self.add(Topic::Chain, Verdict::Warning, text);
        }
        Ok(())
    }

    fn foreign_issuer(&self, certificate: &X509) -> String {
        let cloud = self.trust.cloud();
        let issuer = certificate.issuer_name().entries_by_nid(Nid::COMMONNAME).next();
        match issuer.and_then(|entry| entry.data().to_string().ok()) {
            _ if is_signed_by(certificate, certificate) => {
                format!("it is self-signed, not signed by the cloud {cloud}")
            }
            Some(issuer) if issuer.eq_ignore_ascii_case(&cloud.common_name()) => {
                format!("it is signed by another cloud that is also named {cloud}: issue it again from this one")
            }
            Some(issuer) => format!("it is signed by {}, not by the cloud {cloud}", quoted(&issuer)),
            None => format!("it is not signed by the cloud {cloud}"),
        }
    }

    fn key(&mut self, certificate: &X509) {
        let Ok(key) = certificate.public_key() else {
            return self.add(Topic::Key, Verdict::Fault, "its key is unreadable, or of an unknown type");
        };
        if let Err(error) = keys::require_supported(&key) {
            self.add(Topic::Key, Verdict::Fault, error);
        } else if key.id() != Id::RSA {
            self.add(Topic::Key, Verdict::Warning, "it is not an RSA key, so this system cannot decrypt tokens");
        }
    }

    fn cloud_dates(&mut self) -> Result<()> {
        self.dates(&self.trust.anchor().clone(), "the cloud's own certificate")
    }

    fn dates(&mut self, certificate: &X509, described: &str) -> Result<()> {
        let validity = Validity::of(certificate)?;
        let verdict = match validity {
            Validity::Valid => Verdict::Fine,
            Validity::Expiring => Verdict::Warning,
            Validity::NotYetValid | Validity::Expired => Verdict::Fault,
        };
        self.add(Topic::Expiry, verdict, format!("{described} {}", validity.describe(certificate)));
        Ok(())
    }

    fn addresses(&mut self, certificate: &X509, addresses: &[Address]) {
        let hosts = Hosts::of(certificate);
        let uncovered: Vec<_> =
            addresses.iter().filter(|address| !hosts.covers(address)).map(Address::as_str).collect();
        if uncovered.is_empty() {
            self.add(Topic::Addresses, Verdict::Fine, format!("it covers {hosts}"));
        } else {
            self.add(Topic::Addresses, Verdict::Fault, format!("it covers {hosts}, but not {}", uncovered.join(", ")));
        }
    }

    fn add(&mut self, topic: Topic, verdict: Verdict, text: impl fmt::Display) {
        self.findings.push(Finding { topic, verdict, text: text.to_string() });
    }
}

/// Whether the certificate has the common name of a root or of a cloud.
fn is_an_authority(certificate: &X509) -> bool {
    let is_root = certificate::subject(certificate).is_ok_and(|subject| subject.common_name == ROOT_NAME);
    is_root || certificate::cloud_named_by(certificate).is_ok()
}
