//! Arrowhead 5's exclusivity, which a provider allows in an instance's metadata. 4.6's is part of its QoS.

use std::time::Duration;

use crate::registry::ServiceInstance;
use crate::registry::catalog::Offer;

/// The time that is added to every reservation, to allow for the answer's journey to the consumer.
const GRACE: Duration = Duration::from_secs(10);

/// An Arrowhead 5 consumer's request to have a service instance to itself.
#[derive(Debug, Clone, Copy, Default)]
pub struct Exclusivity {
    /// How long the consumer wants an instance for itself.
    pub asked: Option<Duration>,
    /// Whether instances that cannot be reserved are left out of the answer.
    pub only: bool,
}

impl Exclusivity {
    /// The exclusive time that the offer grants: the shorter of the requested time and the time that its metadata
    /// allows. Returns `None` if either is missing or zero.
    pub fn granted_by(&self, offer: &Offer) -> Option<Duration> {
        let asked = self.asked?;
        let allowed = ServiceInstance::allowed_exclusivity(offer.instance.metadata.as_ref()).ok()??;
        Some(asked.min(Duration::from_secs(allowed.try_into().ok()?))).filter(|time| !time.is_zero())
    }

    /// How long the offer would be reserved: the granted time plus a grace period.
    pub fn time_frame(&self, offer: &Offer) -> Option<Duration> {
        self.granted_by(offer).map(|time| time + GRACE)
    }
}
