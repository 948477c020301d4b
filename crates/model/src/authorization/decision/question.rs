//! What a service asks of authorization control.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::authorization::permission::{Permission, Target};
use crate::clouds::Cloud;
use crate::identity::proof::Proof;
use crate::names::{Generation, OperationName, SystemName};
use crate::record::Id;
use crate::registry::catalog::Offer;
use crate::registry::{Interface, ServiceDefinition, System, SystemKey};

/// Which of these services may this consumer use? A reservation stores its question as JSON, so the names must not
/// change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Question {
    pub consumer: Consumer,
    #[serde(default, skip_serializing_if = "Proof::is_empty")]
    pub proof: Proof,
    /// The operations of an Arrowhead 5 service that must all be allowed. An empty list asks for every operation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operations: Vec<OperationName>,
    /// The answer has one decision for each of these.
    pub wanted: Vec<Wanted>,
}

/// A consumer, named as its generation names it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Consumer {
    V4(SystemKey),
    V5(SystemName),
    /// Any system of a neighbour.
    Cloud(Id<Cloud>),
}

/// A service, named as its provider's generation names it. That generation's rules or policies decide.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Wanted {
    V4 {
        provider: Id<System>,
        definition: Id<ServiceDefinition>,
        interfaces: Vec<Id<Interface>>,
    },
    V5(Target),
    /// The target of an unbound token, for which no policy is consulted.
    Unbound(Target),
}

impl Question {
    /// A question about a consumer that has shown nothing itself.
    pub fn new(consumer: Consumer, wanted: Vec<Wanted>) -> Self {
        Self { consumer, proof: Proof::default(), operations: Vec::new(), wanted }
    }

    /// The same question with each service once, and the place in it of each service that this question asks for.
    ///
    /// A provider can register many instances of one service. Its policy must not be matched once for each of them.
    pub fn without_repeats(&self) -> (Self, Vec<usize>) {
        let mut wanted = Vec::new();
        let mut known = HashMap::new();
        let place_of = |one| {
            *known.entry(one).or_insert_with(|| {
                wanted.push(Wanted::clone(one));
                wanted.len() - 1
            })
        };
        let places = self.wanted.iter().map(place_of).collect();
        let Self { consumer, proof, operations, .. } = self;
        (Self { consumer: consumer.clone(), proof: proof.clone(), operations: operations.clone(), wanted }, places)
    }

    pub fn of_permission(Permission { consumer, target, scope }: Permission) -> Self {
        Self { operations: Vec::from_iter(scope), ..Self::new(Consumer::V5(consumer), vec![Wanted::V5(target)]) }
    }
}

impl Consumer {
    pub fn name(&self) -> Option<&SystemName> {
        match self {
            Self::V4(SystemKey { name, .. }) | Self::V5(name) => Some(name),
            Self::Cloud(_) => None,
        }
    }
}

impl Wanted {
    /// What a consumer needs in order to be given this offer, on whichever side of the bridge it is.
    pub fn of(offer: &Offer) -> Self {
        let Offer { instance, provider, definition, .. } = offer.as_registered();
        match instance.generation {
            Generation::V4 => Self::V4 {
                provider: provider.id,
                definition: definition.id,
                interfaces: offer.interfaces.iter().map(|offered| offered.interface.id).collect(),
            },
            Generation::V5 => Self::V5(Target::of_offer(offer)),
        }
    }
}
