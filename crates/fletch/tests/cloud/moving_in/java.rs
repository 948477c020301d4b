//! A stand-in for a running Java cloud: an installation on disk, and a server for each of its systems.
//!
//! A server answers only the routes that a test gives it, and only to the operator. It notes every other request.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use fletch_pki::{Credentials, folder_of};
use openssl::ssl::{SslAcceptor, SslMethod, SslVerifyMode};
use serde_json::{Value, json};

use super::{PASSWORD, old_store};
use crate::harness::{Cloud, Finished, Issuer, SQLITE, Site, VALID, certify, files_under, new_key};

/// The date of every record.
pub const THEN: &str = "2024-03-19T10:31:17Z";

/// Answers the body of a request, or refuses it with `None`.
type Route = Box<dyn FnMut(&Value) -> Option<Value> + Send>;

pub struct JavaCloud {
    pub site: Site,
    /// The cloud's authority, or `None` if the cloud speaks plain HTTP.
    pub issuer: Option<Issuer>,
    servers: Vec<Server>,
}

struct Server {
    port: u16,
    state: Arc<State>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct State {
    routes: Mutex<BTreeMap<String, Route>>,
    /// The `Authorization` header that the operator has to send, in lower case.
    authorization: Mutex<Option<String>>,
    unexpected: Mutex<Vec<String>>,
    is_stopped: AtomicBool,
}

impl JavaCloud {
    /// Creates a cloud without systems. A cloud with a `name`, such as `mill.acme`, speaks TLS.
    pub fn new(name: Option<&str>) -> Self {
        let issuer = name.map(|name| {
            let root = certify(&[("CN", "arrowhead.eu")], new_key(), None, VALID);
            Issuer(certify(&[("CN", &format!("{name}.arrowhead.eu"))], new_key(), Some(&root), VALID))
        });
        Self { site: Site::empty(), issuer, servers: Vec::new() }
    }

    /// The path of a file in the installation.
    pub fn path(&self, file: &str) -> PathBuf {
        self.site.path("java").join(file)
    }

    pub fn save(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(folder_of(&self.path(file))).unwrap();
        fs::write(self.path(file), content).unwrap();
    }

    /// Adds `lines` to the settings in `folder`, where they override earlier ones.
    pub fn configure(&self, folder: &str, lines: &str) {
        let file = format!("{folder}/application.properties");
        self.save(&file, fs::read_to_string(self.path(&file)).unwrap_or_default() + lines + "\n");
    }

    /// Saves a key store for `caller`, which is written as for [`Issuer::certificate`]. Returns its credentials.
    pub fn save_store(&self, file: &str, caller: &str) -> Credentials {
        let system = self.issuer.as_ref().unwrap().certificate(caller);
        self.save(file, old_store(Some(&system), &system.chain));
        system
    }

    /// Installs the system `caller` in `folder`, and starts its server on the site's counterpart of `port`. The
    /// settings name the store by its path in a container.
    pub fn start(&mut self, folder: &str, caller: &str, port: u16) -> Option<Credentials> {
        let name = caller.split('@').next().unwrap();
        let credentials = self.issuer.is_some().then(|| self.save_store(&format!("{folder}/{name}.p12"), caller));
        let port = self.site.port(port);
        let is_secure = credentials.is_some();
        self.configure(
            folder,
            &format!(
                "server.address=0.0.0.0\nserver.port={port}\ndomain.name=127.0.0.1\n\
             spring.datasource.password=database-secret\n\
             server.ssl.enabled={is_secure}\nserver.ssl.key-store=file:/opt/arrowhead/{name}.p12\n\
             server.ssl.key-store-password={PASSWORD}"
            ),
        );
        self.servers.push(Server::start(port, credentials.as_ref()));
        credentials
    }

    /// Has the system on `port` answer `call`, such as `GET /serviceregistry/mgmt`.
    pub fn answer(&self, port: u16, call: &str, route: impl FnMut(&Value) -> Option<Value> + Send + 'static) {
        self.server(port).state.routes.lock().unwrap().insert(call.to_owned(), Box::new(route));
    }

    /// Has a 4.6 system answer `GET path` with a listing of `data`.
    pub fn list(&self, port: u16, path: &str, data: Value) {
        self.answer(port, &format!("GET {path}"), move |_| Some(listing(&data)));
    }

    /// Has the system on `port` refuse every request without this bearer token.
    pub fn require_bearer(&self, port: u16, token: &str) {
        *self.server(port).state.authorization.lock().unwrap() =
            Some(format!("authorization: bearer {token}").to_lowercase());
    }

    /// Runs `fletch migrate`, and asserts that it changes no file of the installation, makes no unexpected request, and
    /// prints no password.
    pub fn migrate(&self, flags: &[&str]) -> Finished {
        let before = files_under(&self.path(""));
        let finished = self.site.fletch(&[&["migrate", "java"], flags].concat());
        assert!(files_under(&self.path("")) == before);
        for server in &self.servers {
            assert_eq!(*server.state.unexpected.lock().unwrap(), [""; 0], "{}", finished.output);
        }
        assert!(!finished.output.contains(PASSWORD) && !finished.output.contains("database-secret"));
        finished
    }

    /// Returns the lines of the environment file that `fletch migrate` has written.
    pub fn environment(&self) -> Vec<String> {
        fs::read_to_string(self.site.data().join("fletch.env")).unwrap().lines().map(str::to_owned).collect()
    }

    /// Removes the data folder, so that `fletch migrate` can run again.
    pub fn start_over(&self) {
        fs::remove_dir_all(self.site.data()).unwrap();
    }

    /// Stops the Java systems, which frees their ports.
    pub fn stop(&mut self) {
        self.servers.clear();
    }

    /// Stops the Java systems, and starts Fletch in their place.
    pub fn switch(mut self, flags: &[&str]) -> Cloud {
        self.stop();
        let mut cloud = self.site.up(&[flags, &[SQLITE]].concat());
        cloud.issuer = self.issuer;
        cloud
    }

    fn server(&self, port: u16) -> &Server {
        self.servers.iter().find(|server| server.port == self.site.port(port)).unwrap()
    }
}

/// Returns a 4.6 listing of the items in `data`.
pub fn listing(data: &Value) -> Value {
    json!({ "data": data, "count": data.as_array().unwrap().len() })
}

/// Adds the dates that every record has to `fields`.
pub fn dated(mut fields: Value) -> Value {
    fields["createdAt"] = THEN.into();
    fields["updatedAt"] = THEN.into();
    fields
}

impl Server {
    fn start(port: u16, credentials: Option<&Credentials>) -> Self {
        let tls = credentials.map(|own| {
            let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
            acceptor.set_certificate(&own.certificate).unwrap();
            acceptor.set_private_key(&own.key).unwrap();
            acceptor.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
            own.chain.iter().for_each(|issuer| acceptor.cert_store_mut().add_cert(issuer.clone()).unwrap());
            acceptor.set_session_id_context(b"java").unwrap();
            acceptor.build()
        });
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).unwrap();
        let state = Arc::new(State::default());
        let shared = state.clone();
        let thread = thread::spawn(move || {
            for socket in listener.incoming().flatten().take_while(|_| !shared.is_stopped.load(SeqCst)) {
                shared.connect(socket, tls.as_ref()).ok();
            }
        });
        Self { port, state, thread: Some(thread) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state.is_stopped.store(true, SeqCst);
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).ok();
        self.thread.take().map(JoinHandle::join);
    }
}

impl State {
    fn connect(&self, socket: TcpStream, tls: Option<&SslAcceptor>) -> io::Result<()> {
        let Some(tls) = tls else { return self.serve(socket, true) };
        let stream = tls.accept(socket).map_err(io::Error::other)?;
        let caller = fletch_pki::subject(&stream.ssl().peer_certificate().unwrap()).unwrap();
        let is_operator = caller.common_name.starts_with("sysop.") || caller.profile.as_deref() == Some("op");
        self.serve(stream, is_operator)
    }

    /// Answers one request.
    fn serve(&self, stream: impl Read + Write, has_operator_key: bool) -> io::Result<()> {
        let mut reader = BufReader::new(stream);
        let head = Vec::from_iter(reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()));
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        reader.read_exact(&mut body)?;
        let Some(request_line) = head.first() else { return Ok(()) };
        let call = request_line.trim_end_matches(" HTTP/1.1").split('?').next().unwrap();

        let required = self.authorization.lock().unwrap().clone();
        let is_operator =
            has_operator_key && required.is_none_or(|required| head.iter().any(|line| line.to_lowercase() == required));
        let refusal = |reason: &str| json!({ "errorMessage": reason });
        let (status, answer) = match self.routes.lock().unwrap().get_mut(call).filter(|_| is_operator) {
            Some(route) => route(&serde_json::from_slice(&body).unwrap_or_default())
                .map_or((400, refusal("bad")), |answer| (200, answer)),
            // The reference serves Swagger there.
            None if call == "GET /" => (302, Value::Null),
            None => {
                self.unexpected.lock().unwrap().push(call.to_owned());
                (404, refusal("no such route"))
            }
        };
        let answer = answer.to_string();
        let head = format!("HTTP/1.1 {status} \r\nConnection: close\r\nContent-Length: {}\r\n\r\n", answer.len());
        reader.get_mut().write_all((head + &answer).as_bytes())
    }
}
