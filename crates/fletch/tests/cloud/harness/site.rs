//! The resources on which one test's cloud runs.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, Mutex};

use fletch_model::core_systems::service::Service;
use fletch_model::names::CloudName;
use fletch_pki::Folder;
use tempfile::TempDir;

use super::database::TestDatabase;
use super::{Cloud, Finished, Process};

/// The range of standard ports that a site reserves, including the ports for probes and metrics.
const PORTS: Range<u16> = 8440..8520;

/// The name and the content of each file in a folder.
type Files = Vec<(OsString, Vec<u8>)>;

/// The certificate files for each cloud name. They are cached because generating keys takes nearly all the time of a
/// first start.
static CERTIFICATES: LazyLock<Mutex<HashMap<CloudName, Files>>> = LazyLock::new(Mutex::default);

fn make_certificates(cloud: &CloudName) -> Files {
    let folder = tempfile::tempdir().unwrap();
    Folder::new(folder.path()).ensure(cloud, &Service::identities(Service::ALL), &[]).unwrap();
    let files = fs::read_dir(folder.path()).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

/// A temporary folder, a range of free ports and a database for one test's cloud.
pub struct Site {
    pub database: TestDatabase,
    /// The number that is added to every standard port.
    pub port_offset: u16,
    scratch: TempDir,
    /// A listener that keeps other tests from choosing the same port offset, even while the cloud is down.
    _claim: TcpListener,
}

impl Site {
    /// Creates a site that has the certificates of the cloud `plant.local`.
    pub fn new() -> Self {
        Self::of("plant", "local")
    }

    /// Creates a site that has the certificates of the named cloud. Each cloud has its own root certificate.
    pub fn of(cloud: &str, operator: &str) -> Self {
        let site = Self::empty();
        let certs = site.certs();
        fs::create_dir_all(certs.path()).unwrap();
        let mut made = CERTIFICATES.lock().unwrap();
        let files = made.entry(CloudName::new(cloud, operator).unwrap()).or_insert_with_key(make_certificates);
        files.iter().for_each(|(name, content)| fs::write(certs.path().join(name), content).unwrap());
        site
    }

    /// Creates a site that has no data folder yet, as on a new machine.
    pub fn empty() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let (port_offset, _claim) = claim_ports();
        Self { database: TestDatabase::new(&scratch.path().join("data/fletch.db")), port_offset, scratch, _claim }
    }

    /// Runs `fletch up` with these flags on this site, and waits until the cloud is ready.
    pub fn up(self, flags: &[&str]) -> Cloud {
        Cloud::on(self, flags)
    }

    /// Builds the command `fletch ARGUMENTS` for this site's data folder, ports and database. The command runs in the
    /// site's temporary folder, and inherits no `FLETCH_*` variable.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fletch"));
        let inherited = std::env::vars_os().filter(|(name, _)| !name.as_encoded_bytes().starts_with(b"FLETCH_"));
        command.env_clear().envs(inherited).env("FLETCH_DATA", self.data());
        command.envs(self.database.url().map(|url| ("FLETCH_DATABASE_URL", url)));
        command.args(arguments).current_dir(self.scratch.path());
        // Only these two commands are given the offset. The others must find the cloud through its data folder.
        if matches!(arguments, ["up" | "serve", ..]) {
            command.args(["--stop-with-stdin", "--port-offset", &self.port_offset.to_string()]);
        }
        command
    }

    /// Runs `fletch ARGUMENTS`, and waits until it ends.
    pub fn fletch(&self, arguments: &[&str]) -> Finished {
        Process::start(&mut self.command(arguments)).finish()
    }

    /// Returns the path of `name` in the site's temporary folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn data(&self) -> PathBuf {
        self.path("data")
    }

    pub fn certs(&self) -> Folder {
        Folder::new(self.data().join("certs"))
    }

    /// Returns the raw contents of the database as text, so that a test can search them for secrets.
    pub fn database_contents(&self) -> String {
        let bytes = match self.database.url() {
            Some(url) => Command::new("pg_dump").arg(url).output().expect("pg_dump must be on the PATH").stdout,
            None => ["fletch.db", "fletch.db-wal"].map(|file| fs::read(self.data().join(file)).unwrap()).concat(),
        };
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Returns the port that this site uses in place of a standard port.
    pub fn port(&self, standard: u16) -> u16 {
        standard + self.port_offset
    }
}

/// Returns the files under `folder`, the hidden ones too. Compare the results with `==`, so that a failure prints no key.
pub fn files_under(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |path: PathBuf| {
        if path.is_dir() { files_under(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() }
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

/// Finds a port offset at which all of [`PORTS`] are free, and returns it with the listener that reserves it. The
/// offset is below 10,000, because the conformance scripts and `fletch demo` use the offsets from there up.
fn claim_ports() -> (u16, TcpListener) {
    // An earlier test's proxy may still listen on another loopback address.
    let is_free_everywhere = |port| TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)).is_ok();
    let claim = |offset| {
        let claim = TcpListener::bind((Ipv4Addr::LOCALHOST, PORTS.start - 1 + offset)).ok()?;
        PORTS.into_iter().all(|port| is_free_everywhere(port + offset)).then_some((offset, claim))
    };
    (0..1000).find_map(|_| claim(fastrand::u16(10..100) * 100)).expect("no ports are free")
}
