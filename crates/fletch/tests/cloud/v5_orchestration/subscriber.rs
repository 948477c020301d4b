//! A server that receives pushes and records them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};
use std::thread;

use fletch_pki::Credentials;
use openssl::ssl::{SslAcceptor, SslMethod};
use serde_json::{Value, json};

#[derive(Clone)]
pub struct Subscriber {
    address: SocketAddr,
    tls: Option<SslAcceptor>,
    /// The status line and headers of the response. With `None`, the server keeps the sender waiting.
    reply: Arc<Mutex<Option<String>>>,
    /// The path and the body of each request.
    pushes: Arc<Mutex<Vec<(String, Value)>>>,
}

impl Subscriber {
    pub fn start() -> Self {
        Self::at("127.0.0.1")
    }

    /// Starts a subscriber that listens on this loopback address.
    pub fn at(host: &str) -> Self {
        Self::serve(host, None)
    }

    pub fn showing(credentials: &Credentials) -> Self {
        Self::showing_at("127.0.0.1", credentials)
    }

    pub fn showing_at(host: &str, Credentials { key, certificate, .. }: &Credentials) -> Self {
        let mut tls = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
        tls.set_certificate(certificate).unwrap();
        tls.set_private_key(key).unwrap();
        Self::serve(host, Some(tls.build()))
    }

    pub fn replies(&self, reply: Option<&str>) {
        *self.reply.lock().unwrap() = reply.map(str::to_owned);
    }

    pub fn interface(&self, path: &str) -> Value {
        let properties = json!({ "address": self.address.ip(), "port": self.address.port().to_string(), "method": "POST", "path": path });
        json!({ "protocol": if self.tls.is_some() { "HTTPS" } else { "HTTP" }, "properties": properties })
    }

    pub fn pushes(&self) -> Vec<(String, Value)> {
        self.pushes.lock().unwrap().clone()
    }

    pub fn sorted_paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = self.pushes().into_iter().map(|(path, _)| path).collect();
        paths.sort();
        paths
    }

    fn serve(host: &str, tls: Option<SslAcceptor>) -> Self {
        let listener = TcpListener::bind((host, 0)).unwrap();
        let (address, reply) = (listener.local_addr().unwrap(), Arc::new(Mutex::new(Some("200 OK".into()))));
        let subscriber = Self { address, tls, reply, pushes: Arc::default() };
        let serving = subscriber.clone();
        thread::spawn(move || {
            for socket in listener.incoming().map_while(Result::ok) {
                let own = serving.clone();
                thread::spawn(move || match &own.tls {
                    Some(tls) => own.take(tls.accept(socket).ok()?),
                    None => own.take(socket),
                });
            }
        });
        subscriber
    }

    /// Handles one push. Returns `None` if the sender disconnects.
    fn take(&self, stream: impl Read + Write) -> Option<()> {
        let mut reader = BufReader::new(stream);
        let head: Vec<_> = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: "))?;
        let mut body = vec![0; length.parse().unwrap()];
        reader.read_exact(&mut body).ok()?;
        let path = head[0].split(' ').nth(1).unwrap().to_owned();
        self.pushes.lock().unwrap().push((path, serde_json::from_slice(&body).unwrap()));
        let reply = self.reply.lock().unwrap().clone();
        match reply {
            Some(reply) => write!(reader.get_mut(), "HTTP/1.1 {reply}\r\nContent-Length: 0\r\n\r\n").ok(),
            None => reader.read_to_end(&mut body).ok().map(drop),
        }
    }
}
