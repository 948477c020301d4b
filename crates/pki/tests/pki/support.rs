//! A scratch cloud, and ways to look at what was written.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fletch_model::address::Address;
use fletch_model::names::CloudName;
use fletch_pki::{Folder, IfTaken, Order};
use openssl::x509::X509;
use tempfile::TempDir;

pub struct Scratch {
    pub certs: Folder,
    directory: TempDir,
}

impl Scratch {
    pub fn empty() -> Self {
        let directory = tempfile::tempdir().unwrap();
        Self { certs: Folder::new(directory.path().join("certs")), directory }
    }

    pub fn started() -> Self {
        let scratch = Self::empty();
        assert_eq!(scratch.start(&[]), [""; 0]);
        scratch
    }

    pub fn start(&self, hosts: &[&str]) -> Vec<String> {
        self.certs.ensure(&cloud(), &["serviceregistry", "authorization"], &addresses(hosts)).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn save(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        files_under(self.directory.path())
    }

    pub fn covers(&self, name: &str, hosts: &[&str]) -> bool {
        self.certs.check(&self.certs.certificate_file(name), &[], &addresses(hosts)).unwrap().is_accepted()
    }
}

pub fn cloud() -> CloudName {
    CloudName::new("plant", "local").unwrap()
}

pub fn addresses(hosts: &[&str]) -> Vec<Address> {
    hosts.iter().map(|host| host.parse().unwrap()).collect()
}

pub fn order<'a>(name: &'a str, out: &'a Folder) -> Order<'a> {
    Order { name, addresses: &[], request: None, out, password: None, if_taken: IfTaken::Refuse, is_operator: false }
}

pub fn certificates_in(file: &Path) -> Vec<X509> {
    X509::stack_from_pem(&fs::read(file).unwrap()).unwrap()
}

pub fn mode(file: &Path) -> u32 {
    fs::metadata(file).unwrap().permissions().mode() & 0o777
}

#[track_caller]
pub fn assert_refused<T>(result: fletch_pki::Result<T>, words: &str) {
    let message = result.err().expect("a refusal").to_string();
    assert!(message.contains(words), "{message}");
}

fn files_under(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(
            |path| if path.is_dir() { files_under(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() },
        )
        .collect()
}
