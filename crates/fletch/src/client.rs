//! How the commands find a running cloud, and call its routes.

use std::io::ErrorKind;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use fletch_model::address::Address;
use fletch_model::service::Service;
use fletch_pki::Folder;
use fletch_plumbing::settings::{DataFolder, Reach, Settings};
use fletch_plumbing::{Protection, client_builder};
use reqwest::{Method, RequestBuilder};
use serde::{Deserialize, Serialize};
use serde_json::Value;

const CALL_LIMIT: Duration = Duration::from_secs(30);

/// Where a cloud's services listen. `fletch up` notes it in the data folder.
#[derive(Clone, Serialize, Deserialize)]
pub struct Whereabouts {
    hosts: Vec<String>,
    port_offset: u16,
    /// The `--address` that it was started with.
    pub advertised: Option<Address>,
}

impl Whereabouts {
    pub fn of(settings: &Settings) -> Self {
        let network = &settings.network;
        Self {
            hosts: vec![network.local().to_string()],
            port_offset: network.reach.port_offset,
            advertised: network.address.clone(),
        }
    }

    /// Flags win over the note. With neither, the cloud is on this machine's standard ports, as docker-compose has it.
    pub fn find(folder: &DataFolder, flags: &Reach) -> anyhow::Result<Self> {
        let file = Self::file(folder);
        let noted = match std::fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Ok(Self { hosts: Vec::new(), port_offset: 0, advertised: None })
            }
            read => read.map_err(anyhow::Error::from).and_then(|note| Ok(serde_json::from_slice(&note)?)),
        };
        let noted = noted.with_context(|| format!("cannot read {}", file.display()))?;
        Ok(Self {
            hosts: if flags.peer_hosts.is_empty() { noted.hosts } else { flags.peer_hosts.clone() },
            port_offset: if flags.port_offset == 0 { noted.port_offset } else { flags.port_offset },
            advertised: noted.advertised,
        })
    }

    pub fn save(&self, folder: &DataFolder) -> anyhow::Result<()> {
        Ok(fletch_pki::write_private(&Self::file(folder), &serde_json::to_vec(self)?)?)
    }

    pub fn reach(&self) -> Reach {
        Reach { port_offset: self.port_offset, peer_hosts: self.hosts.clone() }
    }

    /// `host:port`, as it stands in a URL.
    pub fn authority(&self, service: Service) -> String {
        let reach = self.reach();
        let (host, port) = (reach.hosts(service, Ipv4Addr::LOCALHOST.into()).swap_remove(0), reach.port(service));
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    fn file(folder: &DataFolder) -> PathBuf {
        folder.data.join("cloud.json")
    }
}

/// One system's way to the cloud's services.
pub struct Client {
    pub whereabouts: Whereabouts,
    pub protection: Protection,
}

impl Client {
    pub async fn get(&self, service: Service, path: &str) -> anyhow::Result<Value> {
        answer_to(self.request(Method::GET, service, path)?).await
    }

    pub async fn post(&self, service: Service, path: &str, body: &Value) -> anyhow::Result<Value> {
        answer_to(self.request(Method::POST, service, path)?.json(body)).await
    }

    pub async fn delete(&self, service: Service, path: &str) -> anyhow::Result<()> {
        answer_to(self.request(Method::DELETE, service, path)?).await.map(drop)
    }

    fn request(&self, method: Method, service: Service, path: &str) -> anyhow::Result<RequestBuilder> {
        let client = client_builder(&self.protection, service.identity())?.timeout(CALL_LIMIT).build()?;
        Ok(client
            .request(method, format!("{}://{}{path}", self.protection.scheme(), self.whereabouts.authority(service))))
    }
}

/// An answer that is no JSON comes as a string. A refusal is an error, in the server's words.
async fn answer_to(request: RequestBuilder) -> anyhow::Result<Value> {
    let response = request.send().await?;
    let (status, path) = (response.status(), response.url().path().to_owned());
    let text = response.text().await?;
    let answer = serde_json::from_str(&text).unwrap_or(Value::String(text));
    if !status.is_success() {
        bail!("{path} answered {status}: {}", answer["errorMessage"].as_str().unwrap_or("no reason given"));
    }
    Ok(answer)
}

/// The command line with which the system `name` calls `url`.
pub fn curl_example(certs: &Folder, name: &str, key: &Path, url: &str) -> String {
    let [cloud, certificate, key] = [&certs.ca_file(), &certs.certificate_file(name), key].map(shell_word);
    format!("curl --cacert {cloud} --cert {certificate} --key {key} {url}")
}

pub fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { text.into_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
