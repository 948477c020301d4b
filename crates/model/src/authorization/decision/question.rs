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

/// Asks authorization control which of the `wanted` services a consumer may use.
///
/// A reservation stores its question as JSON, so the field names must not change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Question {
    pub consumer: Consumer,
    /// The credentials of whoever made the request, whose standing is checked too.
    #[serde(default, skip_serializing_if = "Proof::is_empty")]
    pub proof: Proof,
    /// The operations of an Arrowhead 5 service that must all be allowed. An empty list asks for every operation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operations: Vec<OperationName>,
    /// The services to decide on. The answer has one decision for each.
    pub wanted: Vec<Wanted>,
}

/// A consumer, identified in the way of its generation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Consumer {
    V4(SystemKey),
    V5(SystemName),
    /// Any system of this neighbour cloud.
    Cloud(Id<Cloud>),
}

/// A service that a consumer wants, identified in the way of its provider's generation. The rules or policies of that
/// generation decide on it.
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
    /// A question with no credentials, which asks for every operation.
    pub fn new(consumer: Consumer, wanted: Vec<Wanted>) -> Self {
        Self { consumer, proof: Proof::default(), operations: Vec::new(), wanted }
    }

    /// Lists each wanted service once. Also returns, for each entry of `wanted`, its index in that list.
    ///
    /// A provider can register many instances of one service, and its policy must not be evaluated once for each.
    pub fn distinct_wanted(&self) -> (Vec<&Wanted>, Vec<usize>) {
        let mut distinct = Vec::new();
        let mut known = HashMap::new();
        let index_of = |service| {
            *known.entry(service).or_insert_with(|| {
                distinct.push(service);
                distinct.len() - 1
            })
        };
        let indexes = self.wanted.iter().map(index_of).collect();
        (distinct, indexes)
    }

    /// The question whether an Arrowhead 5 permission is granted.
    pub fn of_permission(Permission { consumer, target, scope }: Permission) -> Self {
        Self { operations: Vec::from_iter(scope), ..Self::new(Consumer::V5(consumer), vec![Wanted::V5(target)]) }
    }
}

impl Consumer {
    /// The generation in which the consumer asks. Another cloud asks in 4.6.
    pub(crate) fn generation(&self) -> Generation {
        if matches!(self, Self::V5(_)) { Generation::V5 } else { Generation::V4 }
    }

    /// The consumer's system name, or `None` if the consumer is a cloud.
    pub fn name(&self) -> Option<&SystemName> {
        match self {
            Self::V4(SystemKey { name, .. }) | Self::V5(name) => Some(name),
            Self::Cloud(_) => None,
        }
    }
}

impl Wanted {
    /// The generation of the provider.
    pub(crate) fn generation(&self) -> Generation {
        if matches!(self, Self::V4 { .. }) { Generation::V4 } else { Generation::V5 }
    }

    /// The service that a consumer must be allowed in order to get this offer. A bridged offer counts in the generation
    /// that it was registered in.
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
