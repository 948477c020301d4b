//! Locks and reservations. A target has at most one lock. A lock stops counting when it expires, even if its record has
//! not been deleted yet.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::OrchestrationIndex;
use super::party::Party;
use crate::authorization::decision::Question;
use crate::authorization::flexible_rule::FlexibleRule;
use crate::bridge::Bridge;
use crate::identity::proof::Proof;
use crate::names::Generation;
use crate::record::{Id, Kind, Shared};
use crate::registry::catalog::Offer;
use crate::registry::instance_id::InstanceId;
use crate::registry::{ServiceDefinition, System};
use crate::time::Timestamp;

/// A lock or reservation, which keeps a provider's service from other consumers until a given time.
#[derive(Debug, Clone, PartialEq)]
pub struct Lock {
    pub target: LockTarget,
    /// The provider's generation, if the lock was taken on an offer. An instance id alone does not tell the generation.
    pub home: Option<Generation>,
    pub holder: Party,
    pub until: Timestamp,
    /// Whether the lock only holds a candidate while another cloud chooses. A lock that is not temporary is a
    /// reservation.
    pub temporary: bool,
    /// The pull or push that took the lock.
    pub job: Option<Uuid>,
    pub basis: LockBasis,
}

/// The credentials and the permission that a lock depends on. The lock ends when either is no longer valid.
///
/// The basis is stored as JSON, so the field names must not change.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LockBasis {
    /// The credentials of whoever asked for the lock.
    pub proof: Proof,
    /// The permission behind the lock. `None` if no permission was checked, as for a manager's lock.
    pub permission: Option<LockPermission>,
}

impl LockBasis {
    /// The question that authorization control allowed, if the lock depends on a rule or policy.
    pub fn question(&self) -> Option<&Question> {
        match &self.permission {
            Some(LockPermission::RuleOrPolicy(question)) => Some(question),
            Some(LockPermission::FlexibleRule(_)) | None => None,
        }
    }
}

/// The permission under which an orchestration has reserved an offer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum LockPermission {
    RuleOrPolicy(Box<Question>),
    FlexibleRule(Id<FlexibleRule>),
}

/// The service that a lock keeps from other consumers.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum LockTarget {
    /// All of a 4.6 provider's entries for one service. The lock is deleted with the provider or the definition.
    Service { provider: Id<System>, definition: Id<ServiceDefinition> },
    /// One Arrowhead 5 instance, which need not exist. Registering the instance again does not release the lock.
    Instance(InstanceId),
}

impl Lock {
    /// A reservation that depends on no credentials or permission, only on the standing of its holder's name.
    pub fn new(target: LockTarget, holder: Party, until: Timestamp) -> Self {
        Self { target, home: None, holder, until, temporary: false, job: None, basis: LockBasis::default() }
    }

    /// Whether the lock has not expired at `now`.
    pub fn holds_at(&self, now: Timestamp) -> bool {
        now < self.until
    }

    /// Whether the lock keeps its target out of this consumer's results.
    ///
    /// A 4.6 consumer is still offered what it has reserved itself. A locked Arrowhead 5 instance is offered to nobody.
    pub fn hides_from(&self, consumer: &Party) -> bool {
        self.holder != *consumer || matches!(self.target, LockTarget::Instance(_))
    }
}

impl Kind for Lock {
    const NOUN: &'static str = "lock";
    type Group = LockTarget;

    fn group(&self) -> LockTarget {
        self.target.clone()
    }

    fn generation(&self) -> Generation {
        self.target.generation()
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.target.natural_key())
    }
}

impl LockTarget {
    /// The target to lock in order to reserve this offer.
    pub fn of(offer: &Offer) -> Self {
        match offer.instance.generation {
            Generation::V4 => Self::Service { provider: offer.provider.id, definition: offer.definition.id },
            Generation::V5 => Self::Instance(offer.instance_id()),
        }
    }

    /// The generation that uses this kind of target.
    pub fn generation(&self) -> Generation {
        match self {
            Self::Service { .. } => Generation::V4,
            Self::Instance(_) => Generation::V5,
        }
    }

    /// The provider and the definition of a 4.6 target.
    pub fn service(&self) -> Option<(Id<System>, Id<ServiceDefinition>)> {
        match *self {
            Self::Service { provider, definition } => Some((provider, definition)),
            Self::Instance(_) => None,
        }
    }

    /// The instance id of an Arrowhead 5 target.
    pub fn instance(&self) -> Option<&InstanceId> {
        match self {
            Self::Service { .. } => None,
            Self::Instance(instance) => Some(instance),
        }
    }

    /// The natural key of the lock on this target.
    pub fn natural_key(&self) -> String {
        match self {
            Self::Service { provider, definition } => format!("4|{provider}|{definition}"),
            Self::Instance(instance) => format!("5|{instance}"),
        }
    }
}

impl OrchestrationIndex {
    /// The unexpired locks on an offer, including a lock that the other generation holds across the bridge.
    pub fn locks_on(&self, bridge: Bridge, offer: &Offer, now: Timestamp) -> impl Iterator<Item = &Shared<Lock>> {
        let across = bridge.other_target(&self.directory, offer).and_then(|target| self.lock_on(&target, now));
        let across = across.filter(|lock| lock.reaches(offer, &self.directory));
        across.into_iter().chain(self.lock_on(&LockTarget::of(offer), now))
    }

    /// The unexpired lock on exactly this target, if there is one.
    pub fn lock_on(&self, target: &LockTarget, now: Timestamp) -> Option<&Shared<Lock>> {
        self.locks.group(target).iter().find(|lock| lock.holds_at(now))
    }
}
