//! HTTPS servers that a test plays itself: a provider, or the gatekeeper of a cloud that does not exist.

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

/// Answers 200 with what `answer` says, or never if that is nothing. Returns its port.
pub fn serve(own: &Credentials, answer: impl Fn(Request) -> Option<String> + Send + Sync + 'static) -> u16 {
    listen(own, move |stream| drop(converse(stream, &answer)))
}

/// Hands each connection to `handle` after its handshake. Returns its port.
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

/// The certificates of a cloud `<name>.acme` that nobody runs.
pub struct Pretender {
    name: String,
    cloud: Credentials,
    pub gatekeeper: Credentials,
}

impl Pretender {
    pub fn new(name: &str) -> Self {
        Self::with_key(name, new_key())
    }

    pub fn with_key(name: &str, key: PKey<Private>) -> Self {
        let common_name = format!("{name}.acme.arrowhead.eu");
        let cloud = certify(&[("CN", &common_name)], CLOUDS_KEY.clone(), None, VALID);
        let gatekeeper = certify(&[("CN", &format!("gatekeeper.{common_name}"))], key, Some(&cloud), VALID);
        Self { name: name.to_owned(), cloud, gatekeeper }
    }

    /// A card whose gatekeeper is at this port.
    pub fn card(&self, port: u16) -> Value {
        let pem = |own: &Credentials| String::from_utf8(own.certificate.to_pem().unwrap()).unwrap();
        json!({
            "name": self.name, "operator": "acme", "address": "127.0.0.1", "certificate": pem(&self.cloud),
            "gatekeeper": { "port": port, "certificate": pem(&self.gatekeeper) },
        })
    }

    /// A card whose gatekeeper greets as it should, and answers all else by its path.
    pub fn answering(&self, answer: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Value {
        self.card(serve(&self.gatekeeper, move |request| match request.path.rsplit('/').next().unwrap() {
            "greet" => Some(json!({ "gatewayIsMandatory": false }).to_string()),
            other => answer(other),
        }))
    }
}
