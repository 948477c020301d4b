//! How a request names its consumer and the providers that it prefers.

use serde::{Deserialize, Serialize};

use crate::authorization::decision::Consumer;
use crate::clouds::Cloud;
use crate::names::{Generation, SystemName};
use crate::record::{Id, Shared};
use crate::registry::catalog::Directory;
use crate::registry::{System, SystemKey};
use crate::{Error, Result};

/// A system as a request names it. The system need not be registered, and need not belong to this cloud.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Party {
    /// A 4.6 system. The address and port tell systems of the same name apart.
    Endpoint(SystemKey),
    Name(SystemName),
    /// A system of a neighbour cloud. Whatever name and address it gives, it never matches a system of this cloud or of
    /// a third cloud.
    RemoteConsumer {
        key: SystemKey,
        cloud: Id<Cloud>,
    },
}

/// Where the consumer of an inter-cloud query comes from, and how it will connect.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RemoteConsumer {
    /// The neighbour that sent the query.
    pub cloud: Shared<Cloud>,
    /// Whether the consumer will connect through a gateway tunnel.
    pub is_tunnelled: bool,
}

impl Party {
    /// Returns the system name, whichever cloud the system belongs to.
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

    /// The party as the consumer in an authorization question. A remote consumer counts as its cloud.
    pub(crate) fn as_consumer(&self) -> Consumer {
        match self {
            Self::Endpoint(key) => Consumer::V4(key.clone()),
            Self::Name(name) => Consumer::V5(name.clone()),
            Self::RemoteConsumer { cloud, .. } => Consumer::Cloud(*cloud),
        }
    }

    /// The name, address and port by which 4.6's rules and stores know a system. Fails for an Arrowhead 5 system and
    /// for a remote consumer.
    pub fn key(&self) -> Result<&SystemKey> {
        match self {
            Self::Endpoint(key) => Ok(key),
            Self::Name(name) => Err(Error::Invalid(format!("the system '{name}' is named without address and port"))),
            Self::RemoteConsumer { key, .. } => Err(Error::Invalid(format!("{key} belongs to another cloud"))),
        }
    }

    /// Returns Arrowhead 5 for a party that has only a name, and otherwise 4.6.
    pub fn generation(&self) -> Generation {
        if matches!(self, Self::Name(_)) { Generation::V5 } else { Generation::V4 }
    }

    /// The party's record in the registry, if it is a registered system of this cloud.
    pub fn record<'a>(&self, directory: &'a Directory) -> Option<&'a Shared<System>> {
        match self {
            Self::Endpoint(key) => directory.find_system(key),
            Self::Name(name) => directory.systems.group(&(Generation::V5, name.clone())).first(),
            Self::RemoteConsumer { .. } => None,
        }
    }

    /// Whether the party names this local system.
    pub fn is(&self, system: &System) -> bool {
        match self {
            Self::Endpoint(key) => system.is(key),
            Self::Name(name) => system.name == *name,
            Self::RemoteConsumer { .. } => false,
        }
    }
}
