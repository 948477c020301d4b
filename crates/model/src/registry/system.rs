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

/// In bytes. That is room for the largest key that OpenSSL takes, in armour.
pub const MAX_KEY_LENGTH: usize = 4096;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct System {
    pub generation: Generation,
    pub name: SystemName,
    /// A 4.6 system has exactly one address, and a port.
    pub addresses: Vec<Address>,
    pub port: Option<u16>,
    /// As the system sent it, which may be no key at all.
    pub public_key: Option<String>,
    /// The metadata that lookups show, whoever wrote it last. Clients tell absent metadata from empty.
    pub metadata: Option<Metadata>,
    /// The metadata that a manager wrote last. Policies go by this, and the system itself cannot change it.
    #[serde(skip)]
    pub managed_metadata: Option<Metadata>,
    /// Every Arrowhead 5 system has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<Version>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<Id<Device>>,
    /// Its name was another's when it took it, so it never crosses the bridge. The write that stores it decides this.
    #[serde(skip)]
    pub latecomer: bool,
    /// The system has unregistered itself. Its record stays for the rules, store entries and metadata that a manager
    /// wrote, and those give nothing until it registers again.
    #[serde(skip)]
    pub is_unregistered: bool,
}

impl System {
    /// A system that has said nothing else of itself.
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
            latecomer: false,
            is_unregistered: false,
        }
    }

    /// What this registration makes of the system's `stored` record. A key or metadata that it leaves out is kept.
    pub fn registered_over(self, stored: &Self) -> Self {
        // By unregistering, a system has withdrawn what it said of itself.
        let kept_metadata = if stored.is_unregistered { &stored.managed_metadata } else { &stored.metadata };
        Self {
            public_key: self.public_key.or_else(|| stored.public_key.clone()),
            metadata: self.metadata.or_else(|| kept_metadata.clone()),
            managed_metadata: self.managed_metadata.or_else(|| stored.managed_metadata.clone()),
            latecomer: stored.latecomer,
            is_unregistered: false,
            ..self
        }
    }

    pub fn has_managed_metadata(&self) -> bool {
        self.managed_metadata.as_ref().is_some_and(|metadata| !metadata.is_empty())
    }

    /// Every offer repeats its provider, so a large one could keep the others' offers from their consumers.
    pub fn require_small(public_key: Option<&str>, metadata: Option<&Metadata>) -> crate::Result<()> {
        const MAX_METADATA_SIZE: usize = 64 << 10;
        if public_key.is_some_and(|key| key.len() > MAX_KEY_LENGTH) {
            return Err(Error::Malformed(format!("authenticationInfo: it is longer than {MAX_KEY_LENGTH} bytes")));
        }
        if json_size(&metadata) > MAX_METADATA_SIZE {
            return Err(Error::Malformed(format!("metadata: a system has at most {} KiB", MAX_METADATA_SIZE >> 10)));
        }
        Ok(())
    }

    /// Where a 4.6 system listens.
    pub fn endpoint(&self) -> Option<(&Address, u16)> {
        self.addresses.first().zip(self.port)
    }

    pub fn key(&self) -> SystemKey {
        let (address, port) = self.endpoint().map_or(("", 0), |(address, port)| (address.as_str(), port));
        SystemKey { name: self.name.clone(), address: address.to_owned(), port }
    }

    pub fn is(&self, key: &SystemKey) -> bool {
        self.name == key.name
            && self.endpoint().is_some_and(|(address, port)| address.as_str() == key.address && port == key.port)
    }

    /// A field in which another Arrowhead 5 registration of this system differs.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        host_difference([&self.addresses, &other.addresses], [&self.metadata, &other.metadata])
            .or((self.version != other.version).then_some("version"))
            .or((self.device != other.device).then_some("device"))
    }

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

/// What tells 4.6 systems apart: one name may stand for several.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SystemKey {
    pub name: SystemName,
    /// See [`Address::spelling_of`].
    pub address: String,
    pub port: u16,
}

impl SystemKey {
    pub fn natural_key(&self) -> String {
        format!("4|{}|{}|{}", self.name, self.address, self.port)
    }

    pub fn unregistered(&self) -> Error {
        Error::Invalid(format!("{self} is not registered"))
    }
}

impl fmt::Display for SystemKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the system '{}' (address {}, port {})", self.name, quoted(&self.address), self.port)
    }
}
