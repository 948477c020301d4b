//! The HTTP server on which a test's subscriber receives events and pushes.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::Instant;

use fletch_pki::{Credentials, Trust};
use openssl::ssl::{SslAcceptor, SslMethod, SslVerifyMode};
use serde_json::Value;

use super::TIMEOUT;

/// A server on a free loopback port that records the requests that it receives. By default it answers `200 OK`.
pub struct Inbox {
    pub port: u16,
    state: Arc<State>,
}

/// A request that an [`Inbox`] has received.
#[derive(Clone)]
pub struct ReceivedRequest {
    /// The method and the path, such as `POST /notify`.
    pub call: String,
    /// The common name on the client's certificate.
    pub caller: Option<String>,
    #[allow(dead_code, reason = "only the benchmark reads it")]
    pub arrived: Instant,
    body: Vec<u8>,
}

/// The state that an [`Inbox`] shares with the threads that serve its connections.
struct State {
    notices: Mutex<Vec<ReceivedRequest>>,
    arrival: Condvar,
    /// The default response's status, optionally followed by headers. Holding this lock delays those responses.
    answer: Mutex<String>,
    /// Returns a status for each request that must not get the default `answer`.
    exceptions: Mutex<fn(&ReceivedRequest) -> Option<&'static str>>,
    is_away: AtomicBool,
}

impl Inbox {
    /// Starts an inbox that serves plain HTTP.
    pub fn plain() -> Self {
        Self::start(None)
    }

    /// Starts an inbox that presents `credentials` and requires a client certificate that `trust` accepts.
    pub fn secure(credentials: &Credentials, trust: &Trust) -> Self {
        let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
        acceptor.set_certificate(&credentials.certificate).unwrap();
        acceptor.set_private_key(&credentials.key).unwrap();
        acceptor.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
        acceptor.set_verify_cert_store(trust.store().unwrap()).unwrap();
        acceptor.set_session_id_context(b"inbox").unwrap();
        Self::start(Some(acceptor.build()))
    }

    fn start(tls: Option<SslAcceptor>) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let state = Arc::new(State {
            notices: Mutex::default(),
            arrival: Condvar::new(),
            answer: Mutex::new("200 OK".into()),
            exceptions: Mutex::new(|_| None),
            is_away: AtomicBool::new(false),
        });
        let (port, open) = (listener.local_addr().unwrap().port(), Arc::downgrade(&state));
        thread::spawn(move || {
            for (socket, state) in listener.incoming().map_while(|socket| socket.ok().zip(open.upgrade())) {
                let tls = tls.clone();
                thread::spawn(move || state.connect(socket, tls));
            }
        });
        Self { port, state }
    }

    /// Locks the response's status so that a test can change it. While the guard is held, the inbox records requests
    /// but does not answer them.
    pub fn answer(&self) -> MutexGuard<'_, String> {
        self.state.answer.lock().unwrap()
    }

    /// Overrides the response's status for each request for which `status_for` returns one.
    pub fn answer_some(&self, status_for: fn(&ReceivedRequest) -> Option<&'static str>) {
        *self.state.exceptions.lock().unwrap() = status_for;
    }

    /// Simulates an outage. While the inbox is away, it closes connections without recording their requests.
    pub fn set_away(&self, is_away: bool) {
        self.state.is_away.store(is_away, SeqCst);
    }

    /// Waits until at least `count` requests have arrived.
    #[track_caller]
    pub fn wait_for(&self, count: usize) {
        let notices = self.state.notices.lock().unwrap();
        let waited = self.state.arrival.wait_timeout_while(notices, TIMEOUT, |notices| notices.len() < count);
        let arrived = waited.unwrap().0.len();
        assert!(arrived >= count, "only {arrived} of {count} requests arrived");
    }

    /// Waits until at least `count` requests have arrived, and returns all requests so far.
    #[track_caller]
    pub fn notices(&self, count: usize) -> Vec<ReceivedRequest> {
        self.wait_for(count);
        self.state.notices.lock().unwrap().clone()
    }

    /// Waits until at least `count` events have arrived, and returns the payloads of all events so far.
    #[track_caller]
    pub fn payloads(&self, count: usize) -> Vec<String> {
        self.notices(count).iter().map(ReceivedRequest::payload).collect()
    }
}

impl ReceivedRequest {
    pub fn body(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn payload(&self) -> String {
        self.body()["payload"].as_str().unwrap().to_owned()
    }
}

impl State {
    fn connect(&self, socket: TcpStream, tls: Option<SslAcceptor>) -> io::Result<()> {
        socket.set_nodelay(true)?;
        let Some(tls) = tls else { return self.serve(socket, None) };
        let stream = tls.accept(socket).map_err(io::Error::other)?;
        let caller = fletch_pki::subject(&stream.ssl().peer_certificate().unwrap()).unwrap();
        self.serve(stream, Some(caller.common_name))
    }

    fn serve(&self, stream: impl Read + Write, caller: Option<String>) -> io::Result<()> {
        let mut reader = BufReader::new(stream);
        while reader.fill_buf()?.starts_with(b"P") && !self.is_away.load(SeqCst) {
            let lines = reader.by_ref().lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let mut body = vec![0; length.expect("the request does not state its length")];
            reader.read_exact(&mut body)?;

            let call = head[0].trim_end_matches(" HTTP/1.1").to_owned();
            let notice = ReceivedRequest { call, caller: caller.clone(), arrived: Instant::now(), body };
            let exception = self.exceptions.lock().unwrap()(&notice);
            self.notices.lock().unwrap().push(notice);
            self.arrival.notify_all();
            let status = exception.map_or_else(|| self.answer.lock().unwrap().clone(), str::to_owned);
            let answer = format!("HTTP/1.1 {status}\r\nContent-Length: 0\r\n\r\n");
            reader.get_mut().write_all(answer.as_bytes())?;
        }
        Ok(())
    }
}
