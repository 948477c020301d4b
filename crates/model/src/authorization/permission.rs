//! What an Arrowhead 5 consumer wants to be allowed. Policies decide on it, and a token stands for it.

use serde::{Deserialize, Serialize};

use crate::names::{CloudId, OperationName, ServiceName, SystemName};
use crate::registry::catalog::Offer;

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Permission {
    pub consumer: SystemName,
    pub target: Target,
    /// Without one, every operation is meant.
    pub scope: Option<OperationName>,
}

/// A provider's service or event type, as it is open to the consumers of one cloud.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Target {
    pub provider: SystemName,
    pub name: ServiceName,
    pub kind: TargetType,
    /// The consumers'.
    pub cloud: CloudId,
}

/// The names in upper case are those on the wire, and are stored.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE", ascii_case_insensitive)]
pub enum TargetType {
    EventType,
    ServiceDef,
}

impl Target {
    /// What a policy on this offer is for.
    pub fn of_offer(offer: &Offer) -> Self {
        let Offer { provider, definition, .. } = offer.as_registered();
        Self::service(provider.name.clone(), definition.name.clone())
    }

    /// A provider's service, for the consumers of this cloud.
    pub fn service(provider: SystemName, name: ServiceName) -> Self {
        Self { provider, name, kind: TargetType::ServiceDef, cloud: CloudId::local() }
    }
}
