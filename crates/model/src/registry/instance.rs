//! Service instances: one provider's offer of one service, with the ways to reach it.

use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Interface, Metadata, Security, ServiceDefinition, System};
use crate::identity::proof::Proof;
use crate::names::{Generation, InterfaceName, ServiceName};
use crate::record::{Id, Kind};
use crate::time::Timestamp;
use crate::{Error, quoted};

/// The most interfaces that one instance may have.
pub const MAX_INTERFACES: usize = 256;

/// With `true` under this key of its metadata, an Arrowhead 5 instance can be looked up by any system.
pub const UNRESTRICTED_DISCOVERY: &str = "unrestrictedDiscovery";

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

    fn owner(&self) -> Option<i64> {
        Some(self.provider.number())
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
        const MAX_LENGTH: usize = 14;
        let given = Some(text.trim()).filter(|given| !given.is_empty()).unwrap_or("1");
        let parts = given.split('.').count();
        let version = format!("{given}{}", ".0".repeat(3_usize.saturating_sub(parts)));
        let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        if parts <= 3 && version.len() <= MAX_LENGTH && version.split('.').all(is_number) {
            return Ok(Self(version));
        }
        Err(Error::Malformed(format!(
            "{} is no version: write it like 1.0.0, in {MAX_LENGTH} characters",
            quoted(text)
        )))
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
