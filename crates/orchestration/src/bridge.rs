//! The step for offers that have crossed the bridge.

use fletch_model::orchestration::exclusivity::Exclusivity;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::catalog::Offer;

/// 4.6 reserves any provider, but one of Arrowhead 5 only consents to what its metadata says.
pub fn keep_consenting(request: &Request, offers: &mut Vec<Offer>) {
    if let Some(asked) = request.quality.as_ref().and_then(|quality| quality.exclusivity) {
        let exclusivity = Exclusivity { asked: Some(asked), only: true };
        offers.retain(|offer| offer.origin.is_none() || exclusivity.granted_by(offer) == Some(asked));
    }
}
