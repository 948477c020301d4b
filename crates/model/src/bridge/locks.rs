//! Each generation writes its own kind of lock, and heeds the other's.

use super::Bridge;
use super::names::Crossing;
use super::records::version_in_v5;
use crate::catalog::{Directory, Offer};
use crate::instance_id::InstanceId;
use crate::names::Generation::{V4, V5};
use crate::names::{ServiceName, SystemName};
use crate::orchestration::locks::Target;

impl Bridge {
    /// What the other generation would lock, to have this offer.
    pub fn other_target(self, directory: &Directory, offer: &Offer) -> Option<Target> {
        match (self, offer.instance.generation, &offer.origin) {
            (Self::Closed, ..) => None,
            (Self::Open, V5, _) => {
                Some(Target::Service { provider: offer.provider.id, definition: offer.definition.id })
            }
            (Self::Open, V4, Some(origin)) => Some(Target::of(origin)),
            (Self::Open, V4, None) => Some(Target::Instance(InstanceId {
                provider: self.name_of(directory, &offer.provider)?,
                service: offer.definition.name.across(V4)?,
                version: version_in_v5(&offer.instance.version)?,
            })),
        }
    }
}

impl Target {
    /// The provider and the service, as Arrowhead 5 names them. 4.6 reserves all their versions at once, so locks of
    /// different generations collide if these are the same.
    pub fn names_in_v5(&self, directory: &Directory) -> Option<(SystemName, ServiceName)> {
        match self {
            Self::Instance(id) => Some((id.provider.clone(), id.service.clone())),
            Self::Service { provider, definition } => {
                let (provider, definition) =
                    (directory.systems.get(*provider)?, directory.definitions.get(*definition)?);
                match provider.generation {
                    V4 => provider.name.across(V4).zip(definition.name.across(V4)),
                    V5 => Some((provider.name.clone(), definition.name.clone())),
                }
            }
        }
    }
}
