//! A subscriber's own server, which notes every request that it is sent.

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

pub struct Inbox {
    pub port: u16,
    desk: Arc<Desk>,
}

#[derive(Clone)]
pub struct Notice {
    /// The method and the path.
    pub call: String,
    /// The common name on the client's certificate.
    pub caller: Option<String>,
    #[allow(dead_code, reason = "only the benchmark reads it")]
    pub arrived: Instant,
    body: Vec<u8>,
}

struct Desk {
    notices: Mutex<Vec<Notice>>,
    arrival: Condvar,
    /// The status, and any headers after it. No request is answered while a test holds this.
    answer: Mutex<String>,
    /// Gives the status for the requests that are not to get `answer`.
    exceptions: Mutex<fn(&Notice) -> Option<&'static str>>,
    is_away: AtomicBool,
}

impl Inbox {
    pub fn plain() -> Self {
        Self::start(None)
    }

    /// It presents `credentials`, and demands a certificate of the cloud.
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
        let desk = Arc::new(Desk {
            notices: Mutex::default(),
            arrival: Condvar::new(),
            answer: Mutex::new("200 OK".into()),
            exceptions: Mutex::new(|_| None),
            is_away: AtomicBool::new(false),
        });
        let (port, open) = (listener.local_addr().unwrap().port(), Arc::downgrade(&desk));
        thread::spawn(move || {
            for (socket, desk) in listener.incoming().map_while(|socket| socket.ok().zip(open.upgrade())) {
                let tls = tls.clone();
                thread::spawn(move || desk.connect(socket, tls));
            }
        });
        Self { port, desk }
    }

    /// The inbox hangs for as long as this is held: it takes requests, and answers none.
    pub fn answer(&self) -> MutexGuard<'_, String> {
        self.desk.answer.lock().unwrap()
    }

    /// A request for which `status_for` gives a status is answered with that.
    pub fn answer_some(&self, status_for: fn(&Notice) -> Option<&'static str>) {
        *self.desk.exceptions.lock().unwrap() = status_for;
    }

    /// While the inbox is away it takes no request, and closes the connection instead.
    pub fn set_away(&self, is_away: bool) {
        self.desk.is_away.store(is_away, SeqCst);
    }

    #[track_caller]
    pub fn wait_for(&self, count: usize) {
        let notices = self.desk.notices.lock().unwrap();
        let waited = self.desk.arrival.wait_timeout_while(notices, TIMEOUT, |notices| notices.len() < count);
        let arrived = waited.unwrap().0.len();
        assert!(arrived >= count, "only {arrived} of {count} requests arrived");
    }

    /// All that has arrived, once that is `count` or more.
    #[track_caller]
    pub fn notices(&self, count: usize) -> Vec<Notice> {
        self.wait_for(count);
        self.desk.notices.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn payloads(&self, count: usize) -> Vec<String> {
        self.notices(count).iter().map(Notice::payload).collect()
    }
}

impl Notice {
    pub fn body(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn payload(&self) -> String {
        self.body()["payload"].as_str().unwrap().to_owned()
    }
}

impl Desk {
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
            let notice = Notice { call, caller: caller.clone(), arrived: Instant::now(), body };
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
