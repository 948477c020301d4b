//! Locks across the bridge. Each generation writes its own kind of lock, and respects the other generation's locks on
//! the same provider.

use super::locks::{Lock, LockTarget};
use crate::bridge::Bridge;
use crate::bridge::records::version_in_v5;
use crate::names::Generation::{self, V4, V5};
use crate::names::{NameMapping, ServiceName, SystemName};
use crate::registry::catalog::{Directory, Offer};
use crate::registry::instance_id::InstanceId;
use crate::registry::{ServiceDefinition, System};

impl Bridge {
    /// The target that the other generation would lock to reserve this offer. Returns `None` if the bridge is closed,
    /// or if the offer cannot be named in that generation.
    pub(crate) fn other_target(self, directory: &Directory, offer: &Offer) -> Option<LockTarget> {
        match (self, offer.instance.generation, &offer.origin) {
            (Self::Closed, ..) => None,
            (Self::Open, V5, _) => {
                Some(LockTarget::Service { provider: offer.provider.id, definition: offer.definition.id })
            }
            (Self::Open, V4, Some(origin)) => Some(LockTarget::of(origin)),
            (Self::Open, V4, None) => Some(LockTarget::Instance(InstanceId {
                provider: self.name_of(directory, &offer.provider)?,
                service: offer.definition.name.across(V4)?,
                version: version_in_v5(&offer.instance.version)?,
            })),
        }
    }
}

impl Offer {
    /// The generation in which the offer's provider registered.
    pub fn home(&self) -> Generation {
        self.origin.as_deref().unwrap_or(self).instance.generation
    }
}

/// A provider's service under its Arrowhead 5 names, by which the locks of the two generations are compared.
///
/// A claim has no version, because 4.6 reserves all versions of a service at once.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    /// The provider's generation, which tells it from a system of the same name in the other generation.
    home: Generation,
    provider: SystemName,
    service: ServiceName,
}

impl LockTarget {
    /// The claims that a lock on this target makes. Locks of different generations conflict if they share a claim.
    ///
    /// `home` is the provider's generation. Without it, an instance id claims the providers of that name in both
    /// generations.
    pub fn claims(&self, home: Option<Generation>, directory: &Directory) -> Vec<Claim> {
        match self {
            Self::Instance(id) => {
                let homes = home.map_or(vec![V4, V5], |home| vec![home]).into_iter();
                homes.map(|home| Claim { home, provider: id.provider.clone(), service: id.service.clone() }).collect()
            }
            Self::Service { provider, definition } => {
                let records = directory.systems.get(*provider).zip(directory.definitions.get(*definition));
                records
                    .and_then(|(provider, definition)| Claim::on(directory, provider, definition))
                    .into_iter()
                    .collect()
            }
        }
    }
}

impl Claim {
    fn on(directory: &Directory, provider: &System, definition: &ServiceDefinition) -> Option<Self> {
        let home = provider.generation;
        let (provider, service) = match home {
            _ if provider.name_was_taken && directory.inventory.member_called(&provider.name).is_none() => return None,
            V4 => directory.name_across(V4, &provider.name).zip(definition.name.across(V4))?,
            V5 => (provider.name.clone(), definition.name.clone()),
        };
        Some(Self { home, provider, service })
    }
}

impl Lock {
    /// Whether this lock, which the other generation took, is on the offer's provider and not on another system of the
    /// same name.
    pub fn reaches(&self, offer: &Offer, directory: &Directory) -> bool {
        let offer_claims = LockTarget::of(offer).claims(Some(offer.home()), directory);
        self.target.claims(self.home, directory).iter().any(|claim| offer_claims.contains(claim))
    }
}
