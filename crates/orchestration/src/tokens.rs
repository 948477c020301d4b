//! The last step: the tokens that the chosen providers ask for.

use fletch_model::Result;
use fletch_model::internal::ISSUE_TOKENS;
use fletch_model::orchestration::Match;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::Security;
use fletch_model::token::{Recipient, TokenOrder};

use crate::Orchestrator;

impl Orchestrator {
    /// A provider whose key is unusable is offered without tokens.
    pub async fn add_tokens(&self, request: &Request, matches: &mut [Match]) -> Result<()> {
        let needs_tokens = |found: &&mut Match| self.context.is_secure() && found.offer.security() == Security::Token;
        let guarded: Vec<_> = matches.iter_mut().filter(needs_tokens).collect();
        let Some(service) = guarded.first().map(|found| found.offer.definition.name.clone()) else { return Ok(()) };
        let recipient = |found: &Match| Recipient {
            public_key: found.offer.provider.public_key.clone().unwrap_or_default(),
            interfaces: found.offer.interfaces.iter().map(|offered| offered.interface.name.to_string()).collect(),
            lifetime: found.time_frame.or(self.settings.token_lifetime),
        };
        let order = TokenOrder {
            consumer: request.consumer.name().clone(),
            consumer_cloud: request.mode.consumer_cloud().cloned(),
            service,
            recipients: guarded.iter().map(|found| recipient(found)).collect(),
        };
        for (found, tokens) in guarded.into_iter().zip(self.token_generation.call(&ISSUE_TOKENS, &order).await?) {
            found.tokens = tokens;
        }
        Ok(())
    }
}
