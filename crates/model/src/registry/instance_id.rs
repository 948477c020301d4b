//! How Arrowhead 5 names a service instance. Locks and store rules hold such a name, and need no instance to exist.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Version;
use crate::names::{ServiceName, SystemName};
use crate::{Error, Result, quoted};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct InstanceId {
    pub provider: SystemName,
    pub service: ServiceName,
    pub version: Version,
}

impl InstanceId {
    /// `System|service|version`, each part by its own rule.
    pub fn from_v5(text: &str) -> Result<Self> {
        match text.splitn(4, '|').collect::<Vec<_>>()[..] {
            [provider, service, version] if !version.trim().is_empty() => Ok(Self {
                provider: SystemName::from_v5(provider)?,
                service: ServiceName::from_v5(service)?,
                version: Version::from_v5(version)?,
            }),
            _ => Err(Error::Malformed(format!("{} is no instance id: write System|service|version", quoted(text)))),
        }
    }
}

impl fmt::Display for InstanceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}|{}|{}", self.provider, self.service, self.version.as_str())
    }
}
