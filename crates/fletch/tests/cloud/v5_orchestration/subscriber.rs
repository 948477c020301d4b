//! A server that takes pushes, and remembers them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex};
use std::thread;

use fletch_pki::Credentials;
use openssl::ssl::{SslAcceptor, SslMethod};
use serde_json::{Value, json};

#[derive(Clone)]
pub struct Subscriber {
    port: u16,
    tls: Option<SslAcceptor>,
    /// The status line and headers that it answers. Without any, it keeps the sender waiting.
    reply: Arc<Mutex<Option<String>>>,
    /// The path and the body of each request.
    pushes: Arc<Mutex<Vec<(String, Value)>>>,
}

impl Subscriber {
    pub fn start() -> Self {
        Self::serve(None)
    }

    pub fn showing(Credentials { key, certificate, .. }: &Credentials) -> Self {
        let mut tls = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
        tls.set_certificate(certificate).unwrap();
        tls.set_private_key(key).unwrap();
        Self::serve(Some(tls.build()))
    }

    pub fn replies(&self, reply: Option<&str>) {
        *self.reply.lock().unwrap() = reply.map(str::to_owned);
    }

    pub fn interface(&self, path: &str) -> Value {
        let properties =
            json!({ "address": "127.0.0.1", "port": self.port.to_string(), "method": "POST", "path": path });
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

    fn serve(tls: Option<SslAcceptor>) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let (port, reply) = (listener.local_addr().unwrap().port(), Arc::new(Mutex::new(Some("200 OK".into()))));
        let subscriber = Self { port, tls, reply, pushes: Arc::default() };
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

    /// Nothing, if the sender goes away.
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
