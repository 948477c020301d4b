//! The server's side of TLS: 1.3, and 1.2 for small devices.

use std::sync::Arc;

use fletch_model::names::CloudName;
use openssl::error::ErrorStack;
use openssl::ssl::{SslAcceptor, SslAcceptorBuilder, SslMethod, SslSessionCacheMode, SslVerifyMode};
use tokio::net::TcpStream;

use super::connection::{Connection, Stream};
use super::handshake;
use super::quota::Capacities;
use crate::tls_identity::{Derived, LiveTlsIdentity, TlsIdentity};

/// The key exchange groups. They are set explicitly, because the host's `openssl.cnf` could prefer a far slower one.
const GROUPS: &str = "X25519MLKEM768:X25519:P-256:P-384";

/// The TLS configuration of a listening port. New connections use a renewed certificate without a restart.
#[derive(Clone)]
pub struct Tls {
    pub(super) acceptor: Arc<Derived<SslAcceptor>>,
    pub(super) cloud: CloudName,
    /// Whether the metrics count a client's untrusted certificate as a failed handshake.
    pub(super) counts_untrusted: bool,
}

impl Tls {
    /// Builds the configuration for `tls_identity`. Returns `None` in a cloud on plain HTTP.
    pub fn of(tls_identity: &LiveTlsIdentity) -> anyhow::Result<Option<Self>> {
        let TlsIdentity::Tls { trust, .. } = &*tls_identity.now() else { return Ok(None) };
        Ok(Some(Self {
            acceptor: tls_identity.derive(acceptor)?.into(),
            cloud: trust.cloud().clone(),
            counts_untrusted: false,
        }))
    }

    /// Performs the handshake for a port that does not speak HTTP. Returns `None` if the handshake fails.
    ///
    /// The handshake succeeds whatever certificate the client presents, so ask the [`Connection`] who the client is.
    /// The caller must also limit the number of connections itself.
    pub async fn accept(&self, socket: TcpStream) -> Option<(Stream, Connection)> {
        let (stream, _) = handshake::accept(socket, Some(self.clone())).await.ok()?;
        let connection = Connection::new(&stream, Some(&self.cloud), &Capacities::new(1));
        Some((stream, connection))
    }
}

fn acceptor(tls_identity: &TlsIdentity) -> anyhow::Result<SslAcceptor> {
    let (trust, credentials) = tls_identity.tls()?;
    let mut builder = acceptor_builder()?;
    builder.set_private_key(&credentials.key)?;
    builder.set_certificate(&credentials.certificate)?;
    for issuer in &credentials.chain {
        builder.add_extra_chain_cert(issuer.clone())?;
    }
    builder.set_verify_cert_store(trust.store()?)?;
    builder.add_client_ca(trust.anchor())?;
    // The handshake continues even if verification fails, so that a 401 can explain why. `Connection` enforces the
    // result.
    builder.set_verify_callback(SslVerifyMode::PEER, |_, _| true);
    Ok(builder.build())
}

fn acceptor_builder() -> Result<SslAcceptorBuilder, ErrorStack> {
    let mut builder = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server())?;
    builder.set_groups_list(GROUPS)?;
    builder.set_read_ahead(true);
    // Clients resume sessions by ticket, which costs the server no memory but needs a session id context.
    builder.set_session_cache_mode(SslSessionCacheMode::OFF);
    builder.set_session_id_context(b"fletch")?;
    builder.set_num_tickets(1)?;
    Ok(builder)
}
