//! The rule that gives each service its host and its ports.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use fletch_model::core_systems::service::Service;

/// A service serves its probes and metrics on its standard port plus this offset.
const HEALTH_PORT_OFFSET: u16 = 50;

/// The hosts and ports of a cloud's services. The default is this machine, on the standard ports.
#[derive(Clone, Default)]
pub struct Endpoints {
    /// The hosts that the services run on. In a host, `{service}` stands for a service's name.
    pub hosts: Vec<String>,
    /// The number that is added to every standard port.
    pub port_offset: i32,
    /// The ports that take the place of standard ones, by the standard port. The offset is not added to these.
    pub ports: BTreeMap<u16, u16>,
}

impl Endpoints {
    /// The port offsets with which every standard port is still a port.
    pub const PORT_OFFSETS: RangeInclusive<i64> = -8440..=57_000;

    /// The first port of `service`.
    pub fn port(&self, service: Service) -> u16 {
        self.port_for(service.standard_port())
    }

    /// Returns the port that this cloud uses in the place of a standard port.
    pub fn port_for(&self, standard_port: u16) -> u16 {
        let shifted = || i32::from(standard_port).saturating_add(self.port_offset).clamp(1, u16::MAX.into()) as u16;
        self.ports.get(&standard_port).copied().unwrap_or_else(shifted)
    }

    /// The port on which `service` serves its probes and metrics. Only the port offset moves it.
    pub fn health_port(&self, service: Service) -> u16 {
        self.port_for(service.standard_port() + HEALTH_PORT_OFFSET)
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
