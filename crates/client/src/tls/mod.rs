//! The client's side of TLS. A server is identified by its chain and its common name. Its host name is not checked,
//! because an imported certificate does not cover a container's host name. A neighbour's server is identified by its
//! key alone.

mod verifier;

use std::sync::Arc;
use std::time::Duration;

use fletch_model::names::SystemName;
use fletch_model::registry::System;
use fletch_pki::Credentials;
use rustls::ClientConfig;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};

pub use self::verifier::Expected;
use self::verifier::Verifier;
use crate::Transport;

/// The timeout for opening a connection.
pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long Fletch's servers keep an idle connection. A client drops its own after half that time, so that it never
/// races the server's close.
pub const KEEP_ALIVE: Duration = Duration::from_secs(75);

/// Why TLS could not be set up.
#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    /// A server has to prove a key, but the cloud speaks plain HTTP.
    #[error("it has a key, and a cloud on plain HTTP has no certificate to call it with")]
    NoCertificate,
    /// A server has to prove a key, but the registry has no valid key for it.
    #[error("its authenticationInfo is not a valid public key")]
    InvalidServerKey,
    /// The client's own certificate or key cannot be encoded.
    #[error(transparent)]
    Encoding(#[from] openssl::error::ErrorStack),
    /// The TLS library rejects the configuration, such as the type of the client's key.
    #[error(transparent)]
    Configuration(#[from] rustls::Error),
    /// The HTTP client cannot be built on the configuration.
    #[error(transparent)]
    HttpClient(#[from] reqwest::Error),
}

/// Starts an HTTP client that talks only to the system of this cloud whose 4.6 name is `server`. The client follows no
/// redirect and uses no proxy. In a cloud on plain HTTP, the server is not checked.
pub fn client_builder(transport: &Transport, server: &str) -> Result<reqwest::ClientBuilder, TlsError> {
    match transport {
        Transport::MutualTls { trust, credentials } => {
            Ok(builder(mutual_config(credentials, Expected::V4 { trust: trust.clone(), name: server.to_owned() })?))
        }
        Transport::PlainHttp => plain_client_builder(),
    }
}

/// Like [`client_builder`], but the server must be one of the Arrowhead 5 systems in `servers`.
pub fn client_builder_for_v5(
    transport: &Transport,
    servers: &[SystemName],
) -> Result<reqwest::ClientBuilder, TlsError> {
    match transport {
        Transport::MutualTls { trust, credentials } => {
            Ok(builder(mutual_config(credentials, Expected::V5 { trust: trust.clone(), names: servers.to_vec() })?))
        }
        Transport::PlainHttp => plain_client_builder(),
    }
}

/// Starts an HTTP client that talks only to the 4.6 system `server`, which must also hold the key that the registry has
/// for it. Fails in a cloud on plain HTTP, or if the system has no valid key.
pub fn key_holder_client_builder(transport: &Transport, server: &System) -> Result<reqwest::ClientBuilder, TlsError> {
    let Transport::MutualTls { trust, credentials } = transport else {
        return Err(TlsError::NoCertificate);
    };
    let key = server.public_key.as_deref().and_then(|text| fletch_pki::read_public_key(text.trim()));
    let key = key.ok_or(TlsError::InvalidServerKey)?;
    Ok(builder(mutual_config(
        credentials,
        Expected::KeyHolder { trust: trust.clone(), name: server.name.clone(), key },
    )?))
}

/// Starts an HTTP client that talks only to the holder of `key`, a Base64 SubjectPublicKeyInfo.
pub fn neighbour_client_builder(credentials: &Credentials, key: &str) -> Result<reqwest::ClientBuilder, TlsError> {
    Ok(builder(mutual_config(credentials, Expected::Key(key.to_owned()))?))
}

/// Starts a client for plain HTTP. The client trusts no certificate, so any HTTPS request fails.
pub fn plain_client_builder() -> Result<reqwest::ClientBuilder, TlsError> {
    Ok(builder(config_builder()?.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth()))
}

fn builder(tls: ClientConfig) -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .http1_only()
        .tcp_nodelay(true)
        .connect_timeout(CONNECT_TIMEOUT)
        .pool_idle_timeout(KEEP_ALIVE / 2)
        .tls_backend_preconfigured(tls)
}

#[expect(deprecated, reason = "ring has no post-quantum key exchange; the alternative is a third crypto library")]
fn config_builder() -> Result<rustls::ConfigBuilder<ClientConfig, rustls::WantsVerifier>, rustls::Error> {
    ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
}

/// Builds the configuration of a TLS client that presents `credentials`, and accepts only the `expected` server.
pub fn mutual_config(credentials: &Credentials, expected: Expected) -> Result<ClientConfig, TlsError> {
    let builder = config_builder()?;
    let algorithms = builder.crypto_provider().signature_verification_algorithms;
    let verifier = Arc::new(Verifier { expected, algorithms });
    let chain = std::iter::once(&credentials.certificate).chain(&credentials.chain);
    let chain = chain.map(|certificate| certificate.to_der().map(CertificateDer::from)).collect::<Result<_, _>>()?;
    let key = PrivatePkcs8KeyDer::from(credentials.key.private_key_to_pkcs8()?);
    let key = builder.crypto_provider().key_provider.load_private_key(key.into())?;
    // `with_client_auth_cert` would parse the certificate, and refuse one of X.509 version 1.
    let own = Arc::new(SingleCertAndKey::from(CertifiedKey::new(chain, key)));
    Ok(builder.dangerous().with_custom_certificate_verifier(verifier).with_client_cert_resolver(own))
}
