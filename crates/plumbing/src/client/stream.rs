//! TLS connections that carry no HTTP of Fletch's own: those of a tunnel.

use std::sync::Arc;

use anyhow::Context;
use fletch_model::address::Address;
use fletch_pki::Credentials;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::tls::{CONNECT_LIMIT, Expected, mutual};

pub type Dialled = tokio_rustls::client::TlsStream<TcpStream>;

/// Connects to one server, and to nobody else who answers at its address.
pub struct Dialler {
    connector: TlsConnector,
    address: Address,
    port: u16,
}

impl Dialler {
    pub fn new(credentials: &Credentials, server: Expected, address: Address, port: u16) -> anyhow::Result<Self> {
        Ok(Self { connector: Arc::new(mutual(credentials, server)?).into(), address, port })
    }

    pub async fn dial(&self) -> anyhow::Result<Dialled> {
        let host = self.address.as_str();
        let socket = timeout(CONNECT_LIMIT, TcpStream::connect((host, self.port))).await.context("no answer")??;
        socket.set_nodelay(true)?;
        let handshake = self.connector.connect(ServerName::try_from(host.to_owned())?, socket);
        // A small device takes its time over a handshake.
        Ok(timeout(2 * CONNECT_LIMIT, handshake).await.context("no TLS handshake")??)
    }
}
