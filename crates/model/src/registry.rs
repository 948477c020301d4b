//! The registry's records: systems, service definitions, interfaces, and the instances that join them.

use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::address::Address;
use crate::bridge::names::Crossing;
use crate::decision::Proof;
use crate::device::{Device, host_difference};
use crate::limits::json_size;
use crate::names::{Generation, InterfaceName, ServiceName, SystemName};
use crate::record::{Id, Kind};
pub use crate::security::Security;
use crate::template::PropertyRule;
use crate::time::Timestamp;
use crate::{Error, quoted};

/// Any JSON object. 4.6 writes only text values.
pub type Metadata = serde_json::Map<String, serde_json::Value>;

/// In bytes. That is room for the largest key that OpenSSL takes, in armour.
pub const LONGEST_KEY: usize = 4096;
/// Of one instance.
pub(crate) const MOST_INTERFACES: usize = 256;

/// With `true` under this key of its metadata, an Arrowhead 5 instance can be looked up by any system.
pub const UNRESTRICTED_DISCOVERY: &str = "unrestrictedDiscovery";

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
        const LARGEST_METADATA: usize = 64 << 10;
        if public_key.is_some_and(|key| key.len() > LONGEST_KEY) {
            return Err(Error::Malformed(format!("authenticationInfo: it is longer than {LONGEST_KEY} bytes")));
        }
        if json_size(&metadata) > LARGEST_METADATA {
            return Err(Error::Malformed(format!("metadata: a system has at most {} KiB", LARGEST_METADATA >> 10)));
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

    fn likeness(&self) -> Option<String> {
        self.name.likeness(self.generation)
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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceDefinition {
    pub generation: Generation,
    pub name: ServiceName,
}

impl Kind for ServiceDefinition {
    const NOUN: &'static str = "service definition";
    type Group = (Generation, ServiceName);

    fn group(&self) -> Self::Group {
        (self.generation, self.name.clone())
    }

    fn likeness(&self) -> Option<String> {
        self.name.likeness(self.generation)
    }

    fn generation(&self) -> Generation {
        self.generation
    }

    fn natural_key(&self) -> Option<String> {
        Some(name_key(self.generation, self.name.as_str()))
    }
}

/// A bare name in 4.6. In Arrowhead 5 it is a template, with a protocol and rules for properties.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Interface {
    pub generation: Generation,
    pub name: InterfaceName,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub protocol: Option<String>,
    /// Only the registry checks properties, so its offers travel without these.
    #[serde(skip)]
    pub rules: Vec<PropertyRule>,
}

impl Interface {
    pub fn v4(name: InterfaceName) -> Self {
        Self { generation: Generation::V4, name, protocol: None, rules: Vec::new() }
    }
}

impl Kind for Interface {
    const NOUN: &'static str = "interface";
    type Group = (Generation, InterfaceName);

    fn group(&self) -> Self::Group {
        (self.generation, self.name.clone())
    }

    fn generation(&self) -> Generation {
        self.generation
    }

    fn natural_key(&self) -> Option<String> {
        Some(name_key(self.generation, self.name.as_str()))
    }
}

/// One provider's offer of one service. 4.6 calls it a registry entry.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceInstance {
    pub generation: Generation,
    pub provider: Id<System>,
    pub definition: Id<ServiceDefinition>,
    pub uri: String,
    pub version: Version,
    pub expires_at: Option<Timestamp>,
    pub metadata: Option<Metadata>,
    pub bindings: Vec<Binding>,
    /// The certificate with which it was registered. An instance that a manager wrote has no proof, and goes by its
    /// provider's name alone.
    #[serde(skip)]
    pub proof: Option<Proof>,
}

impl ServiceInstance {
    /// The natural key. A provider's instances of one service differ in their URI in 4.6, and their version in 5.
    pub fn key(provider: Id<System>, definition: Id<ServiceDefinition>, distinction: &str) -> String {
        format!("{provider}|{definition}|{distinction}")
    }

    pub fn is_open_to_discovery(&self) -> bool {
        self.metadata.as_ref().and_then(|metadata| metadata.get(UNRESTRICTED_DISCOVERY)) == Some(&true.into())
    }

    /// In Arrowhead 5 an expired instance is as good as deleted. 4.6 goes on offering it, with a warning.
    pub fn is_gone(&self, now: Timestamp) -> bool {
        self.generation == Generation::V5 && self.expires_at.is_some_and(|end| end < now)
    }

    /// For how many seconds Arrowhead 5 may reserve an instance with this metadata. Text counts as its number.
    pub fn allowed_exclusivity(metadata: Option<&Metadata>) -> crate::Result<Option<i64>> {
        const KEY: &str = "allowExclusivity";
        let Some(value) = metadata.and_then(|metadata| metadata.get(KEY)).filter(|value| !value.is_null()) else {
            return Ok(None);
        };
        let seconds = value.as_i64().or_else(|| value.as_str()?.trim().parse().ok());
        let fault = || Error::Malformed(format!("{KEY}: {} is no whole number of seconds", quoted(&value.to_string())));
        seconds.map(Some).ok_or_else(fault)
    }
}

impl Kind for ServiceInstance {
    const NOUN: &'static str = "registry entry";
    type Group = Id<ServiceDefinition>;

    fn group(&self) -> Self::Group {
        self.definition
    }

    fn owner(&self) -> Option<Id<System>> {
        Some(self.provider)
    }

    fn generation(&self) -> Generation {
        self.generation
    }

    fn natural_key(&self) -> Option<String> {
        let distinction = match self.generation {
            Generation::V4 => &self.uri,
            Generation::V5 => self.version.as_str(),
        };
        Some(Self::key(self.provider, self.definition, distinction))
    }
}

/// One way to reach an instance. 4.6 gives all the bindings of an instance the same security.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    pub interface: Id<Interface>,
    pub security: Security,
    /// Where and how to call. 4.6 says that in the system and the URI.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub properties: Option<Arc<Metadata>>,
}

/// A whole number in 4.6, and three in Arrowhead 5, which compares them as text.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Version(String);

impl Version {
    pub fn from_v4(number: i32) -> Self {
        Self(number.to_string())
    }

    /// Blank is `1.0.0`, and missing parts are zeros.
    pub fn from_v5(text: &str) -> crate::Result<Self> {
        const LONGEST: usize = 14;
        let given = Some(text.trim()).filter(|given| !given.is_empty()).unwrap_or("1");
        let parts = given.split('.').count();
        let version = format!("{given}{}", ".0".repeat(3_usize.saturating_sub(parts)));
        let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        if parts <= 3 && version.len() <= LONGEST && version.split('.').all(is_number) {
            return Ok(Self(version));
        }
        Err(Error::Malformed(format!("{} is no version: write it like 1.0.0, in {LONGEST} characters", quoted(text))))
    }

    pub fn from_stored(text: String) -> Self {
        Self(text)
    }

    pub fn as_v4(&self) -> Option<i32> {
        self.0.parse().ok()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Arrowhead 5's, for whatever gives none.
impl Default for Version {
    fn default() -> Self {
        Self("1.0.0".into())
    }
}

/// A 4.6 instance as its provider describes it: by names, some of which the registry may not know yet.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Registration {
    pub provider: System,
    pub service: ServiceName,
    pub uri: String,
    pub version: Version,
    pub expires_at: Option<Timestamp>,
    pub metadata: Option<Metadata>,
    pub security: Security,
    pub interfaces: Vec<InterfaceName>,
}

impl fmt::Display for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (service, uri) = (quoted(self.service.as_str()), quoted(&self.uri));
        write!(f, "the entry for {service} with the URI {uri} of {}", self.provider.key())
    }
}

/// Names that differ only in letter case collide, within one generation.
pub fn name_key(generation: Generation, name: &str) -> String {
    format!("{}|{}", generation.number(), name.to_ascii_lowercase())
}
