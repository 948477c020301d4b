//! Where a cloud's services listen. `fletch up` saves this as `cloud.json` in the data folder, where the other commands
//! read it.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Context;
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use fletch_server::settings::{DataFolder, HEALTH_PORT_OFFSET, Reach, Settings};
use serde::{Deserialize, Serialize};

/// The hosts and ports at which the commands reach a cloud's services.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Endpoints {
    hosts: Vec<String>,
    /// The address of the health probes, if it is known. The probes may listen on another address than the services.
    health_host: Option<IpAddr>,
    port_offset: u16,
    /// Whether the cloud speaks plain HTTP.
    pub insecure: bool,
    /// The `--address` that the cloud was started with.
    pub advertised: Option<Address>,
    /// The names of the services that the cloud was started with, if they are known.
    services: Option<Vec<String>>,
}

impl Endpoints {
    /// Describes the cloud that `fletch up` starts with these settings and `services`.
    pub fn of(Settings { network, kind, .. }: &Settings, services: &[Service]) -> Self {
        Self {
            hosts: vec![network.local().to_string()],
            health_host: Some(network.local_health()),
            port_offset: network.reach.port_offset,
            insecure: kind.insecure,
            advertised: network.address.clone(),
            services: Some(services.iter().map(Service::to_string).collect()),
        }
    }

    /// Reads the endpoints that are saved in `folder`, and lets `flags` override them.
    ///
    /// With neither a saved file nor flags, the cloud is on this machine's standard ports, as under docker-compose.
    pub fn find(folder: &DataFolder, flags: &Reach) -> anyhow::Result<Self> {
        let file = Self::file(folder);
        let noted = match std::fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Self::default()),
            read => read.map_err(anyhow::Error::from).and_then(|note| Ok(serde_json::from_slice(&note)?)),
        };
        let noted = noted.with_context(|| format!("cannot read {}", file.display()))?;
        let port_offset = if flags.port_offset == 0 { noted.port_offset } else { flags.port_offset };
        if flags.peer_hosts.is_empty() {
            return Ok(Self { port_offset, ..noted });
        }
        // The rest of the file describes the cloud on this machine. Above all, its `insecure` must not make a command
        // speak plain HTTP to another cloud.
        Ok(Self { hosts: flags.peer_hosts.clone(), port_offset, ..Self::default() })
    }

    /// Writes these endpoints to `cloud.json` in the data folder.
    pub fn save(&self, folder: &DataFolder) -> anyhow::Result<()> {
        Ok(fletch_pki::write_private(&Self::file(folder), &serde_json::to_vec(self)?)?)
    }

    /// Whether the cloud was started with `service`. If that is not known, the default set of services is assumed.
    pub fn expects(&self, service: Service) -> bool {
        let is_listed = |names: &Vec<String>| names.iter().any(|name| name == service.name());
        self.services.as_ref().map_or_else(|| Service::usual().contains(&service), is_listed)
    }

    pub fn reach(&self) -> Reach {
        Reach { port_offset: self.port_offset, peer_hosts: self.hosts.clone() }
    }

    /// Returns the `host:port` of `service`, as it is written in a URL.
    pub fn authority(&self, service: Service) -> String {
        self.authority_at(service, service.standard_port())
    }

    /// Returns the `host:port` of the health probes of `service`.
    pub fn health_authority(&self, service: Service) -> String {
        match self.health_host {
            Some(host) => SocketAddr::new(host, self.reach().health_port(service)).to_string(),
            None => self.authority_at(service, service.standard_port() + HEALTH_PORT_OFFSET),
        }
    }

    /// Returns the `host:port` of one of the ports of `service`. The cloud's port offset is added to `standard_port`.
    pub fn authority_at(&self, service: Service, standard_port: u16) -> String {
        let reach = self.reach();
        let (host, port) =
            (reach.hosts(service, Ipv4Addr::LOCALHOST.into()).swap_remove(0), reach.shifted(standard_port));
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    fn file(folder: &DataFolder) -> PathBuf {
        folder.data.join("cloud.json")
    }
}
