//! The step for offers that have crossed the bridge.

use fletch_model::orchestration::exclusivity::Exclusivity;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::catalog::Offer;

/// Drops the bridged offers that do not allow the whole exclusivity that a 4.6 consumer asks for.
///
/// Any 4.6 provider can be reserved, but an Arrowhead 5 provider only for as long as its metadata allows.
pub fn keep_consenting(request: &Request, offers: &mut Vec<Offer>) {
    if let Some(asked) = request.quality.as_ref().and_then(|quality| quality.exclusivity) {
        let exclusivity = Exclusivity { asked: Some(asked), only: true };
        offers.retain(|offer| offer.origin.is_none() || exclusivity.granted_by(offer) == Some(asked));
    }
}
