//! Network addresses in their one stored spelling. A host name is never resolved here.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, quoted};

const MAX_HOST_NAME_LENGTH: usize = 253;
const MAX_LABEL_LENGTH: usize = 63;

/// An IP address, a host name or a MAC address, in lower case. IPv6 is eight groups of four digits.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Address(String);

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
    /// Only in Arrowhead 5.
    Mac,
}

impl AddressType {
    /// The type of an address in its stored spelling.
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
    /// Refuses what cannot be one machine: unspecified, broadcast and multicast addresses.
    pub fn parse(text: &str) -> Result<Self> {
        Self::ip_or_host_name(text, |last_label| last_label.starts_with(char::is_alphabetic))
    }

    /// Arrowhead 5 also takes MAC addresses, and host names whose last label starts with a digit.
    pub fn from_v5(text: &str) -> Result<Self> {
        const GROUP_MACS: [&str; 3] = ["ff:ff:ff:ff:ff:ff", "01:00:5e:", "33:33:"];
        match mac_address(&text.trim().to_ascii_lowercase()) {
            Some(mac) if GROUP_MACS.iter().any(|group| mac.starts_with(group)) => Err(not_one_machine(text)),
            Some(mac) => Ok(Self(mac)),
            None => Self::ip_or_host_name(text, |last_label| last_label.contains(char::is_alphabetic)),
        }
    }

    /// A host name's last label must be a word, so that a mistyped IPv4 address is no host name.
    fn ip_or_host_name(text: &str, is_word: fn(&str) -> bool) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        match name.parse::<IpAddr>() {
            Ok(ip) if !is_one_machine(ip.to_canonical()) => Err(not_one_machine(text)),
            Ok(IpAddr::V6(ip)) => Ok(Self(in_full(ip))),
            Ok(IpAddr::V4(_)) => Ok(Self(name)),
            Err(_) if is_host_name(&name) && name.rsplit('.').next().is_some_and(is_word) => Ok(Self(name)),
            Err(_) => Err(Error::Malformed(format!("{} is neither an IP address nor a host name", quoted(text)))),
        }
    }

    pub fn loopback() -> Self {
        Self("127.0.0.1".into())
    }

    /// How `text` would be stored. For looking a system up, where a faulty address just finds nobody.
    pub fn spelling_of(text: &str) -> String {
        Self::parse(text).map_or_else(|_| text.trim().to_lowercase(), |address| address.0)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.0.parse().ok()
    }

    pub fn kind(&self) -> AddressType {
        AddressType::of(&self.0)
    }

    pub fn is_loopback(&self) -> bool {
        self.ip().map_or(matches!(self.as_str(), "localhost" | "loopback"), |ip| ip.to_canonical().is_loopback())
    }

    pub fn is_link_local(&self) -> bool {
        self.ip().is_some_and(|ip| match ip.to_canonical() {
            IpAddr::V4(ip) => ip.is_link_local(),
            IpAddr::V6(ip) => ip.is_unicast_link_local(),
        })
    }

    /// `host:port`, as it stands in a URL.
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

fn is_one_machine(ip: IpAddr) -> bool {
    !(ip.is_unspecified() || ip.is_multicast() || matches!(ip, IpAddr::V4(ip) if ip.is_broadcast()))
}

fn in_full(ip: Ipv6Addr) -> String {
    ip.segments().map(|group| format!("{group:04x}")).join(":")
}

fn not_one_machine(text: &str) -> Error {
    Error::Malformed(format!("{} is not the address of one machine", quoted(text)))
}

/// Reads six pairs with `:` or `-` between them, or `aabb.ccdd.eeff`.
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
