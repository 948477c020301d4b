//! The systems in the registry, and what tells them apart.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::device::{Device, host_difference};
use super::{Metadata, Version, name_key};
use crate::address::Address;
use crate::limits::json_size;
use crate::names::{Generation, NameMapping, SystemName};
use crate::record::{Id, Kind};
use crate::{Error, quoted};

/// The maximum length of a system's public key, in bytes. The largest key that OpenSSL accepts fits, even in PEM.
pub const MAX_KEY_LENGTH: usize = 4096;

/// A system in the registry, which can be a provider, a consumer or both.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct System {
    pub generation: Generation,
    pub name: SystemName,
    /// The system's addresses. A 4.6 system has exactly one.
    pub addresses: Vec<Address>,
    /// The port of a 4.6 system. An Arrowhead 5 system has none.
    pub port: Option<u16>,
    /// The `authenticationInfo` as the system sent it, which need not be a valid key.
    pub public_key: Option<String>,
    /// The metadata that lookups show, whoever wrote it last. Clients distinguish absent metadata from empty metadata.
    pub metadata: Option<Metadata>,
    /// The metadata that a manager wrote last. Policies are checked against this, and the system itself cannot change
    /// it.
    #[serde(skip)]
    pub managed_metadata: Option<Metadata>,
    /// The version, which every Arrowhead 5 system has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<Version>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<Id<Device>>,
    /// Whether another system held an equivalent name when this system took its name. Such a system never crosses the
    /// bridge. The write that stores the system sets this flag.
    #[serde(skip)]
    pub name_was_taken: bool,
    /// Whether the system has unregistered itself. Its record is kept for the rules, store entries and metadata that a
    /// manager wrote, which have no effect until the system registers again.
    #[serde(skip)]
    pub is_unregistered: bool,
}

impl System {
    /// Creates a system with only a name and addresses.
    pub fn new(generation: Generation, name: SystemName, addresses: Vec<Address>) -> Self {
        Self {
            generation,
            name,
            addresses,
            port: None,
            public_key: None,
            metadata: None,
            managed_metadata: None,
            version: None,
            device: None,
            name_was_taken: false,
            is_unregistered: false,
        }
    }

    /// Merges this new registration into the system's `stored` record. A stored key or metadata is kept if the
    /// registration leaves it out.
    pub fn registered_over(self, stored: &Self) -> Self {
        // By unregistering, a system has withdrawn the metadata that it wrote itself.
        let kept_metadata = if stored.is_unregistered { &stored.managed_metadata } else { &stored.metadata };
        Self {
            public_key: self.public_key.or_else(|| stored.public_key.clone()),
            metadata: self.metadata.or_else(|| kept_metadata.clone()),
            managed_metadata: self.managed_metadata.or_else(|| stored.managed_metadata.clone()),
            name_was_taken: stored.name_was_taken,
            is_unregistered: false,
            ..self
        }
    }

    /// Whether a manager has given the system at least one metadata entry.
    pub fn has_managed_metadata(&self) -> bool {
        self.managed_metadata.as_ref().is_some_and(|metadata| !metadata.is_empty())
    }

    /// Fails if a system's key or metadata is too large. Every offer repeats its provider, so one large provider could
    /// keep other providers' offers from reaching consumers.
    pub fn require_small(public_key: Option<&str>, metadata: Option<&Metadata>) -> crate::Result<()> {
        const MAX_METADATA_SIZE: usize = 64 << 10;
        if public_key.is_some_and(|key| key.len() > MAX_KEY_LENGTH) {
            return Err(Error::Malformed(format!("authenticationInfo: it is longer than {MAX_KEY_LENGTH} bytes")));
        }
        if json_size(&metadata) > MAX_METADATA_SIZE {
            return Err(Error::Malformed(format!(
                "metadata: a system may have at most {} KiB",
                MAX_METADATA_SIZE >> 10
            )));
        }
        Ok(())
    }

    /// Returns the address and port of a 4.6 system.
    pub fn endpoint(&self) -> Option<(&Address, u16)> {
        self.addresses.first().zip(self.port)
    }

    /// Returns the name, address and port that identify a 4.6 system. A system without an endpoint gets an empty
    /// address and port 0.
    pub fn key(&self) -> SystemKey {
        let (address, port) = self.endpoint().map_or(("", 0), |(address, port)| (address.as_str(), port));
        SystemKey { name: self.name.clone(), address: address.to_owned(), port }
    }

    /// Returns the [label](SystemKey::label) of a 4.6 system, or the name of an Arrowhead 5 system.
    pub fn label(&self) -> String {
        if self.endpoint().is_some() { self.key().label() } else { self.name.to_string() }
    }

    /// Whether this system has the name, address and port in `key`.
    pub fn is(&self, key: &SystemKey) -> bool {
        self.name == key.name
            && self.endpoint().is_some_and(|(address, port)| address.as_str() == key.address && port == key.port)
    }

    /// Returns the name of a field in which the new Arrowhead 5 registration `other` differs from this system, if there
    /// is one.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        host_difference([&self.addresses, &other.addresses], [&self.metadata, &other.metadata])
            .or((self.version != other.version).then_some("version"))
            .or((self.device != other.device).then_some("device"))
    }

    /// Whether the system sent a key that is not blank. The key is not checked for validity.
    pub fn has_public_key(&self) -> bool {
        self.public_key.as_ref().is_some_and(|key| !key.trim().is_empty())
    }
}

impl Kind for System {
    const NOUN: &'static str = "system";
    type Group = (Generation, SystemName);

    fn group(&self) -> Self::Group {
        (self.generation, self.name.clone())
    }

    fn normalised_name(&self) -> Option<String> {
        self.name.normalised_name(self.generation)
    }

    fn generation(&self) -> Generation {
        self.generation
    }

    fn natural_key(&self) -> Option<String> {
        Some(match self.generation {
            Generation::V4 => self.key().natural_key(),
            Generation::V5 => name_key(self.generation, self.name.as_str()),
        })
    }
}

/// The name, address and port that identify a 4.6 system. Several 4.6 systems may have the same name.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SystemKey {
    pub name: SystemName,
    /// The address as [`Address::spelling_of`] returns it, which need not be valid.
    pub address: String,
    pub port: u16,
}

impl SystemKey {
    /// Parses a [label](Self::label). An IPv6 address may be in brackets.
    pub fn from_label(label: &str) -> crate::Result<Self> {
        let fault = || Error::Malformed(format!("{} is not written like pump@192.0.2.5:8080", quoted(label)));
        let (name, place) = label.split_once('@').ok_or_else(fault)?;
        let (address, port) = place.rsplit_once(':').ok_or_else(fault)?;
        Ok(Self {
            name: SystemName::from_v4(name)?,
            address: Address::spelling_of(address.trim_matches(['[', ']'])),
            port: port.trim().parse().map_err(|_| fault())?,
        })
    }

    /// Returns the key as commands and plant files write it, such as `pump@192.0.2.5:8080`.
    pub fn label(&self) -> String {
        format!("{}@{}:{}", self.name, self.address, self.port)
    }

    /// Returns the [natural key](Kind::natural_key) of the system that this key identifies.
    pub fn natural_key(&self) -> String {
        format!("4|{}|{}|{}", self.name, self.address, self.port)
    }

    /// The error for a system that is not registered.
    pub fn unregistered(&self) -> Error {
        Error::Invalid(format!("{self} is not registered"))
    }
}

impl fmt::Display for SystemKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the system '{}' (address {}, port {})", self.name, quoted(&self.address), self.port)
    }
}
