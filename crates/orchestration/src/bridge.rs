//! The steps for offers that have crossed the bridge. Their provider's generation decides, in every mode.

use std::collections::HashSet;

use fletch_model::Result;
use fletch_model::bridge::PolicyQuestion;
use fletch_model::catalog::Offer;
use fletch_model::internal::{CHECK_POLICIES_FOR_GUEST, CHECK_RULES_FOR_GUEST};
use fletch_model::orchestration::exclusivity::Exclusivity;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::SystemKey;

use crate::Orchestrator;

impl Orchestrator {
    /// Nothing crosses both the bridge and the border of the cloud.
    pub async fn permitted_across(&self, request: &Request, mut offers: Vec<Offer>) -> Result<Vec<Offer>> {
        if offers.is_empty() || request.mode.is_external() {
            return Ok(Vec::new());
        }
        match &request.consumer {
            Party::Name(consumer) => self.keep_by_rules(&CHECK_RULES_FOR_GUEST, consumer.clone(), &mut offers).await?,
            Party::Endpoint(consumer) => self.keep_by_policies_for_guest(consumer, &mut offers).await?,
            Party::Visitor { .. } => offers.clear(),
        }
        Ok(offers)
    }

    async fn keep_by_policies_for_guest(&self, consumer: &SystemKey, offers: &mut Vec<Offer>) -> Result<()> {
        let targets: HashSet<_> = offers.iter().map(Offer::target).collect();
        let question = PolicyQuestion { consumer: consumer.clone(), targets: targets.into_iter().collect() };
        let allowed = HashSet::<_>::from_iter(self.authorization.call(&CHECK_POLICIES_FOR_GUEST, &question).await?);
        offers.retain(|offer| allowed.contains(&offer.target()));
        Ok(())
    }
}

/// 4.6 reserves any provider, but one of Arrowhead 5 only consents to what its metadata says.
pub fn keep_consenting(request: &Request, offers: &mut Vec<Offer>) {
    if let Some(asked) = request.quality.as_ref().and_then(|quality| quality.exclusivity) {
        let exclusivity = Exclusivity { asked: Some(asked), only: true };
        offers.retain(|offer| offer.origin.is_none() || exclusivity.granted_by(offer) == Some(asked));
    }
}
