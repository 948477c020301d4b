//! The ids of Arrowhead 5's service instances.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Version;
use crate::names::{ServiceName, SystemName};
use crate::{Error, Result, quoted};

/// The id of an Arrowhead 5 service instance, written `System|service|version`. Locks and store rules hold such ids,
/// and the instance need not exist.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InstanceId {
    pub provider: SystemName,
    pub service: ServiceName,
    pub version: Version,
}

impl InstanceId {
    /// Parses `System|service|version`, and normalises each part by its own rule.
    pub fn from_v5(text: &str) -> Result<Self> {
        match text.splitn(4, '|').collect::<Vec<_>>()[..] {
            [provider, service, version] if !version.trim().is_empty() => Ok(Self {
                provider: SystemName::from_v5(provider)?,
                service: ServiceName::from_v5(service)?,
                version: Version::from_v5(version)?,
            }),
            _ => Err(Error::Malformed(format!(
                "{} is not a valid instance id: write System|service|version",
                quoted(text)
            ))),
        }
    }
}

impl fmt::Display for InstanceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}|{}|{}", self.provider, self.service, self.version.as_str())
    }
}
