//! The authorization decision. Every access that the cloud allows is allowed by [`decide`], which first checks the
//! [`Standing`] of both sides.
//!
//! A service collects the [`Facts`] of a case from its mirror, releases the mirror, and then decides. A service that
//! holds no rules or policies sends a [`Question`] to authorization control, which does the same.

mod facts;
mod permits;
mod policies;
mod question;
mod standing;

use serde::{Deserialize, Serialize};

pub use self::facts::{Facts, Rights};
pub use self::permits::PermitFacts;
pub use self::policies::{MetadataTrust, PolicyFacts};
pub use self::question::{Consumer, Question, Wanted};
pub use self::standing::{Admitted, Standing, StandingError, StandingRecords};
use super::flexible_rule::FlexibleRule;
use super::policy::Level;
use crate::Error;
use crate::identity::proof::Actor;
use crate::inventory::Permit;
use crate::names::OperationName;
use crate::record::Id;
use crate::registry::Interface;
use crate::time::Timestamp;

/// The outcome of an authorization check, with its reason.
pub type Decision = Result<Allowed, Denied>;

/// Why an access is allowed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Allowed {
    /// The access needs no permission, and both sides are in good standing.
    ByStanding,
    /// A 4.6 rule or an inter-cloud rule allows the access, over the listed subset of the wanted interfaces.
    ByRule(Vec<Id<Interface>>),
    /// Some rule links the consumer to the provider, which is all that an event subscriber needs.
    ByAnyRule,
    ByFlexibleRule(Id<FlexibleRule>),
    ByPolicy(Level),
    /// The operator has admitted the consumer by an exception to the provider's policy.
    ByException,
    /// A permit allows the access, over every interface. The time is the end of the right, if it has one.
    ByPermit(Id<Permit>, Option<Timestamp>),
}

impl Allowed {
    /// Returns the end of the permit that allows the access. No other right has an end.
    pub fn end(&self) -> Option<Timestamp> {
        if let Self::ByPermit(_, end) = self { *end } else { None }
    }
}

/// Why an access is refused.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum Denied {
    #[error(transparent)]
    Standing(#[from] StandingError),
    #[error("the consumer is not registered")]
    Unregistered,
    #[error("the provider is not registered")]
    UnregisteredProvider,
    #[error("the consumer does not cross the bridge")]
    NotBridged,
    #[error("no rule allows it")]
    NoRule,
    #[error("the rule names other interfaces")]
    OtherInterfaces,
    #[error("no policy allows it")]
    NoPolicy,
    /// The applicable policy does not admit the consumer. The value is the operation whose own audience excludes the
    /// consumer, or `None` for the default audience.
    #[error("the policy does not admit the consumer")]
    Excluded(Option<OperationName>),
    #[error("the operator has excluded the consumer")]
    ByException,
    #[error("the policy would take too long to match against the consumer's metadata")]
    TooCostly,
}

/// A caller that is not in good standing counts as unidentified. Every other denial means that the access is forbidden.
impl From<Denied> for Error {
    fn from(denied: Denied) -> Self {
        match denied {
            Denied::Standing(error) => Self::Unidentified(error.to_string()),
            other => Self::Forbidden(other.to_string()),
        }
    }
}

/// Decides whether the consumer may use the provider, and says why. Both must be in good standing.
pub fn decide(standing: &Standing, facts: &Facts) -> Decision {
    standing.check(&facts.consumer)?;
    standing.check(&facts.provider)?;
    facts.rights.evaluate(standing.now())
}

impl Rights {
    fn evaluate(&self, now: Timestamp) -> Decision {
        match self {
            Self::NotNeeded => Ok(Allowed::ByStanding),
            Self::Missing(reason) => Err(reason.clone()),
            Self::Rule { granted, wanted } => {
                let allowed: Vec<_> = wanted.iter().copied().filter(|interface| granted.contains(interface)).collect();
                if allowed.is_empty() { Err(Denied::OtherInterfaces) } else { Ok(Allowed::ByRule(allowed)) }
            }
            Self::AnyRule => Ok(Allowed::ByAnyRule),
            Self::FlexibleRule(rule) => Ok(Allowed::ByFlexibleRule(*rule)),
            Self::Policy(policy) => policy.evaluate(),
            Self::Permits(permits) => permits.evaluate(now),
        }
    }
}

impl Standing {
    /// Checks an actor's standing for something that needs no permission, such as a request, a login or a stored offer.
    pub fn admit(&self, actor: Actor) -> Result<(), Denied> {
        decide(self, &Facts { consumer: actor, provider: Actor::default(), rights: Rights::NotNeeded }).map(drop)
    }
}
