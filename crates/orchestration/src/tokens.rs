//! The last step of orchestration: getting the tokens that the chosen providers require.

use std::collections::{HashMap, HashSet};

use fletch_api::internal::{ISSUE_ACCESS_TOKENS, ISSUE_TOKENS};
use fletch_model::Result;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::quality::GRACE;
use fletch_model::orchestration::request::Request;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::{Security, TokenVariant};
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{TokenBasis, TokenRequest};
use fletch_model::tokens::limits::require_within_limits;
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

    /// Fails as [`Self::add_tokens`] would if the matches of one service need more tokens than a request gets. Nothing
    /// is issued.
    pub fn check_token_limits(&self, request: &Request, matches: &[Match]) -> Result<()> {
        if let Some(order) = self.v4_order(request, matches)? {
            require_within_limits(order.tokens(), order.signatures())?;
        }
        let distinct: HashSet<_> = matches.iter().flat_map(|found| access_tokens_for(request, found)).collect();
        require_within_limits(distinct.len(), distinct.iter().filter(|(_, variant)| variant.is_signed()).count())
    }

    /// The key that this offer's tokens need, or `None` if they need no key.
    pub fn key_use(&self, offer: &Offer) -> Option<KeyUse> {
        let Offer { provider, interfaces, .. } = offer.as_registered();
        if self.needs_v4_tokens(offer) {
            let public_key = provider.public_key.clone().unwrap_or_default();
            return Some(KeyUse::Sealing { provider: provider.name.clone(), public_key });
        }
        let mut variants = interfaces.iter().filter_map(|offered| offered.binding.security.token_variant());
        variants.any(TokenVariant::is_signed).then_some(KeyUse::Signing)
    }

    fn needs_v4_tokens(&self, offer: &Offer) -> bool {
        self.context.is_secure() && offer.as_registered().security() == Security::Token
    }

    /// Adds the Arrowhead 5 tokens. One token is issued for each permission and token variant, and a provider's
    /// interfaces and instances share it.
    async fn add_access_tokens(&self, request: &Request, matches: &mut [Match]) -> Result<()> {
        let needed: Vec<_> = matches.iter().map(|found| access_tokens_for(request, found)).collect();
        let distinct: HashSet<_> = needed.iter().flatten().collect();
        if distinct.is_empty() {
            return Ok(());
        }
        let bridged_consumer = request.consumer.key().ok().cloned();
        let basis = TokenBasis { proof: request.proof.clone(), bridged_consumer, ..TokenBasis::default() };
        let ends: HashMap<_, _> = matches
            .iter()
            .filter_map(|found| Some((Target::of_offer(&found.offer), found.offer.permit_end()?)))
            .collect();
        let token = |(permission, variant): &&(Permission, TokenVariant)| TokenRequest {
            latest_end: ends.get(&permission.target).copied(),
            basis: basis.clone(),
            ..TokenRequest::new(permission.clone(), *variant)
        };
        let order = distinct.iter().map(token).collect();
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
        let Some(order) = self.v4_order(request, matches)? else { return Ok(()) };
        let now = Timestamp::now();
        let issued = self.token_generation.call(&ISSUE_TOKENS, &order).await?;
        let guarded = matches.iter_mut().filter(|found| self.needs_v4_tokens(&found.offer));
        for ((found, tokens), recipient) in guarded.zip(issued).zip(&order.recipients) {
            found.tokens = tokens;
            found.tokens_end = recipient.end_if_issued_at(now);
        }
        Ok(())
    }

    /// Builds the order for the 4.6 tokens of these matches, or returns `None` if none needs a token.
    fn v4_order(&self, request: &Request, matches: &[Match]) -> Result<Option<TokenOrder>> {
        let guarded: Vec<_> = matches.iter().filter(|found| self.needs_v4_tokens(&found.offer)).collect();
        let Some(first) = guarded.first() else { return Ok(None) };
        let service = first.offer.as_registered().definition.name.clone();
        let standing = self.context.standing.as_last_confirmed();
        let consumer = request.actor(&self.context.cloud).name;
        let recipient = |found: &Match| {
            let Offer { provider, interfaces, .. } = found.offer.as_registered();
            let parties = consumer.iter().chain([&provider.name]);
            // A provider recommends its own time frame, which must not give it tokens that practically never end.
            let recommended = found.time_frame.map(|time| time.min(self.settings.longest_reservation + GRACE));
            let time_frame = recommended.or(request.exclusivity.time_frame(&found.offer));
            Ok(Recipient {
                provider: provider.name.clone(),
                public_key: provider.public_key.clone().unwrap_or_default(),
                interfaces: interfaces.iter().map(|offered| offered.interface.name.to_string()).collect(),
                lifetime: self.settings.tokens.lifetime(request, time_frame)?,
                latest_end: Timestamp::first_end(found.offer.permit_end(), standing.first_end_of(parties)),
            })
        };
        let recipients = guarded.into_iter().map(recipient).collect::<Result<_>>()?;
        let (consumer, consumer_cloud) = request.bearer()?;
        Ok(Some(TokenOrder { consumer, consumer_cloud, service, recipients }))
    }
}

/// Returns the Arrowhead 5 tokens that a match needs: one for each permission and token variant.
fn access_tokens_for(request: &Request, found: &Match) -> HashSet<(Permission, TokenVariant)> {
    let interfaces = found.offer.as_registered().interfaces.iter();
    let variants = interfaces.filter_map(|offered| offered.binding.security.token_variant());
    let of_variant = |variant| request.permissions(&found.offer).into_iter().map(move |each| (each, variant));
    variants.flat_map(of_variant).collect()
}
