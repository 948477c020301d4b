//! The last step of orchestration: getting the tokens that the chosen providers require.

use std::collections::{HashMap, HashSet};

use fletch_api::internal::{ISSUE_ACCESS_TOKENS, ISSUE_TOKENS};
use fletch_model::Result;
use fletch_model::orchestration::Match;
use fletch_model::orchestration::quality::GRACE;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::{Security, TokenVariant};
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{TokenBasis, TokenRequest};
use fletch_model::tokens::order::{KeyUse, Recipient, TokenOrder};

use crate::Orchestrator;

impl Orchestrator {
    /// Adds the tokens of both generations to the matches of one service. A provider whose key is unusable is offered
    /// without tokens.
    pub async fn add_tokens(&self, request: &Request, matches: &mut [Match]) -> Result<()> {
        self.add_v4_tokens(request, matches).await?;
        self.add_access_tokens(request, matches).await?;
        matches.iter_mut().for_each(|found| found.move_bridged_token(&request.operations));
        Ok(())
    }

    /// The key that this offer's tokens need, or `None` if they need no key.
    pub fn key_use(&self, offer: &Offer) -> Option<KeyUse> {
        let Offer { provider, interfaces, .. } = offer.as_registered();
        if self.needs_v4_tokens(offer) {
            let public_key = provider.public_key.clone().unwrap_or_default();
            return Some(KeyUse::Sealing { provider: provider.name.clone(), public_key });
        }
        let mut variants = interfaces.iter().filter_map(|offered| offered.binding.security.token_variant());
        variants
            .any(|variant| matches!(variant, TokenVariant::RsaSha256 | TokenVariant::RsaSha512))
            .then_some(KeyUse::Signing)
    }

    fn needs_v4_tokens(&self, offer: &Offer) -> bool {
        self.context.is_secure() && offer.as_registered().security() == Security::Token
    }

    /// Adds the Arrowhead 5 tokens. One token is issued for each permission and token variant, and a provider's
    /// interfaces and instances share it.
    async fn add_access_tokens(&self, request: &Request, matches: &mut [Match]) -> Result<()> {
        let needs = |found: &Match| {
            let interfaces = found.offer.as_registered().interfaces.iter();
            let variants = interfaces.filter_map(|offered| offered.binding.security.token_variant());
            let of_variant = |variant| request.permissions(&found.offer).into_iter().map(move |each| (each, variant));
            variants.flat_map(of_variant).collect::<HashSet<_>>()
        };
        let needed: Vec<_> = matches.iter().map(needs).collect();
        let distinct: HashSet<_> = needed.iter().flatten().collect();
        if distinct.is_empty() {
            return Ok(());
        }
        let bridged_consumer = request.consumer.key().ok().cloned();
        let basis = TokenBasis { proof: request.proof.clone(), bridged_consumer, ..TokenBasis::default() };
        let wanted = distinct.iter().map(|(permission, variant)| TokenRequest::new(permission.clone(), *variant));
        let order = wanted.map(|token| TokenRequest { basis: basis.clone(), ..token }).collect();
        let mut issued = HashMap::new();
        for (need, outcome) in distinct.iter().zip(self.token_generation.call(&ISSUE_ACCESS_TOKENS, &order).await?) {
            let warn = |error: &_| log::warn!("'{}' is offered without a token: {error}", need.0.target.provider);
            issued.extend(outcome.inspect_err(warn).ok().map(|token| (*need, token)));
        }
        for (found, own) in matches.iter_mut().zip(&needed) {
            found.access_tokens = own.iter().filter_map(|need| issued.get(need).cloned()).collect();
        }
        Ok(())
    }

    async fn add_v4_tokens(&self, request: &Request, matches: &mut [Match]) -> Result<()> {
        let needs_tokens = |found: &&mut Match| self.needs_v4_tokens(&found.offer);
        let guarded: Vec<_> = matches.iter_mut().filter(needs_tokens).collect();
        let Some(first) = guarded.first() else { return Ok(()) };
        let service = first.offer.as_registered().definition.name.clone();
        let now = Timestamp::now();
        let recipient = |found: &Match| {
            let Offer { provider, interfaces, .. } = found.offer.as_registered();
            // A provider recommends its own time frame, which must not give it tokens that practically never end.
            let recommended = found.time_frame.map(|time| time.min(self.settings.longest_reservation + GRACE));
            let time_frame = recommended.or(request.exclusivity.time_frame(&found.offer));
            Ok(Recipient {
                provider: provider.name.clone(),
                public_key: provider.public_key.clone().unwrap_or_default(),
                interfaces: interfaces.iter().map(|offered| offered.interface.name.to_string()).collect(),
                lifetime: self.settings.tokens.lifetime(request, time_frame)?,
            })
        };
        let (consumer, consumer_cloud) = request.bearer()?;
        let order = TokenOrder {
            consumer,
            consumer_cloud,
            service,
            recipients: guarded.iter().map(|found| recipient(found)).collect::<Result<_>>()?,
        };
        let issued = self.token_generation.call(&ISSUE_TOKENS, &order).await?;
        for ((found, tokens), recipient) in guarded.into_iter().zip(issued).zip(&order.recipients) {
            found.tokens = tokens;
            found.tokens_end = recipient.lifetime.map(|lifetime| now.plus(lifetime));
        }
        Ok(())
    }
}
