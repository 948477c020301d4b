//! Fake HTTPS servers that stand in for a provider or for the gatekeeper of another cloud.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::{Arc, LazyLock};
use std::thread;

use fletch_pki::Credentials;
use openssl::pkey::{PKey, Private};
use openssl::ssl::{SslAcceptor, SslMethod, SslStream, SslVerifyMode};
use serde_json::{Value, json};

use crate::harness::{VALID, certify, new_key};

static CLOUDS_KEY: LazyLock<PKey<Private>> = LazyLock::new(new_key);

pub struct Request {
    /// The common name of the client's certificate.
    pub client: String,
    pub path: String,
    pub body: String,
}

/// Starts a server that responds with 200 and the body from `answer`, or never responds if that is `None`. Returns its
/// port.
pub fn serve(own: &Credentials, answer: impl Fn(Request) -> Option<String> + Send + Sync + 'static) -> u16 {
    listen(own, move |stream| drop(converse(stream, &answer)))
}

/// Starts a server that passes each connection to `handle` after the TLS handshake. Returns its port.
pub fn listen(own: &Credentials, handle: impl Fn(SslStream<TcpStream>) + Send + Sync + 'static) -> u16 {
    let mut tls = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
    tls.set_private_key(&own.key).unwrap();
    tls.set_certificate(&own.certificate).unwrap();
    tls.set_session_id_context(b"test").unwrap();
    tls.set_verify_callback(SslVerifyMode::PEER, |_, _| true);
    let (tls, handle) = (tls.build(), Arc::new(handle));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let (tls, handle) = (tls.clone(), handle.clone());
            thread::spawn(move || tls.accept(socket).ok().map(&*handle));
        }
    });
    port
}

fn converse(stream: SslStream<TcpStream>, answer: &dyn Fn(Request) -> Option<String>) -> io::Result<()> {
    let client = fletch_pki::subject(&stream.ssl().peer_certificate().unwrap()).unwrap().common_name;
    let mut stream = BufReader::new(stream);
    loop {
        let head: Vec<_> = (&mut stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)) else { return Ok(()) };
        let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let body = io::read_to_string((&mut stream).take(length.unwrap_or(0)))?;
        if let Some(text) = answer(Request { client: client.clone(), path: path.to_owned(), body }) {
            let whole = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{text}", text.len());
            stream.get_mut().write_all(whole.as_bytes())?;
        }
    }
}

/// The certificates of a cloud `<name>.acme` for which no Fletch is running.
pub struct FakeCloud {
    name: String,
    cloud: Credentials,
    pub gatekeeper: Credentials,
}

impl FakeCloud {
    pub fn new(name: &str) -> Self {
        Self::with_key(name, new_key())
    }

    pub fn with_key(name: &str, key: PKey<Private>) -> Self {
        let common_name = format!("{name}.acme.arrowhead.eu");
        let cloud = certify(&[("CN", &common_name)], CLOUDS_KEY.clone(), None, VALID);
        let gatekeeper = certify(&[("CN", &format!("gatekeeper.{common_name}"))], key, Some(&cloud), VALID);
        Self { name: name.to_owned(), cloud, gatekeeper }
    }

    /// Returns a card of this cloud that names `port` as its gatekeeper's port.
    pub fn card(&self, port: u16) -> Value {
        let pem = |own: &Credentials| String::from_utf8(own.certificate.to_pem().unwrap()).unwrap();
        json!({
            "name": self.name, "operator": "acme", "address": "127.0.0.1", "certificate": pem(&self.cloud),
            "gatekeeper": { "port": port, "certificate": pem(&self.gatekeeper) },
        })
    }

    /// Starts a fake gatekeeper, and returns a card for it. The gatekeeper answers a greeting correctly, and passes the
    /// last path segment of any other request to `answer`.
    pub fn answering(&self, answer: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Value {
        self.card(serve(&self.gatekeeper, move |request| match request.path.rsplit('/').next().unwrap() {
            "greet" => Some(json!({ "gatewayIsMandatory": false }).to_string()),
            other => answer(other),
        }))
    }
}
