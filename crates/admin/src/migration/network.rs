//! Where the Java systems listen and are called, and where Fletch does in their place.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::num::NonZeroU16;

use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;

use super::properties::Properties;
use super::system::JavaSystem;
use super::{Environment, Installation};

/// The first port that is tried for a service of Fletch whose standard port a Java system has.
const FIRST_SPARE_PORT: u16 = 8470;

impl Installation {
    /// Returns the host and the port at which `system` is called. `host` replaces the one in the settings.
    pub(super) fn endpoint_of(&self, system: JavaSystem, host: Option<&Address>) -> anyhow::Result<(Address, u16)> {
        let properties = &self.systems[&system];
        let bound = bind_address(properties)?.and_then(|ip| ip.to_string().parse().ok());
        let host = host.cloned().or(domain_name(properties)?).or(bound).unwrap_or_else(Address::loopback);
        Ok((host, port(properties)?.unwrap_or(system.standard_port())))
    }

    /// Sets the address and the ports at which the devices know the core systems. `address` replaces the registry's.
    pub(super) fn set_network(&self, address: Option<&Address>, environment: &mut Environment) -> anyhow::Result<()> {
        let registry = self.registry();
        let Some(address) = address.cloned().or(domain_name(registry)?) else {
            return Err(registry.fault("domain.name", "it has no address that devices can call; give --address"));
        };
        environment.set("FLETCH_ADDRESS", &address);
        match bind_address(registry)? {
            Some(ip) if address.ip() != Some(ip) => environment.set("FLETCH_BIND", ip),
            None if address.is_loopback() => environment.remarks.push(format!(
                "server.address: Fletch listens only on {address}, which is the registry's domain.name. If devices \
                 call from other machines, change FLETCH_ADDRESS"
            )),
            _ => {}
        }
        for (system, properties) in self.replaced_systems() {
            bind_address(properties)?;
            if let Some(own) = domain_name(properties)?.filter(|own| *own != address) {
                let remark = format!("domain.name: {system} is at {own}, and the registry will list it at {address}");
                environment.remarks.push(remark);
            }
        }
        let ports = self.ports()?;
        let own_port = |(name, standard)| ports.get(&standard).map(|port| format!("{name}={port}"));
        environment.set_list("FLETCH_PORTS", Service::named_ports().filter_map(own_port));
        Ok(())
    }

    /// Returns Fletch's ports that are not the standard ones, by the standard port. A service that replaces no Java
    /// system gives way if a Java system has its port.
    fn ports(&self) -> anyhow::Result<BTreeMap<u16, u16>> {
        let mut ports = BTreeMap::new();
        for (system, _) in self.replaced_systems() {
            ports.insert(system.standard_port(), self.endpoint_of(system, None)?.1);
        }
        let of_others = self.others.iter().filter_map(|properties| port(properties).ok().flatten());
        let taken = BTreeSet::from_iter(ports.values().copied().chain(of_others));
        let mut spare = (FIRST_SPARE_PORT..).filter(|port| !taken.contains(port));
        for (_, standard) in Service::named_ports().filter(|(_, standard)| taken.contains(standard)) {
            ports.entry(standard).or_insert_with(|| spare.next().unwrap_or(standard));
        }
        ports.retain(|standard, port| standard != port);
        Ok(ports)
    }
}

/// Reads the port that devices call. In 4.6 that is `domain.port`, which may be forwarded to `server.port`.
fn port(properties: &Properties) -> anyhow::Result<Option<u16>> {
    let read = |key| properties.parsed::<NonZeroU16>(key, "a port");
    Ok(read("domain.port")?.or(read("server.port")?).map(NonZeroU16::get))
}

/// Reads the address that the system advertises, unless it is absent or the wildcard.
fn domain_name(properties: &Properties) -> anyhow::Result<Option<Address>> {
    const KEY: &str = "domain.name";
    let is_wildcard =
        properties.text(KEY)?.is_some_and(|text| text.parse().is_ok_and(|ip: IpAddr| ip.is_unspecified()));
    if is_wildcard { Ok(None) } else { properties.parsed(KEY, "a host name or an IP address") }
}

/// Reads the address that the system listens on, unless it listens on all.
fn bind_address(properties: &Properties) -> anyhow::Result<Option<IpAddr>> {
    const KEY: &str = "server.address";
    if properties.text(KEY)?.is_some_and(|text| text.eq_ignore_ascii_case("localhost")) {
        return Ok(Address::loopback().ip());
    }
    Ok(properties.parsed::<IpAddr>(KEY, "an IP address")?.filter(|ip| !ip.is_unspecified()))
}
