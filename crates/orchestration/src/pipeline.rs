//! Dynamic orchestration, step by step. A service that cannot be asked fails the request: it never empties the answer.

use fletch_model::Result;
use fletch_model::catalog::Offer;
use fletch_model::internal::{CHECK_RULES, FIND_OFFERS, ISSUE_TOKENS};
use fletch_model::orchestration::{Match, candidates, is_preferred, keep_allowed, matchmake};
use fletch_model::query::ServiceQuery;
use fletch_model::registry::{Security, SystemKey};
use fletch_model::rules::Question;
use fletch_model::time::Timestamp;
use fletch_model::token::{Recipient, TokenOrder};
use fletch_model::v4::orchestration::OrchestrationRequest;
use fletch_plumbing::probe;

use crate::Orchestrator;

impl Orchestrator {
    pub async fn dynamic(&self, request: &OrchestrationRequest, query: &ServiceQuery) -> Result<Vec<Match>> {
        let mut offers = self.find(query, request.ping).await?;
        self.authorize(&request.consumer, &mut offers).await?;
        if request.flags.only_preferred.is_set() {
            offers.retain(|offer| is_preferred(offer, &request.preferred));
        }
        let now = Timestamp::now();
        let mut matches = offers.into_iter().map(|offer| Match::new(offer, now)).collect();
        if request.flags.matchmaking.is_set() {
            matchmake(&mut matches, &request.preferred, |count| fastrand::usize(..count));
        }
        self.add_tokens(&request.consumer, &mut matches).await?;
        Ok(matches)
    }

    async fn find(&self, query: &ServiceQuery, ping: bool) -> Result<Vec<Offer>> {
        let mut offers = self.registry.call(&FIND_OFFERS, query).await?;
        if ping {
            probe::keep_reachable(&mut offers, self.context.settings.serving.ping_timeout).await;
        }
        Ok(offers)
    }

    /// The offers are all of one service.
    async fn authorize(&self, consumer: &SystemKey, offers: &mut Vec<Offer>) -> Result<()> {
        let Some(definition) = offers.first().map(|offer| offer.definition.id) else { return Ok(()) };
        let question = Question { consumer: consumer.clone(), definition, candidates: candidates(offers) };
        keep_allowed(offers, self.authorization.call(&CHECK_RULES, &question).await?);
        Ok(())
    }

    /// The matches are all of one service. A provider whose key is unusable is offered without tokens.
    async fn add_tokens(&self, consumer: &SystemKey, matches: &mut [Match]) -> Result<()> {
        let needs_tokens = |found: &&mut Match| self.context.is_secure() && found.offer.security() == Security::Token;
        let guarded: Vec<_> = matches.iter_mut().filter(needs_tokens).collect();
        let Some(service) = guarded.first().map(|found| found.offer.definition.name.clone()) else { return Ok(()) };
        let recipient = |offer: &Offer| Recipient {
            public_key: offer.provider.public_key.clone().unwrap_or_default(),
            interfaces: offer.interfaces.iter().map(|offered| offered.interface.name.to_string()).collect(),
            lifetime: self.settings.token_lifetime,
        };
        let recipients = guarded.iter().map(|found| recipient(&found.offer)).collect();
        let order = TokenOrder { consumer: consumer.name.clone(), consumer_cloud: None, service, recipients };
        for (found, tokens) in guarded.into_iter().zip(self.token_generation.call(&ISSUE_TOKENS, &order).await?) {
            found.tokens = tokens;
        }
        Ok(())
    }
}
