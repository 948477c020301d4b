//! How a request names its consumer and the providers that it prefers.

use serde::{Deserialize, Serialize};

use crate::authorization::decision::Consumer;
use crate::clouds::Cloud;
use crate::names::{Generation, SystemName};
use crate::record::{Id, Shared};
use crate::registry::catalog::Directory;
use crate::registry::{System, SystemKey};
use crate::{Error, Result};

/// A system that need not be registered, nor of this cloud.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Party {
    /// In 4.6 the address and port tell systems of one name apart.
    Endpoint(SystemKey),
    Name(SystemName),
    /// A neighbour's system. Whatever name and address it gives, it is none of this cloud, or of a third.
    RemoteConsumer {
        key: SystemKey,
        cloud: Id<Cloud>,
    },
}

/// The neighbour that an enquiry has come from, and how its consumer will come.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RemoteConsumer {
    pub cloud: Shared<Cloud>,
    pub is_tunnelled: bool,
}

impl Party {
    pub fn name(&self) -> &SystemName {
        match self {
            Self::Endpoint(SystemKey { name, .. })
            | Self::RemoteConsumer { key: SystemKey { name, .. }, .. }
            | Self::Name(name) => name,
        }
    }

    /// The name, unless the system belongs to another cloud.
    pub fn local_name(&self) -> Option<&SystemName> {
        (!matches!(self, Self::RemoteConsumer { .. })).then(|| self.name())
    }

    pub fn as_consumer(&self) -> Consumer {
        match self {
            Self::Endpoint(key) => Consumer::V4(key.clone()),
            Self::Name(name) => Consumer::V5(name.clone()),
            Self::RemoteConsumer { cloud, .. } => Consumer::Cloud(*cloud),
        }
    }

    /// What 4.6's rules and stores know a system by.
    pub fn key(&self) -> Result<&SystemKey> {
        match self {
            Self::Endpoint(key) => Ok(key),
            Self::Name(name) => Err(Error::Invalid(format!("the system '{name}' is named without address and port"))),
            Self::RemoteConsumer { key, .. } => Err(Error::Invalid(format!("{key} is of another cloud"))),
        }
    }

    pub fn generation(&self) -> Generation {
        if matches!(self, Self::Name(_)) { Generation::V5 } else { Generation::V4 }
    }

    pub fn record<'a>(&self, directory: &'a Directory) -> Option<&'a Shared<System>> {
        directory.systems.group(&(self.generation(), self.name().clone())).iter().find(|system| self.is(system))
    }

    pub fn is(&self, system: &System) -> bool {
        match self {
            Self::Endpoint(key) => system.is(key),
            Self::Name(name) => system.name == *name,
            Self::RemoteConsumer { .. } => false,
        }
    }
}
