//! Locks and reservations. A target has at most one, and it ends at its time whether or not its record is gone.

use super::Arrangements;
use crate::catalog::Offer;
use crate::names::{Generation, SystemName};
use crate::record::{Id, Kind};
use crate::registry::{ServiceDefinition, System, SystemKey};
use crate::time::Timestamp;

#[derive(Debug, Clone, PartialEq)]
pub struct Lock {
    pub target: Target,
    pub holder: Holder,
    pub until: Timestamp,
    /// It holds a candidate while somebody chooses. One that is not temporary is 4.6's reservation.
    pub temporary: bool,
}

/// What a lock keeps from others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// All of a provider's entries for one service. The lock goes with either record.
    Service { provider: Id<System>, definition: Id<ServiceDefinition> },
}

/// It need not be registered, nor of this cloud.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Holder {
    pub name: SystemName,
    /// The address and port, which tell 4.6 systems of one name apart.
    pub endpoint: Option<(String, u16)>,
}

impl Lock {
    pub fn holds_at(&self, now: Timestamp) -> bool {
        now < self.until
    }
}

impl Kind for Lock {
    const NOUN: &'static str = "lock";
    type Group = Target;

    fn group(&self) -> Target {
        self.target
    }

    fn generation(&self) -> Generation {
        match self.target {
            Target::Service { .. } => Generation::V4,
        }
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.target.natural_key())
    }
}

impl Target {
    pub fn service_of(offer: &Offer) -> Self {
        Self::Service { provider: offer.provider.id, definition: offer.definition.id }
    }

    pub fn natural_key(&self) -> String {
        match self {
            Self::Service { provider, definition } => format!("4|{provider}|{definition}"),
        }
    }
}

impl From<SystemKey> for Holder {
    fn from(key: SystemKey) -> Self {
        Self { name: key.name, endpoint: Some((key.address, key.port)) }
    }
}

impl Arrangements {
    pub fn lock_on(&self, target: &Target, now: Timestamp) -> Option<&Lock> {
        self.locks.group(target).iter().map(|lock| &lock.value).find(|lock| lock.holds_at(now))
    }
}
