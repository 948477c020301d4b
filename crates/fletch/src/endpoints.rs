//! Where a cloud's services listen. `fletch up` notes it in the data folder, where the other commands find it.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Context;
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use fletch_server::settings::{DataFolder, HEALTH_PORT_OFFSET, Reach, Settings};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Endpoints {
    hosts: Vec<String>,
    /// Where the probes are, if that is known. They may listen on another address than the services.
    health_host: Option<IpAddr>,
    port_offset: u16,
    pub insecure: bool,
    /// The `--address` that it was started with.
    pub advertised: Option<Address>,
    /// Those that it was started with.
    services: Option<Vec<String>>,
}

impl Endpoints {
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

    /// Flags win over the note. With neither, the cloud is on this machine's standard ports, as docker-compose has it.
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
        // The rest of the note is of the cloud on this machine. Least of all may it make another speak plain HTTP.
        Ok(Self { hosts: flags.peer_hosts.clone(), port_offset, ..Self::default() })
    }

    pub fn save(&self, folder: &DataFolder) -> anyhow::Result<()> {
        Ok(fletch_pki::write_private(&Self::file(folder), &serde_json::to_vec(self)?)?)
    }

    pub fn expects(&self, service: Service) -> bool {
        let is_listed = |names: &Vec<String>| names.iter().any(|name| name == service.name());
        self.services.as_ref().map_or_else(|| Service::usual().contains(&service), is_listed)
    }

    pub fn reach(&self) -> Reach {
        Reach { port_offset: self.port_offset, peer_hosts: self.hosts.clone() }
    }

    /// `host:port`, as it stands in a URL.
    pub fn authority(&self, service: Service) -> String {
        self.authority_at(service, service.standard_port())
    }

    pub fn health_authority(&self, service: Service) -> String {
        match self.health_host {
            Some(host) => SocketAddr::new(host, self.reach().health_port(service)).to_string(),
            None => self.authority_at(service, service.standard_port() + HEALTH_PORT_OFFSET),
        }
    }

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
