//! The rule that gives each service its host and its ports.

use std::net::{IpAddr, Ipv4Addr};

use fletch_model::core_systems::service::Service;

/// A service serves its probes and metrics on its own port number plus this offset.
const HEALTH_PORT_OFFSET: u16 = 50;

/// The hosts and ports of a cloud's services. The default is this machine, on the standard ports.
#[derive(Clone, Default)]
pub struct Endpoints {
    /// The hosts that the services run on. In a host, `{service}` stands for a service's name.
    pub hosts: Vec<String>,
    /// The number that is added to every standard port.
    pub port_offset: u16,
}

impl Endpoints {
    /// The first port of `service`, including the port offset.
    pub fn port(&self, service: Service) -> u16 {
        self.offset_port(service.standard_port())
    }

    /// Adds the port offset to a standard port.
    pub fn offset_port(&self, standard_port: u16) -> u16 {
        standard_port + self.port_offset
    }

    /// The port on which `service` serves its probes and metrics.
    pub fn health_port(&self, service: Service) -> u16 {
        self.port(service) + HEALTH_PORT_OFFSET
    }

    /// The hosts that `service` runs on. If no host is named, that is `default_host`.
    pub fn hosts_of(&self, service: Service, default_host: IpAddr) -> Vec<String> {
        let named = self.hosts.iter().map(|host| host.trim()).filter(|host| !host.is_empty());
        let hosts: Vec<_> = named.map(|host| host.replace("{service}", service.name())).collect();
        if hosts.is_empty() { vec![default_host.to_string()] } else { hosts }
    }

    /// Returns the `host:port` of `service` on its first host, as it is written in a URL.
    pub fn authority(&self, service: Service) -> String {
        self.authorities(service, self.port(service)).swap_remove(0)
    }

    /// Returns `host:port` for each host of `service`, and so at least one. `port` is taken as it is, without the port
    /// offset.
    pub fn authorities(&self, service: Service, port: u16) -> Vec<String> {
        let with_port =
            |host: String| if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") };
        self.hosts_of(service, Ipv4Addr::LOCALHOST.into()).into_iter().map(with_port).collect()
    }
}
