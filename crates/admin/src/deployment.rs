//! How a cloud was started. `fletch up` saves this as `cloud.json` in the data folder, where the other commands read
//! it.

use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use anyhow::Context;
use fletch_client::Endpoints;
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use serde::{Deserialize, Serialize};

const FILE_NAME: &str = "cloud.json";

/// Where a cloud's services listen, and which of them it runs.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Deployment {
    /// The hosts that the services run on.
    pub hosts: Vec<String>,
    /// The address of the health probes, if it is known. The probes may listen on another address than the services.
    pub health_host: Option<IpAddr>,
    /// The number that is added to every standard port.
    pub port_offset: u16,
    /// Whether the cloud speaks plain HTTP.
    pub insecure: bool,
    /// The `--address` that the cloud was started with.
    pub advertised: Option<Address>,
    /// The names of the services that the cloud was started with, if they are known.
    pub services: Option<Vec<String>>,
}

impl Deployment {
    /// Reads the deployment that is saved in `data_folder`. Hosts or a port offset in `overrides` replace the saved
    /// ones.
    ///
    /// With neither a saved file nor overrides, the cloud is on this machine's standard ports, as under docker-compose.
    pub fn find(data_folder: &Path, overrides: &Endpoints) -> anyhow::Result<Self> {
        let file = data_folder.join(FILE_NAME);
        let saved = Self::read(&file)?;
        let port_offset = if overrides.port_offset == 0 { saved.port_offset } else { overrides.port_offset };
        if overrides.hosts.is_empty() {
            return Ok(Self { port_offset, ..saved });
        }
        // The rest of the file describes the cloud on this machine. Above all, its `insecure` must not make a command
        // speak plain HTTP to another cloud.
        Ok(Self { hosts: overrides.hosts.clone(), port_offset, ..Self::default() })
    }

    /// Writes this deployment to `cloud.json` in `data_folder`.
    pub fn save(&self, data_folder: &Path) -> anyhow::Result<()> {
        Ok(fletch_pki::write_private(&data_folder.join(FILE_NAME), &serde_json::to_vec(self)?)?)
    }

    /// The hosts and ports of the cloud's services.
    pub fn endpoints(&self) -> Endpoints {
        Endpoints { hosts: self.hosts.clone(), port_offset: self.port_offset }
    }

    /// Whether the cloud was started with `service`. If that is not known, the default set of services is assumed.
    pub(crate) fn expects(&self, service: Service) -> bool {
        let is_listed = |names: &Vec<String>| names.iter().any(|name| name == service.name());
        self.services.as_ref().map_or_else(|| Service::default_set().contains(&service), is_listed)
    }

    /// Returns, for each host of `service`, the `host:port` of the service and that of its health probes.
    pub(crate) fn authorities(&self, service: Service) -> Vec<(String, String)> {
        let endpoints = self.endpoints();
        let health_port = endpoints.health_port(service);
        let health = match self.health_host {
            Some(host) => vec![SocketAddr::new(host, health_port).to_string()],
            None => endpoints.authorities(service, health_port),
        };
        endpoints.authorities(service, endpoints.port(service)).into_iter().zip(health).collect()
    }

    fn read(file: &Path) -> anyhow::Result<Self> {
        match fletch_pki::read_text(file, fletch_pki::MAX_FILE_SIZE) {
            Err(fletch_pki::Error::Read { cause, .. }) if cause.kind() == ErrorKind::NotFound => Ok(Self::default()),
            text => serde_json::from_str(&text?).with_context(|| format!("cannot read {}", file.display())),
        }
    }
}
