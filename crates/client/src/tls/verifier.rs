//! Checking that a server is the one that the client means to call.
//!
//! Only OpenSSL parses the server's certificate, so the client accepts the same certificates as Fletch's servers do.
//! rustls would refuse one of X.509 version 1, which plain `openssl x509 -req` makes.

use fletch_model::core_systems::v4::is_name_of;
use fletch_model::names::SystemName;
use fletch_pki::Trust;
use openssl::pkey::{PKey, Public};
use openssl::x509::X509;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, SignatureScheme};
use webpki::RawPublicKeyEntity;

/// The identity that a server must prove. Each generation reads the name in a certificate in its own way.
pub enum Expected {
    /// The system of this cloud that has this 4.6 name.
    V4 { trust: Trust, name: String },
    /// The system of this cloud that has this 4.6 name and this key.
    KeyHolder { trust: Trust, name: SystemName, key: PKey<Public> },
    /// A system of this cloud that has one of these Arrowhead 5 names.
    V5 { trust: Trust, names: Vec<SystemName> },
    /// Any server that holds this key, given as a Base64 SubjectPublicKeyInfo.
    Key(String),
}

pub(super) struct Verifier {
    pub expected: Expected,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn verify(&self, leaf: &[u8], intermediates: &[CertificateDer]) -> anyhow::Result<()> {
        let leaf = X509::from_der(leaf)?;
        let subject_under = |trust: &Trust| {
            let issuers = intermediates.iter().map(|der| X509::from_der(der)).collect::<Result<Vec<_>, _>>()?;
            trust.verify(&leaf, &issuers)?;
            fletch_pki::subject(&leaf)
        };
        match &self.expected {
            Expected::V4 { trust, name: expected } => {
                let name = subject_under(trust)?.v4_name(trust.cloud())?;
                anyhow::ensure!(is_name_of(&name, expected), "the server is '{name}', not '{expected}'");
            }
            Expected::KeyHolder { trust, name: expected, key } => {
                let name = subject_under(trust)?.v4_name(trust.cloud())?;
                anyhow::ensure!(name == *expected, "the server is '{name}', not '{expected}'");
                anyhow::ensure!(leaf.public_key()?.public_eq(key), "the server does not have the registered key");
            }
            Expected::V5 { trust, names: expected } => {
                let name = subject_under(trust)?.v5_principal(trust.cloud())?.name;
                let names: Vec<_> = expected.iter().map(SystemName::as_str).collect();
                anyhow::ensure!(expected.contains(&name), "the server is '{name}', not '{}'", names.join("' or '"));
            }
            Expected::Key(key) => {
                anyhow::ensure!(fletch_pki::public_key_base64(&leaf)? == *key, "the server's key is not the card's");
            }
        }
        Ok(())
    }
}

fn public_key_of(certificate: &CertificateDer) -> Result<SubjectPublicKeyInfoDer<'static>, CertificateError> {
    let key = X509::from_der(certificate).and_then(|certificate| certificate.public_key()?.public_key_to_der());
    key.map(Into::into).map_err(|_| CertificateError::BadEncoding)
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        _host: &ServerName,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        self.verify(leaf, intermediates).map_err(|error| rustls::Error::General(error.to_string()))?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = public_key_of(leaf)?;
        let key = RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
        // In TLS 1.2 a scheme does not name its curve, so it stands for several algorithms.
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let mut algorithms = of_scheme.flat_map(|(_, algorithms)| *algorithms);
        if algorithms.any(|algorithm| key.verify_signature(*algorithm, message, signature.signature()).is_ok()) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature_with_raw_key(message, &public_key_of(leaf)?, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
