//! An HTTP client that acts as one caller of a cloud.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use fletch_model::identity::revocation::KeyId;
use fletch_pki::{Credentials, Trust};
use openssl::ssl::{Ssl, SslContext, SslMethod, SslVerifyMode};
use serde_json::Value;

use super::{AUTHORIZATION, Answer, Connection, ORCHESTRATOR, REGISTRY};

/// The standard port that serves each first segment of a path.
const PORTS: &[(&str, u16)] = &[
    ("serviceregistry", REGISTRY),
    ("authorization", AUTHORIZATION),
    ("consumerauthorization", AUTHORIZATION),
    ("orchestrator", ORCHESTRATOR),
    ("serviceorchestration", ORCHESTRATOR),
    ("authentication", 8444),
    ("gatekeeper", 8449),
    ("gateway", 8453),
    ("eventhandler", 8455),
];

/// One caller of a cloud. A client reuses its connections and never retries a request.
///
/// The first segment of a request's path selects the port, unless [`Client::at`] has set one.
#[derive(Clone)]
pub struct Client {
    pub name: String,
    pub credentials: Option<Credentials>,
    tls: Option<SslContext>,
    host: IpAddr,
    port_offset: u16,
    port: Option<u16>,
    headers: String,
    idle: Arc<Mutex<HashMap<SocketAddr, Connection>>>,
}

impl Client {
    /// Creates a client that uses TLS if `trust` is given, and plain HTTP otherwise.
    pub(super) fn new(name: &str, credentials: Option<Credentials>, trust: Option<Trust>, port_offset: u16) -> Self {
        Self {
            name: name.to_owned(),
            tls: trust.map(|trust| tls_context(&trust, credentials.as_ref())),
            credentials,
            host: Ipv4Addr::LOCALHOST.into(),
            port_offset,
            port: None,
            headers: String::new(),
            idle: Arc::default(),
        }
    }

    /// Returns a copy of this client that sends every request to the standard port `port`, whatever the path.
    pub fn at(&self, port: u16) -> Self {
        Self { port: Some(port), ..self.clone() }
    }

    /// Returns a copy of this client that connects to another loopback address, where a replica listens.
    pub fn on(&self, host: &str) -> Self {
        Self { host: host.parse().unwrap(), ..self.clone() }
    }

    /// Returns the id of this client's key, as revocations and the audit trail record it.
    pub fn key_id(&self) -> KeyId {
        fletch_pki::key_id(&self.credentials.as_ref().unwrap().certificate.public_key().unwrap()).unwrap()
    }

    /// Returns a copy of this client that adds a header to every request.
    pub fn with_header(&self, name: &str, value: &str) -> Self {
        Self { headers: format!("{}{name}: {value}\r\n", self.headers), ..self.clone() }
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, b"")
    }

    #[track_caller]
    pub fn delete(&self, path: &str) -> Answer {
        self.send("DELETE", path, b"")
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Answer {
        self.send("POST", path, body.to_string())
    }

    #[track_caller]
    pub fn put(&self, path: &str, body: &Value) -> Answer {
        self.send("PUT", path, body.to_string())
    }

    #[track_caller]
    pub fn patch(&self, path: &str, body: &Value) -> Answer {
        self.send("PATCH", path, body.to_string())
    }

    /// Sends a request and returns the response. Panics if no response arrives.
    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Answer {
        match self.try_send(method, path, body) {
            Ok(answer) => answer,
            Err(error) => panic!("{} got no answer to {method} {path}: {error}", self.name),
        }
    }

    /// Sends a request and returns the response, or the error if the connection fails.
    pub fn try_send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> io::Result<Answer> {
        let (server, body) = (self.server(path), body.as_ref());
        let idle = self.idle.lock().unwrap().remove(&server).filter(Connection::is_open);
        let mut connection = idle.map_or_else(|| Connection::open(server, self.tls()), Ok)?;
        connection.write([self.head(method, path, body.len()).as_bytes(), body].concat())?;
        let answer = connection.answer()?;
        if answer.header("connection") != Some("close") {
            self.idle.lock().unwrap().insert(server, connection);
        }
        Ok(answer)
    }

    /// Reads the value of one series from `/metrics`. Call this on a client from `Cloud::health`.
    #[track_caller]
    pub fn metric(&self, series: &str) -> i64 {
        let text = self.get("/metrics").text;
        let value = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("{series} is not in:\n{text}")).parse().unwrap()
    }

    /// Opens a new connection to the port that serves `path`, for a test that writes the request's bytes itself.
    pub fn connect(&self, path: &str) -> Connection {
        Connection::open(self.server(path), self.tls()).unwrap()
    }

    /// Returns the request line and headers for a body of `length` bytes. There is no `Content-Type` header unless
    /// [`Client::with_header`] has added one.
    pub fn head(&self, method: &str, path: &str, length: usize) -> String {
        let (server, headers) = (self.server(path), &self.headers);
        format!("{method} {path} HTTP/1.1\r\nHost: {server}\r\nContent-Length: {length}\r\n{headers}\r\n")
    }

    /// Returns the TLS settings for one handshake, or `None` for plain HTTP. The settings verify the server's
    /// certificate chain but not its address.
    pub fn tls(&self) -> Option<Ssl> {
        self.tls.as_ref().map(|context| Ssl::new(context).unwrap())
    }

    /// Returns the socket address to which this client sends a request for `path`.
    pub fn server(&self, path: &str) -> SocketAddr {
        let default_port = PORTS.iter().find(|(first, _)| path.split('/').nth(1) == Some(first)).map(|(_, port)| *port);
        SocketAddr::new(self.host, self.port.or(default_port).expect("say which port, with `at`") + self.port_offset)
    }
}

fn tls_context(trust: &Trust, credentials: Option<&Credentials>) -> SslContext {
    let mut context = SslContext::builder(SslMethod::tls_client()).unwrap();
    context.set_verify(SslVerifyMode::PEER);
    context.set_verify_cert_store(trust.store().unwrap()).unwrap();
    if let Some(Credentials { key, certificate, chain }) = credentials {
        context.set_certificate(certificate).unwrap();
        context.set_private_key(key).unwrap();
        chain.iter().for_each(|issuer| context.add_extra_chain_cert(issuer.clone()).unwrap());
    }
    context.build()
}
