//! The client's side of TLS. A server is identified by its chain and its common name. Its host name is not checked,
//! because an imported certificate does not cover a container's host name. A neighbour's server is identified by its
//! key alone.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use fletch_model::core_systems::v4::is_or_was;
use fletch_model::names::SystemName;
use fletch_model::registry::System;
use fletch_pki::{Credentials, Trust};
use openssl::pkey::{PKey, Public};
use openssl::x509::X509;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, SignatureScheme};

use crate::http::KEEP_ALIVE;
use crate::tls_identity::TlsIdentity;

pub(super) const CONNECT_LIMIT: Duration = Duration::from_secs(2);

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

/// Starts an HTTP client that talks only to the system of this cloud whose 4.6 name is `server`. The client follows no
/// redirect and uses no proxy. In a cloud on plain HTTP, the server is not checked.
pub fn client_builder(tls_identity: &TlsIdentity, server: &str) -> anyhow::Result<reqwest::ClientBuilder> {
    match tls_identity {
        TlsIdentity::Tls { trust, credentials } => {
            Ok(builder(mutual(credentials, Expected::V4 { trust: trust.clone(), name: server.to_owned() })?))
        }
        TlsIdentity::Plain { .. } => plain_client_builder(),
    }
}

/// Like [`client_builder`], but the server must be one of the Arrowhead 5 systems in `servers`.
pub fn client_builder_for_v5(
    tls_identity: &TlsIdentity,
    servers: &[SystemName],
) -> anyhow::Result<reqwest::ClientBuilder> {
    match tls_identity {
        TlsIdentity::Tls { trust, credentials } => {
            Ok(builder(mutual(credentials, Expected::V5 { trust: trust.clone(), names: servers.to_vec() })?))
        }
        TlsIdentity::Plain { .. } => plain_client_builder(),
    }
}

/// Starts an HTTP client that talks only to the 4.6 system `server`, which must also hold the key that the registry has
/// for it. Fails in a cloud on plain HTTP, or if the system has no valid key.
pub fn key_holder_client_builder(
    tls_identity: &TlsIdentity,
    server: &System,
) -> anyhow::Result<reqwest::ClientBuilder> {
    let TlsIdentity::Tls { trust, credentials } = tls_identity else {
        anyhow::bail!("it has a key, and a cloud on plain HTTP has no certificate to call it with")
    };
    let key = server.public_key.as_deref().and_then(|text| fletch_pki::read_public_key(text.trim()));
    let key = key.context("its authenticationInfo is no public key")?;
    Ok(builder(mutual(credentials, Expected::KeyHolder { trust: trust.clone(), name: server.name.clone(), key })?))
}

/// Starts an HTTP client that talks only to the holder of `key`, a Base64 SubjectPublicKeyInfo.
pub fn neighbour_client_builder(credentials: &Credentials, key: &str) -> anyhow::Result<reqwest::ClientBuilder> {
    Ok(builder(mutual(credentials, Expected::Key(key.to_owned()))?))
}

/// Starts a client for plain HTTP. The client trusts no certificate, so any HTTPS request fails.
pub fn plain_client_builder() -> anyhow::Result<reqwest::ClientBuilder> {
    Ok(builder(versions()?.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth()))
}

fn builder(tls: ClientConfig) -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .http1_only()
        .tcp_nodelay(true)
        .connect_timeout(CONNECT_LIMIT)
        .pool_idle_timeout(KEEP_ALIVE / 2)
        .tls_backend_preconfigured(tls)
}

#[expect(deprecated, reason = "ring has no post-quantum key exchange; the alternative is a third crypto library")]
fn versions() -> Result<rustls::ConfigBuilder<ClientConfig, rustls::WantsVerifier>, rustls::Error> {
    ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
}

pub(super) fn mutual(credentials: &Credentials, expected: Expected) -> anyhow::Result<ClientConfig> {
    let builder = versions()?;
    let algorithms = builder.crypto_provider().signature_verification_algorithms;
    let verifier = Arc::new(Verifier { expected, algorithms });
    let chain = std::iter::once(&credentials.certificate).chain(&credentials.chain);
    let chain = chain.map(|certificate| certificate.to_der().map(CertificateDer::from)).collect::<Result<_, _>>()?;
    let key = PrivatePkcs8KeyDer::from(credentials.key.private_key_to_pkcs8()?);
    Ok(builder.dangerous().with_custom_certificate_verifier(verifier).with_client_auth_cert(chain, key.into())?)
}

struct Verifier {
    expected: Expected,
    algorithms: WebPkiSupportedAlgorithms,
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
                anyhow::ensure!(is_or_was(&name, expected), "the server is '{name}', not '{expected}'");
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
        verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
