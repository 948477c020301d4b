//! Outgoing TLS connections for the gateway's tunnels, which do not use Fletch's HTTP client.

use std::sync::Arc;

use anyhow::Context;
use fletch_client::tls::{CONNECT_TIMEOUT, Expected, mutual_config};
use fletch_model::address::Address;
use fletch_model::identity::revocation::Holder;
use fletch_pki::Trust;
use openssl::x509::X509;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use crate::tls_identity::{Derived, LiveTlsIdentity};

/// An established outgoing TLS connection, as [`StreamConnector::connect`] returns it.
pub type OutgoingStream = tokio_rustls::client::TlsStream<TcpStream>;

/// Opens mutual-TLS connections to one server. Any other server that answers at the same address is refused.
pub struct StreamConnector {
    connector: Derived<TlsConnector>,
    address: Address,
    port: u16,
}

impl StreamConnector {
    /// Prepares connections to `address` and `port`. `server` returns the identity that the server must prove, and is
    /// called again whenever the TLS identity changes.
    pub fn new(
        tls_identity: &LiveTlsIdentity,
        server: impl Fn(&Trust) -> Expected + Send + Sync + 'static,
        address: Address,
        port: u16,
    ) -> anyhow::Result<Self> {
        let connector = tls_identity.derive(move |tls_identity| {
            let (trust, credentials) = tls_identity.tls()?;
            Ok(Arc::new(mutual_config(credentials, server(trust))?).into())
        })?;
        Ok(Self { connector, address, port })
    }

    /// Connects and completes the TLS handshake. Each of the two steps has a timeout.
    pub async fn connect(&self) -> anyhow::Result<OutgoingStream> {
        let host = self.address.as_str();
        let socket = timeout(CONNECT_TIMEOUT, TcpStream::connect((host, self.port))).await.context("no answer")??;
        socket.set_nodelay(true)?;
        let handshake = self.connector.get()?.connect(ServerName::try_from(host.to_owned())?, socket);
        // A small device is slow to complete a handshake.
        Ok(timeout(2 * CONNECT_TIMEOUT, handshake).await.context("no TLS handshake")??)
    }
}

/// Returns the holder of the certificate that the server presented.
pub fn holder_of(server: &OutgoingStream) -> anyhow::Result<Holder> {
    let presented =
        server.get_ref().1.peer_certificates().and_then(<[_]>::first).context("it presented no certificate")?;
    Ok(fletch_pki::holder(&*X509::from_der(presented)?)?)
}
