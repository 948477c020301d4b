//! Arrowhead 5's exclusivity, which a provider allows in an instance's metadata. 4.6's is part of its QoS.

use std::time::Duration;

use crate::registry::ServiceInstance;
use crate::registry::catalog::Offer;

/// Added to every reservation, for the answer's way to the consumer.
const GRACE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, Default)]
pub struct Exclusivity {
    /// How long the consumer wants an instance for itself.
    pub asked: Option<Duration>,
    /// An instance that cannot be reserved will not do.
    pub only: bool,
}

impl Exclusivity {
    /// The shorter of what is asked and what the offer allows, if that is any time.
    pub fn granted_by(&self, offer: &Offer) -> Option<Duration> {
        let asked = self.asked?;
        let allowed = ServiceInstance::allowed_exclusivity(offer.instance.metadata.as_ref()).ok()??;
        Some(asked.min(Duration::from_secs(allowed.try_into().ok()?))).filter(|time| !time.is_zero())
    }

    pub fn time_frame(&self, offer: &Offer) -> Option<Duration> {
        self.granted_by(offer).map(|time| time + GRACE)
    }
}
