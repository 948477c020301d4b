//! What an Arrowhead 5 consumer asks to be allowed. Policies decide on a permission, and a token stands for one.

use serde::{Deserialize, Serialize};

use crate::names::{CloudId, OperationName, ServiceName, SystemName};
use crate::registry::catalog::Offer;

/// An Arrowhead 5 consumer's access to a target, for one operation or for all.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Permission {
    pub consumer: SystemName,
    pub target: Target,
    /// The operation that the permission covers. `None` means every operation.
    pub scope: Option<OperationName>,
}

/// A provider's service or event type, as offered to the consumers of one cloud.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Target {
    pub provider: SystemName,
    /// The name of the service definition or the event type.
    pub name: ServiceName,
    pub kind: TargetType,
    /// The cloud that the consumers belong to.
    pub cloud: CloudId,
}

/// Whether a [`Target`] is an event type or a service definition. The API and the database use the names in upper case,
/// such as `SERVICE_DEF`.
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
    /// The target that a policy on this offer has. A bridged offer counts under the names that it was registered with.
    pub fn of_offer(offer: &Offer) -> Self {
        let Offer { provider, definition, .. } = offer.as_registered();
        Self::service(provider.name.clone(), definition.name.clone())
    }

    /// The target for a provider's service, as offered to the consumers of this cloud.
    pub fn service(provider: SystemName, name: ServiceName) -> Self {
        Self { provider, name, kind: TargetType::ServiceDef, cloud: CloudId::local() }
    }
}
