//! The place where one test's cloud runs: a data folder, a range of free ports and a database.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{LazyLock, Mutex};

use fletch_model::core_systems::service::Service;
use fletch_model::names::CloudName;
use fletch_pki::Folder;
use tempfile::TempDir;

use super::database::TestDatabase;
use super::{Cloud, Finished, Process};

/// The standard ports, with those for health.
const PORTS: Range<u16> = 8440..8520;

/// Each file of a folder, with its content.
type Files = Vec<(OsString, Vec<u8>)>;

/// Made once for each cloud, because the keys are nearly all that a first start costs.
static CERTIFICATES: LazyLock<Mutex<HashMap<CloudName, Files>>> = LazyLock::new(Mutex::default);

fn make_certificates(cloud: &CloudName) -> Files {
    let folder = tempfile::tempdir().unwrap();
    Folder::new(folder.path()).ensure(cloud, &Service::identities(Service::ALL), &[]).unwrap();
    let files = fs::read_dir(folder.path()).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

pub struct Site {
    pub database: TestDatabase,
    pub port_offset: u16,
    scratch: TempDir,
    /// Keeps every other test off these ports, also while the cloud is down.
    _claim: TcpListener,
}

impl Site {
    /// With the certificates of the cloud `plant.local`.
    pub fn new() -> Self {
        Self::of("plant", "local")
    }

    /// With the certificates of this cloud, which has a root of its own.
    pub fn of(cloud: &str, operator: &str) -> Self {
        let site = Self::empty();
        let certs = site.certs();
        fs::create_dir_all(certs.path()).unwrap();
        let mut made = CERTIFICATES.lock().unwrap();
        let files = made.entry(CloudName::new(cloud, operator).unwrap()).or_insert_with_key(make_certificates);
        files.iter().for_each(|(name, content)| fs::write(certs.path().join(name), content).unwrap());
        site
    }

    /// As on a new machine: not even the data folder is there.
    pub fn empty() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let (port_offset, _claim) = claim_ports();
        Self { database: TestDatabase::new(&scratch.path().join("data/fletch.db")), port_offset, scratch, _claim }
    }

    pub fn up(self, flags: &[&str]) -> Cloud {
        Cloud::on(self, flags)
    }

    /// `fletch ARGUMENTS` for this site's data, ports and database. It runs in the scratch folder.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fletch"));
        let inherited = std::env::vars_os().filter(|(name, _)| !name.as_encoded_bytes().starts_with(b"FLETCH_"));
        command.env_clear().envs(inherited).env("FLETCH_DATA", self.data());
        command.envs(self.database.url().map(|url| ("FLETCH_DATABASE_URL", url)));
        command.args(arguments).current_dir(self.scratch.path());
        // The other commands have to find the cloud through its data folder.
        if matches!(arguments, ["up" | "serve", ..]) {
            command.args(["--stop-with-stdin", "--port-offset", &self.port_offset.to_string()]);
        }
        command
    }

    /// Runs `fletch ARGUMENTS` to its end.
    pub fn fletch(&self, arguments: &[&str]) -> Finished {
        Process::start(&mut self.command(arguments)).finish()
    }

    /// A place in the scratch folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn data(&self) -> PathBuf {
        self.path("data")
    }

    pub fn certs(&self) -> Folder {
        Folder::new(self.data().join("certs"))
    }

    /// All that a thief of the database would get, as text.
    pub fn database_contents(&self) -> String {
        let bytes = match self.database.url() {
            Some(url) => Command::new("pg_dump").arg(url).output().expect("pg_dump must be on the PATH").stdout,
            None => ["fletch.db", "fletch.db-wal"].map(|file| fs::read(self.data().join(file)).unwrap()).concat(),
        };
        String::from_utf8_lossy(&bytes).into_owned()
    }

    pub fn port(&self, standard: u16) -> u16 {
        standard + self.port_offset
    }
}

/// The conformance scripts and `fletch demo` take offsets from 10,000 up.
fn claim_ports() -> (u16, TcpListener) {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok();
    let claim = |offset| {
        let claim = bind(PORTS.start - 1 + offset)?;
        PORTS.into_iter().all(|port| bind(port + offset).is_some()).then_some((offset, claim))
    };
    (0..1000).find_map(|_| claim(fastrand::u16(10..100) * 100)).expect("no ports are free")
}
