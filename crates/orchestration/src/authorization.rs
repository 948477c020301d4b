//! The step that keeps what the consumer may use: by 4.6's rules, or by Arrowhead 5's policies.

use std::collections::HashSet;

use fletch_model::Result;
use fletch_model::catalog::Offer;
use fletch_model::internal::{CHECK_CLOUD_RULES, CHECK_POLICIES, CHECK_RULES, Call};
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::Request;
use fletch_model::orchestration::{candidates, keep_allowed};
use fletch_model::rules::{Candidate, Question};
use serde::Serialize;

use crate::Orchestrator;

/// Keeps a question well below the largest body.
const PERMISSIONS_AT_ONCE: usize = 5000;

impl Orchestrator {
    /// The offers keep their order.
    pub async fn keep_authorized(&self, request: &Request, offers: &mut Vec<Offer>) -> Result<()> {
        let ranking: Vec<_> = offers.iter().map(|offer| offer.instance.id).collect();
        let crossed =
            self.permitted_across(request, offers.extract_if(.., |offer| offer.origin.is_some()).collect()).await?;
        match &request.consumer {
            _ if !request.mode.needs_authorization() => {}
            Party::Endpoint(consumer) => self.keep_by_rules(&CHECK_RULES, consumer.clone(), offers).await?,
            Party::Visitor { cloud, .. } => self.keep_by_rules(&CHECK_CLOUD_RULES, *cloud, offers).await?,
            Party::Name(_) => self.keep_by_policies(request, offers).await?,
        }
        if !crossed.is_empty() {
            offers.extend(crossed);
            offers.sort_by_cached_key(|offer| ranking.iter().position(|id| *id == offer.instance.id));
        }
        Ok(())
    }

    pub async fn keep_by_rules<C: Serialize>(
        &self,
        check: &Call<Question<C>, Vec<Candidate>>,
        consumer: C,
        offers: &mut Vec<Offer>,
    ) -> Result<()> {
        let Some(definition) = offers.first().map(|offer| offer.definition.id) else { return Ok(()) };
        let question = Question { consumer, definition, candidates: candidates(offers) };
        keep_allowed(offers, self.authorization.call(check, &question).await?);
        Ok(())
    }

    /// Every operation must pass.
    async fn keep_by_policies(&self, request: &Request, offers: &mut Vec<Offer>) -> Result<()> {
        // A provider's instances share their permissions.
        let mut seen = HashSet::new();
        let one_of_each = offers.iter().filter(|offer| seen.insert(offer.target()));
        let asked: Vec<_> = one_of_each.flat_map(|offer| request.permissions(offer)).collect();
        let mut verdicts = Vec::with_capacity(asked.len());
        for some in asked.chunks(PERMISSIONS_AT_ONCE) {
            verdicts.extend(self.authorization.call(&CHECK_POLICIES, &some.to_vec()).await?);
        }
        let each = request.operations.len().max(1);
        let by_target = asked.chunks_exact(each).zip(verdicts.chunks_exact(each));
        let allowed: HashSet<_> =
            by_target.filter(|(_, own)| !own.contains(&false)).map(|(asked, _)| &asked[0].target).collect();
        offers.retain(|offer| allowed.contains(&offer.target()));
        Ok(())
    }
}
