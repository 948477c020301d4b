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

/// The maximum number of interfaces that one instance may have.
pub const MAX_INTERFACES: usize = 256;

/// The metadata key that, with the value `true`, lets any system look up an Arrowhead 5 instance.
pub const UNRESTRICTED_DISCOVERY: &str = "unrestrictedDiscovery";

/// One provider's offer of one service. 4.6 calls it a registry entry.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceInstance {
    pub generation: Generation,
    pub provider: Id<System>,
    pub definition: Id<ServiceDefinition>,
    /// The service URI of a 4.6 instance. Arrowhead 5 has the path in the properties of each binding.
    pub uri: String,
    pub version: Version,
    pub expires_at: Option<Timestamp>,
    pub metadata: Option<Metadata>,
    pub bindings: Vec<Binding>,
    /// The proof with which the instance was registered. An instance that a manager wrote has none, and is checked by
    /// its provider's name alone.
    #[serde(skip)]
    pub proof: Option<Proof>,
}

impl ServiceInstance {
    /// Builds the natural key of an instance. `discriminator` tells apart one provider's instances of one service: it
    /// is the URI in 4.6, and the version in Arrowhead 5.
    pub fn key(provider: Id<System>, definition: Id<ServiceDefinition>, discriminator: &str) -> String {
        format!("{provider}|{definition}|{discriminator}")
    }

    /// Whether the metadata has `true` under [`UNRESTRICTED_DISCOVERY`].
    pub fn is_open_to_discovery(&self) -> bool {
        self.metadata.as_ref().and_then(|metadata| metadata.get(UNRESTRICTED_DISCOVERY)) == Some(&true.into())
    }

    /// Whether the instance counts as deleted, which an expired Arrowhead 5 instance does. 4.6 goes on offering an
    /// expired instance, with a warning.
    pub fn is_gone(&self, now: Timestamp) -> bool {
        self.generation == Generation::V5 && self.expires_at.is_some_and(|end| end < now)
    }

    /// Reads `allowExclusivity` from `metadata`: the number of seconds for which Arrowhead 5 may reserve the instance.
    /// A number in a string is accepted too.
    pub fn allowed_exclusivity(metadata: Option<&Metadata>) -> crate::Result<Option<i64>> {
        const KEY: &str = "allowExclusivity";
        let Some(value) = metadata.and_then(|metadata| metadata.get(KEY)).filter(|value| !value.is_null()) else {
            return Ok(None);
        };
        let seconds = value.as_i64().or_else(|| value.as_str()?.trim().parse().ok());
        let malformed =
            || Error::Malformed(format!("{KEY}: {} is not a whole number of seconds", quoted(&value.to_string())));
        seconds.map(Some).ok_or_else(malformed)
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
        let discriminator = match self.generation {
            Generation::V4 => &self.uri,
            Generation::V5 => self.version.as_str(),
        };
        Some(Self::key(self.provider, self.definition, discriminator))
    }
}

/// One way to reach an instance. 4.6 gives all the bindings of an instance the same security.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    pub interface: Id<Interface>,
    pub security: Security,
    /// The Arrowhead 5 properties that say where and how to call. In 4.6, the provider's address and the instance's URI
    /// say that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub properties: Option<Arc<Metadata>>,
}

/// A version: one whole number in Arrowhead 4.6, and three numbers such as `1.0.0` in Arrowhead 5. Arrowhead 5 compares
/// versions as text.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Version(String);

impl Version {
    /// Creates a 4.6 version from its number.
    pub fn from_v4(number: i32) -> Self {
        Self(number.to_string())
    }

    /// Parses an Arrowhead 5 version. Blank text means `1.0.0`, and missing parts are zeros, so `2.1` is `2.1.0`.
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
            "{} is not a valid version: write it like 1.0.0, in at most {MAX_LENGTH} characters",
            quoted(text)
        )))
    }

    /// Wraps a version without validating it. Use this for a version that was parsed before it was stored.
    pub fn from_stored(text: String) -> Self {
        Self(text)
    }

    /// Returns the number of a 4.6 version, or `None` for an Arrowhead 5 version.
    pub fn as_v4(&self) -> Option<i32> {
        self.0.parse().ok()
    }

    /// Returns the version as text, such as `1` or `1.0.0`.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The default is `1.0.0`, which Arrowhead 5 assumes when no version is given.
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
        let service = quoted(self.service.as_str());
        let uri = quoted(&self.uri);
        write!(f, "the entry for {service} with the URI {uri} of {}", self.provider.key())
    }
}
