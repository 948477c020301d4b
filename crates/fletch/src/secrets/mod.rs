//! `fletch secrets`: the files that each service needs when the services run separately.
//!
//! A service gets its own private key and no other. In particular, it never gets the key of the cloud's CA.

mod established;

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use fletch_pki::{Folder, MAX_FILE_SIZE, read_bytes};
use fletch_server::settings::{CloudKind, DataFolder};
use serde::Serialize;

use crate::output;
use crate::up::ensure_keys;

/// The maximum length of a Helm release's name. With a service's name appended, it has to fit the 63 characters of a
/// DNS label.
const MAX_RELEASE_LENGTH: usize = 40;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a Secret for each service of the Helm chart, to be piped into `kubectl apply -f -`
    Kubernetes {
        /// The name of the Helm release
        #[arg(long, env = "FLETCH_RELEASE", value_name = "NAME", default_value = "fletch", value_parser = release)]
        release: String,
        /// Make the keys of a new cloud if the folder has none. Applied to a running cloud, they cut off every device
        #[arg(long)]
        new_cloud: bool,
        #[command(flatten)]
        cloud: Cloud,
    },
    /// Write a folder for each service, to be given to `fletch serve` as --certs
    Folders {
        /// The folder in which to create the services' folders
        #[arg(value_name = "DIR")]
        out: PathBuf,
        #[command(flatten)]
        cloud: Cloud,
    },
}

#[derive(clap::Args)]
pub struct Cloud {
    /// A host name or IP address at which clients reach the cloud, besides loopback; may be repeated
    #[arg(long = "address", env = "FLETCH_ADDRESS", value_name = "HOST", value_delimiter = ',')]
    addresses: Vec<Address>,
    #[command(flatten)]
    folder: DataFolder,
    #[command(flatten)]
    kind: CloudKind,
}

/// The files of one service, by name.
type Files = BTreeMap<String, Vec<u8>>;

/// A Kubernetes `List` of Secrets.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct SecretList {
    api_version: &'static str,
    kind: &'static str,
    items: Vec<Secret>,
}

/// A Kubernetes `Secret`, with each file in Base64.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Secret {
    api_version: &'static str,
    kind: &'static str,
    metadata: SecretMetadata,
    data: BTreeMap<String, String>,
}

#[derive(Serialize)]
struct SecretMetadata {
    name: String,
    labels: Labels,
}

#[derive(Serialize)]
struct Labels {
    #[serde(rename = "app.kubernetes.io/name")]
    name: &'static str,
    #[serde(rename = "app.kubernetes.io/instance")]
    instance: String,
}

/// Runs a subcommand of `fletch secrets`.
pub fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Kubernetes { release, new_cloud, cloud } => {
            if !new_cloud {
                established::require_keys(&cloud.folder, &cloud.kind)?;
            }
            print_secrets(&release, &cloud)
        }
        Command::Folders { out, cloud } => {
            established::require_own_targets(&cloud.folder, &out)?;
            write_folders(&out, &cloud)
        }
    }
}

fn print_secrets(release: &str, cloud: &Cloud) -> anyhow::Result<()> {
    ensure!(!std::io::stdout().is_terminal(), "this prints private keys: pipe it into `kubectl apply -f -`");
    let items: Vec<_> =
        cloud.files_by_service()?.into_iter().map(|(service, files)| secret(release, service, files)).collect();
    output::text(&(serde_json::to_string_pretty(&SecretList { api_version: "v1", kind: "List", items })? + "\n"))
}

fn secret(release: &str, service: Service, files: Files) -> Secret {
    let data: BTreeMap<_, _> = files.into_iter().map(|(name, bytes)| (name, BASE64_STANDARD.encode(bytes))).collect();
    let labels = Labels { name: "fletch", instance: release.to_owned() };
    let metadata = SecretMetadata { name: format!("{release}-{service}"), labels };
    Secret { api_version: "v1", kind: "Secret", metadata, data }
}

/// Writes each service's folder as a change of its own, because a service sees no other folder. All changes are
/// prepared before the first is committed, so a full disk leaves every folder as it was.
fn write_folders(out: &Path, cloud: &Cloud) -> anyhow::Result<()> {
    let mut changes = Vec::new();
    let mut lines = Vec::new();
    for (service, files) in cloud.files_by_service()? {
        let folder = out.join(service.name());
        lines.push(format!("{}: {}", folder.display(), Vec::from_iter(files.keys().cloned()).join(", ")));
        let mut change = Folder::new(&folder).begin_change()?;
        for (name, bytes) in files {
            change.write_private(folder.join(name), bytes);
        }
        changes.push(change.prepare()?);
    }
    for change in changes {
        change.commit()?;
    }
    lines.iter().try_for_each(|line| output::line(line))
}

impl Cloud {
    /// Makes or renews the cloud's certificates, as `fletch up` would, and picks each service's files from them.
    fn files_by_service(&self) -> anyhow::Result<Vec<(Service, Files)>> {
        let (_, services) = ensure_keys(&self.folder, &self.kind, &self.addresses)?;
        let _no_renewal_meanwhile = self.folder.certs().lock()?;
        services.into_iter().map(|service| Ok((service, self.files_of(service)?))).collect()
    }

    fn files_of(&self, service: Service) -> anyhow::Result<Files> {
        let certs = self.folder.certs();
        let identity = service.identity();
        let paths = if self.kind.insecure {
            vec![self.folder.secret_file()]
        } else {
            vec![certs.ca_file(), certs.certificate_file(identity), certs.key_file(identity)]
        };
        let read = |path: PathBuf| {
            let bytes = read_bytes(&path, MAX_FILE_SIZE)?;
            Ok((path.file_name().unwrap_or_default().to_string_lossy().into_owned(), bytes))
        };
        paths.into_iter().map(read).collect()
    }
}

/// Validates a Helm release's name. The names of Kubernetes Services begin with it, so it has to be a DNS label.
fn release(text: &str) -> Result<String, String> {
    let is_label = text.starts_with(|c: char| c.is_ascii_lowercase())
        && !text.ends_with('-')
        && text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-');
    if is_label && text.len() <= MAX_RELEASE_LENGTH {
        return Ok(text.to_owned());
    }
    Err(format!("write up to {MAX_RELEASE_LENGTH} lower-case letters, digits and inner dashes, starting with a letter"))
}
