//! The host names and IP addresses that a certificate covers: its subject alternative names.

use std::collections::BTreeSet;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fletch_model::address::Address;
use openssl::x509::extension::SubjectAlternativeName;
use openssl::x509::{GeneralNameRef, X509Ref};

/// The subject alternative names of a certificate. Host names are kept as text and not as [`Address`]es, because an
/// imported certificate may hold wildcards.
#[derive(Default)]
pub(crate) struct Hosts {
    names: BTreeSet<String>,
    ips: BTreeSet<IpAddr>,
}

impl Hosts {
    /// Reads the host names and IP addresses that `certificate` lists.
    pub fn of(certificate: &X509Ref) -> Self {
        let entries = certificate.subject_alt_names();
        let entries = || entries.iter().flatten();
        Self {
            names: entries().filter_map(GeneralNameRef::dnsname).map(str::to_ascii_lowercase).collect(),
            ips: entries().filter_map(GeneralNameRef::ipaddress).filter_map(ip_from_octets).collect(),
        }
    }

    /// Adds `addresses` and the loopback addresses, so that every system can be tested on its own machine.
    pub fn with(mut self, addresses: &[Address]) -> Self {
        self.names.insert("localhost".to_owned());
        self.ips.extend([IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)]);
        for address in addresses {
            match address.ip() {
                Some(ip) => self.ips.insert(ip),
                None => self.names.insert(address.to_string()),
            };
        }
        self
    }

    /// Whether `address` is listed, either directly or by a wildcard for its first label.
    pub fn covers(&self, address: &Address) -> bool {
        if let Some(ip) = address.ip() {
            return self.ips.contains(&ip);
        }
        let wildcard = address.as_str().split_once('.').map(|(_, domain)| format!("*.{domain}"));
        self.names.contains(address.as_str()) || wildcard.is_some_and(|wildcard| self.names.contains(&wildcard))
    }

    /// Returns the listed hosts that are addresses, which wildcards are not.
    pub fn addresses(&self) -> impl Iterator<Item = Address> {
        self.texts().filter_map(|host| host.parse().ok())
    }

    fn texts(&self) -> impl Iterator<Item = String> {
        self.names.iter().cloned().chain(self.ips.iter().map(IpAddr::to_string))
    }

    /// Builds the certificate extension that lists these hosts.
    pub fn extension(&self) -> SubjectAlternativeName {
        let mut extension = SubjectAlternativeName::new();
        for name in &self.names {
            extension.dns(name);
        }
        for ip in &self.ips {
            extension.ip(&ip.to_string());
        }
        extension
    }
}

impl fmt::Display for Hosts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts: Vec<_> = self.texts().collect();
        if hosts.is_empty() { f.write_str("no address") } else { f.write_str(&hosts.join(", ")) }
    }
}

fn ip_from_octets(octets: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(octets).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}
