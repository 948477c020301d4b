//! Network addresses, normalised so that each has one stored spelling. Host names are never resolved here.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, quoted};

const MAX_HOST_NAME_LENGTH: usize = 253;
const MAX_LABEL_LENGTH: usize = 63;

/// An IP address, a host name or a MAC address, in lower case. An IPv6 address is written in full, as eight groups of
/// four digits.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Address(String);

/// The type of an [`Address`].
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum AddressType {
    Ipv4,
    Ipv6,
    Hostname,
    /// A MAC address, which only Arrowhead 5 accepts.
    Mac,
}

impl AddressType {
    /// Returns the type of an address that is already normalised.
    pub fn of(address: &str) -> Self {
        match address.parse() {
            Ok(IpAddr::V4(_)) => Self::Ipv4,
            Ok(IpAddr::V6(_)) => Self::Ipv6,
            Err(_) if address.contains(':') => Self::Mac,
            Err(_) => Self::Hostname,
        }
    }
}

impl Address {
    /// Parses an IP address or a host name. Unspecified, broadcast and multicast addresses are refused, because they do
    /// not identify one machine.
    pub fn parse(text: &str) -> Result<Self> {
        Self::ip_or_host_name(text, |last_label| last_label.starts_with(char::is_alphabetic))
    }

    /// Parses an Arrowhead 5 address. Unlike [`Self::parse`], this also accepts MAC addresses, and host names whose
    /// last label starts with a digit.
    pub fn from_v5(text: &str) -> Result<Self> {
        const GROUP_MACS: [&str; 3] = ["ff:ff:ff:ff:ff:ff", "01:00:5e:", "33:33:"];
        match mac_address(&text.trim().to_ascii_lowercase()) {
            Some(mac) if GROUP_MACS.iter().any(|group| mac.starts_with(group)) => Err(not_one_machine(text)),
            Some(mac) => Ok(Self(mac)),
            None => Self::ip_or_host_name(text, |last_label| last_label.contains(char::is_alphabetic)),
        }
    }

    /// Parses an IP address or a host name. The last label of a host name must pass `is_word`, so that a mistyped IPv4
    /// address is not taken for a host name.
    fn ip_or_host_name(text: &str, is_word: fn(&str) -> bool) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        match padded_ipv4(&name).map_or_else(|| name.parse(), Ok) {
            Ok(ip) if !is_one_machine(ip.to_canonical()) => Err(not_one_machine(text)),
            Ok(IpAddr::V6(ip)) => Ok(Self(expanded(ip))),
            Ok(IpAddr::V4(ip)) => Ok(Self(ip.to_string())),
            Err(_) if is_host_name(&name) && name.rsplit('.').next().is_some_and(is_word) => Ok(Self(name)),
            Err(_) => Err(Error::Malformed(format!("{} is neither an IP address nor a host name", quoted(text)))),
        }
    }

    /// Returns `127.0.0.1`.
    pub fn loopback() -> Self {
        Self("127.0.0.1".into())
    }

    /// Returns `text` as it would be stored, without failing. This is for looking up a system, where a malformed
    /// address just matches nothing.
    pub fn spelling_of(text: &str) -> String {
        Self::parse(text).map_or_else(|_| text.trim().to_lowercase(), |address| address.0)
    }

    /// Returns the normalised address as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the IP address, or `None` for a host name or a MAC address.
    pub fn ip(&self) -> Option<IpAddr> {
        self.0.parse().ok()
    }

    /// Returns the type of this address.
    pub fn kind(&self) -> AddressType {
        AddressType::of(&self.0)
    }

    /// Whether this is a loopback IP address, or the host name `localhost` or `loopback`.
    pub fn is_loopback(&self) -> bool {
        self.ip().map_or(matches!(self.as_str(), "localhost" | "loopback"), |ip| ip.to_canonical().is_loopback())
    }

    /// Whether this is a link-local IP address, in `169.254.0.0/16` or `fe80::/10`.
    pub fn is_link_local(&self) -> bool {
        self.ip().is_some_and(|ip| match ip.to_canonical() {
            IpAddr::V4(ip) => ip.is_link_local(),
            IpAddr::V6(ip) => ip.is_unicast_link_local(),
        })
    }

    /// Formats `host:port` for use in a URL. An IPv6 address is put in brackets.
    pub fn with_port(&self, port: u16) -> String {
        match self.ip() {
            Some(ip) => std::net::SocketAddr::new(ip, port).to_string(),
            None => format!("{self}:{port}"),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::str::FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

/// Parses an IPv4 address whose parts may be padded, as in `192.168.001.010`. The parts are decimal, as Java reads them.
fn padded_ipv4(text: &str) -> Option<IpAddr> {
    let is_number = |part: &str| part.len() <= 3 && part.bytes().all(|byte| byte.is_ascii_digit());
    let parts = text.split('.').map(|part| part.parse().ok().filter(|_| is_number(part)));
    <[u8; 4]>::try_from(parts.collect::<Option<Vec<u8>>>()?).ok().map(IpAddr::from)
}

fn is_one_machine(ip: IpAddr) -> bool {
    !(ip.is_unspecified() || ip.is_multicast() || matches!(ip, IpAddr::V4(ip) if ip.is_broadcast()))
}

fn expanded(ip: Ipv6Addr) -> String {
    ip.segments().map(|group| format!("{group:04x}")).join(":")
}

fn not_one_machine(text: &str) -> Error {
    Error::Malformed(format!("{} is not the address of one machine", quoted(text)))
}

/// Parses a MAC address: six pairs of digits separated by `:` or `-`, or the form `aabb.ccdd.eeff`.
fn mac_address(text: &str) -> Option<String> {
    let is_group = |group: &str, length| group.len() == length && group.bytes().all(|byte| byte.is_ascii_hexdigit());
    let digits = [(':', 2), ('-', 2), ('.', 4)].into_iter().find_map(|(separator, length)| {
        text.split(separator).all(|group| is_group(group, length)).then(|| text.replace(separator, ""))
    })?;
    (digits.len() == 12).then(|| [0, 2, 4, 6, 8, 10].map(|start| &digits[start..start + 2]).join(":"))
}

fn is_host_name(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=MAX_LABEL_LENGTH).contains(&label.len())
            && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
            && !label.starts_with('-')
            && !label.ends_with('-')
    };
    name.len() <= MAX_HOST_NAME_LENGTH && name.split('.').all(is_label)
}
