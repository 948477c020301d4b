//! Authorization decisions from the rules and policies, for the public checks and for Fletch's other services.

use actix_web::web::Data;
use fletch_api::internal::{DECIDE, EXPLAIN_REFUSALS};
use fletch_model::Result;
use fletch_model::authorization::decision::{Allowed, Consumer, Decision, Facts, Question, decide};
use fletch_model::authorization::permission::Permission;
use fletch_model::authorization::rules::Candidate;
use fletch_model::explanation::permissions::{ExplainRequest, PermissionFindings};
use fletch_model::names::SystemName;
use fletch_model::record::Id;
use fletch_model::registry::ServiceDefinition;
use fletch_model::registry::requirement::QUICK_STEPS;
use fletch_model::time::Timestamp;
use fletch_server::{Caller, Routes};
use fletch_storage::Freshness;

use crate::Authorization;

/// The internal routes that make decisions and explain refusals.
pub fn routes() -> Routes {
    Routes::default().serve_internal(&DECIDE, decide_for_a_service).serve_internal(&EXPLAIN_REFUSALS, explain_refusals)
}

impl Authorization {
    /// Makes one decision for each service in each question, all from the same snapshot of the rules and policies.
    ///
    /// Policies that are costly to match are evaluated on another thread, in the queue of the system `requester`.
    pub async fn decide(
        &self,
        requester: Option<&SystemName>,
        questions: &[Question],
        freshness: Freshness,
    ) -> Result<Vec<Vec<Decision>>> {
        let context = &self.context;
        let (wanted, places): (Vec<_>, Vec<_>) = questions.iter().map(Question::distinct_wanted).unzip();
        let facts: Vec<Vec<Facts>> = {
            let policy_index = self.policy_index.fresh_given(freshness).await?;
            let facts_on = |question, wanted| {
                policy_index.facts(&context.cloud, context.bridge(), context.metadata_trust(), question, wanted)
            };
            let asked = questions.iter().zip(wanted);
            asked
                .map(|(question, wanted)| wanted.into_iter().map(|wanted| facts_on(question, wanted)).collect())
                .collect()
        };
        let standing = context.standing.as_last_confirmed();
        let is_quick = is_quick(facts.iter().flatten());
        let decide_all = move || {
            Ok(Vec::from_iter(facts.iter().map(|all| Vec::from_iter(all.iter().map(|facts| decide(&standing, facts))))))
        };
        let distinct = context.matching.run(requester, is_quick, decide_all).await?;
        let as_asked = |(decisions, places): (&Vec<Decision>, Vec<usize>)| {
            Vec::from_iter(places.into_iter().map(|place| decisions[place].clone()))
        };
        let decisions: Vec<_> = distinct.iter().zip(places).map(as_asked).collect();
        let all = decisions.iter().flatten();
        context.metrics.count_decisions(all.clone().count(), all.flatten().count());
        Ok(decisions)
    }

    /// Returns whether an Arrowhead 5 permission is granted. The caller must be its consumer or its provider.
    pub async fn verify_own_permission(&self, caller: &Caller, permission: Permission) -> Result<bool> {
        let is_concerned = |name: &_| [&permission.consumer, &permission.target.provider].contains(&name);
        caller.require(is_concerned, "only the provider and the consumer concerned may check a permission")?;
        Ok(self.check_permissions(caller, &[permission]).await? == [true])
    }

    /// Returns for each Arrowhead 5 permission whether it is granted.
    pub async fn check_permissions(&self, caller: &Caller, permissions: &[Permission]) -> Result<Vec<bool>> {
        let questions: Vec<_> = permissions.iter().cloned().map(Question::of_permission).collect();
        Ok(self
            .decide(caller.name(), &questions, caller.freshness())
            .await?
            .iter()
            .flatten()
            .map(Result::is_ok)
            .collect())
    }

    /// Narrows each candidate provider of a 4.6 check to the interfaces that the consumer may use. A candidate with no
    /// such interface is left out.
    pub async fn check_candidates(
        &self,
        consumer: Consumer,
        definition: Id<ServiceDefinition>,
        candidates: &[Candidate],
        freshness: Freshness,
    ) -> Result<Vec<Candidate>> {
        let wanted = candidates.iter().map(|candidate| candidate.wanted_for(definition)).collect();
        let decisions = self.decide(None, &[Question::new(consumer, wanted)], freshness).await?.concat();
        let allowed = |(candidate, decision): (&Candidate, Decision)| match decision {
            Ok(Allowed::ByRule(interfaces)) => Some(Candidate { provider: candidate.provider, interfaces }),
            Ok(Allowed::ByPermit(..)) => Some(candidate.clone()),
            _ => None,
        };
        Ok(candidates.iter().zip(decisions).filter_map(allowed).collect())
    }
}

/// Whether deciding on all of `facts` is cheap enough to do on the request's own thread.
fn is_quick<'a>(mut facts: impl Iterator<Item = &'a Facts>) -> bool {
    let mut steps = 0;
    facts.all(|facts| {
        steps += facts.steps();
        steps <= QUICK_STEPS
    })
}

async fn decide_for_a_service(
    authorization: Data<Authorization>,
    caller: Caller,
    questions: Vec<Question>,
) -> Result<Vec<Vec<Decision>>> {
    let consumer = questions.first().and_then(|question| question.consumer.name());
    authorization.decide(consumer, &questions, caller.freshness()).await
}

async fn explain_refusals(
    authorization: Data<Authorization>,
    caller: Caller,
    request: ExplainRequest,
) -> Result<PermissionFindings> {
    let context = &authorization.context;
    let bridge = context.bridge();
    let trust = context.metadata_trust();
    let mut refused = authorization.policy_index.fresh().await?.refused_offers(&context.cloud, bridge, trust, &request);
    let standing = context.standing.as_last_confirmed();
    let is_quick = is_quick(refused.iter().flat_map(|offer| offer.facts()));
    let decide_all = move || {
        refused.iter_mut().for_each(|offer| offer.decide(&standing));
        Ok(refused)
    };
    let refused = context.matching.run(caller.name(), is_quick, decide_all).await?;
    Ok(authorization.policy_index.as_last_confirmed().explain_refusals(&request, &refused, Timestamp::now()))
}
