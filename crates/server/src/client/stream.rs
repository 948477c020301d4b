//! TLS connections that carry no HTTP of Fletch's own: those of a tunnel.

use std::sync::Arc;

use anyhow::Context;
use fletch_model::address::Address;
use fletch_model::identity::revocation::Holder;
use fletch_pki::Trust;
use openssl::x509::X509;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::tls::{CONNECT_LIMIT, Expected, mutual};
use crate::tls_identity::{Derived, LiveTlsIdentity};

pub type Dialled = tokio_rustls::client::TlsStream<TcpStream>;

/// Connects to one server, and to nobody else who answers at its address.
pub struct Dialler {
    connector: Derived<TlsConnector>,
    address: Address,
    port: u16,
}

impl Dialler {
    pub fn new(
        tls_identity: &LiveTlsIdentity,
        server: impl Fn(&Trust) -> Expected + Send + Sync + 'static,
        address: Address,
        port: u16,
    ) -> anyhow::Result<Self> {
        let connector = tls_identity.derive(move |tls_identity| {
            let (trust, credentials) = tls_identity.tls()?;
            Ok(Arc::new(mutual(credentials, server(trust))?).into())
        })?;
        Ok(Self { connector, address, port })
    }

    pub async fn dial(&self) -> anyhow::Result<Dialled> {
        let host = self.address.as_str();
        let socket = timeout(CONNECT_LIMIT, TcpStream::connect((host, self.port))).await.context("no answer")??;
        socket.set_nodelay(true)?;
        let handshake = self.connector.get()?.connect(ServerName::try_from(host.to_owned())?, socket);
        // A small device takes its time over a handshake.
        Ok(timeout(2 * CONNECT_LIMIT, handshake).await.context("no TLS handshake")??)
    }
}

/// Whom the server's certificate stands for.
pub fn holder_of(server: &Dialled) -> anyhow::Result<Holder> {
    let shown = server.get_ref().1.peer_certificates().and_then(<[_]>::first).context("it has shown no certificate")?;
    Ok(fletch_pki::holder(&*X509::from_der(shown)?)?)
}
