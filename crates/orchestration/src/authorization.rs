//! The step that keeps the offers which the consumer may use.

use fletch_api::internal::DECIDE;
use fletch_model::Result;
use fletch_model::authorization::decision::{Allowed, Decision, Denied, Facts, decide};
use fletch_model::identity::proof::Actor;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::catalog::Offer;

use crate::Orchestrator;
use crate::sources::Source;

/// The most offers in one question. The limit keeps a question well below the maximum body size.
const MAX_OFFERS_PER_QUESTION: usize = 2500;

impl Orchestrator {
    /// Keeps only the allowed interfaces of each offer, and drops the offers that have none. The order is preserved.
    pub async fn keep_authorized(&self, request: &Request, source: &Source, offers: &mut Vec<Offer>) -> Result<()> {
        // A bridged offer is never given to a consumer of another cloud.
        if request.mode.is_external() || request.mode.remote_consumer().is_some() {
            offers.retain(|offer| offer.origin.is_none());
        }
        let mut decisions = self.decide_on(request, source, offers).await?.into_iter();
        offers.retain_mut(|offer| match decisions.next() {
            Some(Ok(Allowed::ByRule(allowed))) => {
                offer.keep_interfaces(|offered| allowed.contains(&offered.interface.id))
            }
            Some(Ok(Allowed::ByPermit(permit, end))) => {
                offer.permit = Some((permit, end));
                true
            }
            Some(Ok(_)) => true,
            Some(Err(_)) | None => false,
        });
        Ok(())
    }

    /// Returns one decision for each offer. Authorization control makes the decisions that need a rule, a policy or a
    /// permit.
    async fn decide_on(&self, request: &Request, source: &Source, offers: &[Offer]) -> Result<Vec<Decision>> {
        let to_ask: Vec<_> = offers.iter().filter(|offer| request.needs_permission_for(offer)).collect();
        let mut answered = Vec::with_capacity(to_ask.len());
        for chunk in to_ask.chunks(MAX_OFFERS_PER_QUESTION) {
            let question = request.question(chunk.iter().copied());
            answered.extend(self.authorization.call(&DECIDE, &vec![question]).await?.into_iter().flatten());
        }
        if let Party::Endpoint(key) = &request.consumer
            && answered.contains(&Err(Denied::Unregistered))
        {
            return Err(key.unregistered());
        }
        if to_ask.len() == offers.len() {
            return Ok(answered);
        }
        let standing = self.context.standing.fresh().await?;
        let mut answered = answered.into_iter();
        let decision = |offer: &Offer| {
            if request.needs_permission_for(offer) {
                return answered.next();
            }
            let consumer = request.actor(&self.context.cloud);
            let provider = Actor::named(&offer.provider.name);
            Some(decide(&standing, &Facts { consumer, provider, rights: source.rights_to(offer) }))
        };
        Ok(offers.iter().map_while(decision).collect())
    }
}
