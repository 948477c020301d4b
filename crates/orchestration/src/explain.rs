//! A dry run of a request for the operator: the [pipeline](crate::pipeline) with an observer that records every step.
//!
//! The dry run stops where the pipeline would draw a provider, reserve one, issue a token or ask another cloud.

use fletch_api::internal::{CHECK_KEYS, EXPLAIN_REFUSALS, FIND_OFFERS, SURVEY_OFFERS};
use fletch_model::authorization::decision::{Standing, Wanted};
use fletch_model::explanation::permissions::ExplainRequest;
use fletch_model::explanation::{Case, Explanation, Finding, Observer, Step, Trail};
use fletch_model::names::{Generation, ServiceName};
use fletch_model::orchestration::OrchestrationIndex;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::Request;
use fletch_model::orchestration::simple_store::StoreRequest;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::query::{OfferFilter, ServiceQuery};
use fletch_model::time::Timestamp;
use fletch_model::tokens::limits::MAX_TOKENS;
use fletch_model::tokens::order::KeyUse;
use fletch_model::{Error, Result};
use fletch_storage::Freshness;

use crate::Orchestrator;
use crate::locks::Locks;
use crate::pipeline::offers_in;

impl Orchestrator {
    /// Explains which providers the request would get, and why the others are dropped.
    pub async fn explain(&self, request: &Request) -> Result<Explanation> {
        let service = &request.mode.query().ok_or_else(|| Error::missing("requestedService"))?.service;
        let mut trail = Trail::default();
        let findings = match self.dry_run(request, &mut trail).await {
            Ok(findings) => findings,
            Err(Error::Invalid(reason) | Error::Malformed(reason)) => {
                trail.saw(Step::Request, []);
                vec![Step::Request.because(format!("the orchestrator refuses the request: {reason}"))]
            }
            Err(failure) => return Err(failure),
        };
        let ruled = self.explain_refusals(request, service, &mut trail).await?;
        let key_findings = self.check_keys(&trail.remaining).await?;
        let index = self.index.fresh().await?;
        let standing = self.context.standing.as_last_confirmed();
        let case = self.case(&index, &standing, &request.consumer, service);
        Ok(case.explain(&request.mode, trail, key_findings, ruled, findings))
    }

    /// Explains what the simple store would answer. The request must name a service.
    pub async fn explain_simple_store(&self, request: &StoreRequest<'_>) -> Result<Explanation> {
        let service = request.service.ok_or_else(|| Error::missing("serviceDefinition"))?;
        let query = ServiceQuery::new(Generation::V5, service.clone(), OfferFilter::default());
        let offers = self.registry.call(&FIND_OFFERS, &(request.consumer.clone(), query)).await?;
        let index = self.index.fresh().await?;
        let consumer = Party::Name(request.consumer.clone());
        let standing = self.context.standing.as_last_confirmed();
        Ok(self.case(&index, &standing, &consumer, service).explain_simple_store(request, &offers))
    }

    /// Runs the pipeline's steps and records them in `trail`. Returns a finding for each point at which another cloud
    /// would have been asked.
    async fn dry_run(&self, request: &Request, trail: &mut Trail) -> Result<Vec<Finding>> {
        let mut matches = Vec::new();
        if let Some(source) = self.sources(request, Freshness::Unconfirmed).await?.pop() {
            let asked = (request.consumer.name().clone(), source.query.clone());
            *trail = Trail::after(self.registry.call(&SURVEY_OFFERS, &asked).await?);
            matches = self.narrow(request, &source, trail.remaining.clone(), trail).await?;
        }
        if self.context.standing.fresh().await?.admit(request.actor(&self.context.cloud)).is_err() {
            trail.saw(Step::Rule, []);
            return Ok(Vec::new());
        }
        let outbound_queries = self.foreign_entries(request, matches.iter().find(|found| !found.is_expired())).await?;
        if request.reserves_any(&matches) {
            let bridge = self.context.bridge();
            let checking =
                self.context.database.write(move |transaction| Locks::open(transaction, bridge)?.free_among(matches));
            matches = checking.await?;
            trail.saw(Step::Reservation, offers_in(&matches));
        }
        trail.drawn = request.keep_finalists(&mut matches);
        trail.saw(Step::Choice, offers_in(&matches));
        if trail.drawn {
            matches.chunks(1).try_for_each(|one| self.check_token_limits(request, one))?;
        } else {
            self.check_token_limits(request, &matches)?;
        }

        let first = outbound_queries
            .iter()
            .map(|outbound_query| format!("the store would first try the cloud {}", outbound_query.cloud.name));
        let last = (matches.is_empty() && request.mode.inter_cloud_query().is_some())
            .then(|| "the request would go to other clouds".to_owned());
        let unasked =
            |what| Step::OtherClouds.because(format!("{what}; no other cloud was asked for this explanation"));
        Ok(first.chain(last).map(unasked).collect())
    }

    /// Has authorization control explain the offers that it refused. Returns the providers that the consumer's rules
    /// name.
    async fn explain_refusals(
        &self,
        request: &Request,
        service: &ServiceName,
        trail: &mut Trail,
    ) -> Result<Vec<Id<System>>> {
        let refused = trail.dropped.extract_if(.., |(_, step)| *step == Step::Rule);
        let refused: Vec<_> = refused.map(|(offer, _)| offer).collect();
        let request = ExplainRequest {
            consumer: request.consumer.clone(),
            service: service.clone(),
            operations: request.operations.clone(),
            refused: refused.iter().map(Wanted::of).collect(),
        };
        let account = self.authorization.call(&EXPLAIN_REFUSALS, &request).await?;
        trail.explained.extend(refused.into_iter().zip(account.findings));
        Ok(account.ruled)
    }

    /// Checks the keys that the offers' tokens need. Returns one item for each offer: why the offer would come without
    /// a token, or `None` if there is no problem.
    async fn check_keys(&self, offers: &[Offer]) -> Result<Vec<Option<Finding>>> {
        let uses: Vec<_> = offers.iter().map(|offer| self.key_use(offer)).collect();
        let asked: Vec<_> = uses.iter().flatten().cloned().collect();
        let mut works = Vec::new();
        for batch in asked.chunks(MAX_TOKENS) {
            works.extend(self.token_generation.call(&CHECK_KEYS, &batch.to_vec()).await?);
        }
        let mut works = works.into_iter();
        let mut check = |key| (works.next() != Some(true)).then(|| unusable_key(&key));
        Ok(uses.into_iter().map(|key| key.and_then(&mut check)).collect())
    }

    fn case<'a>(
        &self,
        index: &'a OrchestrationIndex,
        standing: &'a Standing,
        consumer: &'a Party,
        service: &'a ServiceName,
    ) -> Case<'a> {
        Case { index, standing, bridge: self.context.bridge(), consumer, service, now: Timestamp::now() }
    }
}

/// Explains why an offer comes without a token when this key cannot be used.
fn unusable_key(key: &KeyUse) -> Finding {
    let (reason, advice) = match key {
        KeyUse::Sealing { .. } => (
            "it comes without a token: its authenticationInfo is revoked, or is not an RSA key of 2048 bits or more",
            "register the provider with the public key of its certificate",
        ),
        KeyUse::Signing => (
            "it comes without a token: this cloud has no key to sign one with",
            "run the cloud with certificates, or register the service with another policy",
        ),
    };
    Step::Key.because(reason).advising(advice)
}
