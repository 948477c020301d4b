//! Issuing, recording and verifying Arrowhead 5's tokens.
//!
//! All signing and encryption is done before the database write begins. No token is returned until its record is
//! stored.

use actix_web::web::Data;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE;
use fletch_api::internal::DECIDE;
use fletch_model::authorization::decision::{Decision, Denied, Question};
use fletch_model::authorization::permission::Permission;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::{OperationName, SystemName};
use fletch_model::record::Shared;
use fletch_model::registry::TokenVariant;
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{AccessToken, Limit, TokenBasis, TokenRecord, TokenRequest, TokenType};
use fletch_model::tokens::encryption_key::WrappedKey;
use fletch_model::tokens::limits::require_within_limits;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::Freshness;
use serde_json::json;

use crate::signing::Signer;
use crate::{TokenGeneration, TokenSettings, cannot_make, make_tokens};

/// Issues the token that `caller` requests for itself, or refuses it with the reason.
pub async fn issue_own(service: Data<TokenGeneration>, caller: &Caller, request: TokenRequest) -> Result<AccessToken> {
    let consumer = caller.system()?;
    let request = service.with_basis(caller, false, request);
    let token = match service.decide(std::slice::from_ref(&request)).await?.pop() {
        Some(Ok(allowed)) => {
            issue_all(service, consumer, vec![TokenRequest { latest_end: allowed.end(), ..request }]).await?.pop()
        }
        Some(Err(Denied::Standing(error))) => return Err(Error::Forbidden(error.to_string())),
        _ => None,
    };
    token.ok_or_else(|| {
        Error::Forbidden(format!("no policy allows '{consumer}' to use this provider's target in this scope"))
    })
}

/// Issues the tokens that the manager `caller` requests, and leaves out those that are not allowed.
///
/// Unbound tokens skip the policies, so only the systems on the whitelist may request them. That refusal takes
/// precedence over an error in `requests`.
pub async fn issue_for_others(
    service: Data<TokenGeneration>,
    caller: &Caller,
    is_unbound: bool,
    requests: Result<Vec<TokenRequest>>,
) -> Result<Vec<AccessToken>> {
    if is_unbound {
        let rule = "only the systems on the unbound whitelist may skip the policies";
        caller.require(|name| service.settings.unbound_token_whitelist.contains(name), rule)?;
    }
    let requests: Vec<_> =
        requests?.into_iter().map(|request| service.with_basis(caller, is_unbound, request)).collect();
    let decisions = service.decide(&requests).await?;
    let if_allowed =
        |(request, decision): (_, Decision)| Some(TokenRequest { latest_end: decision.ok()?.end(), ..request });
    let allowed = requests.into_iter().zip(decisions).filter_map(if_allowed);
    issue_all(service, caller.system()?, allowed.collect()).await
}

/// Issues a token for every request, or none if any of them fails. The caller must have checked the permissions.
async fn issue_all(
    service: Data<TokenGeneration>,
    requester: &SystemName,
    requests: Vec<TokenRequest>,
) -> Result<Vec<AccessToken>> {
    let tokens = make(service.clone(), requester.clone(), requests, Freshness::Unconfirmed)
        .await?
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    service.record(tokens.iter().collect()).await?;
    Ok(tokens)
}

/// Issues the tokens that can be made, with one result for each request, so that one provider's fault does not keep a
/// consumer from the other providers. The caller must have checked the permissions.
pub async fn issue_each(
    service: Data<TokenGeneration>,
    requester: SystemName,
    requests: Vec<TokenRequest>,
    freshness: Freshness,
) -> Result<Vec<Result<AccessToken>>> {
    let tokens = make(service.clone(), requester, requests, freshness).await?;
    service.record(tokens.iter().flatten().collect()).await?;
    Ok(tokens)
}

async fn make(
    service: Data<TokenGeneration>,
    requester: SystemName,
    requests: Vec<TokenRequest>,
    freshness: Freshness,
) -> Result<Vec<Result<AccessToken>>> {
    let keys: Vec<Option<Shared<WrappedKey>>> = {
        let ring = service.key_ring.fresh_given(freshness).await?;
        requests.iter().map(|request| ring.keys.group(&request.permission.target.provider).first().cloned()).collect()
    };
    let signatures = requests.iter().filter(|request| request.variant.is_signed()).count();
    make_tokens(requests.len(), signatures, move || {
        let now = Timestamp::now();
        let make_one = |(request, key): (_, Option<Shared<_>>)| service.make(&requester, request, key, now);
        Ok(requests.into_iter().zip(keys).map(make_one).collect())
    })
    .await
}

impl TokenGeneration {
    /// Adds to `request` the basis of its token: the caller's credentials, whether policies are skipped, and whether
    /// the consumer's cloud is given as this cloud's name.
    fn with_basis(&self, caller: &Caller, is_unbound: bool, request: TokenRequest) -> TokenRequest {
        let names_own_cloud = request.permission.target.cloud.means(&self.context.cloud);
        let basis = TokenBasis { proof: caller.proof().clone(), is_unbound, names_own_cloud, bridged_consumer: None };
        TokenRequest { basis, ..request }
    }

    /// Asks authorization control whether each of the requested tokens may be issued.
    async fn decide(&self, requests: &[TokenRequest]) -> Result<Vec<Decision>> {
        require_within_limits(requests.len(), 0)?;
        self.ask(requests.iter().map(|request| request.basis.question(&request.permission)).collect()).await
    }

    async fn ask(&self, questions: Vec<Question>) -> Result<Vec<Decision>> {
        Ok(self.authorization.call(&DECIDE, &questions).await?.concat())
    }

    /// Verifies `token` for `provider`, and returns the permission that it grants. This spends one use of a
    /// usage-limited token.
    ///
    /// Returns `None` if the token is unknown, expired, used up or meant for another provider. A token that would no
    /// longer be issued also gives `None`, and is deleted. Fails for a self-contained token, which its provider must
    /// read itself.
    pub async fn verify(&self, provider: &SystemName, token: &str) -> Result<Option<Permission>> {
        let database = &self.context.database;
        let found = database.find_token(self.storage_keys.get()?.reference(token)?).await?;
        let Some(record) = found.filter(|record| record.permission.target.provider == *provider) else {
            return Ok(None);
        };
        let token_type = record.variant.token_type();
        if token_type == TokenType::SelfContained {
            return Err(Error::Invalid("a self-contained token is not verified here: its provider reads it".into()));
        }
        let now = Timestamp::now();
        let is_too_old = record.limit.expires_at().is_none() && record.created_at < now.minus(self.settings.max_age);
        // A token that was issued while the clock was years ahead would otherwise last for those years.
        let is_from_the_future = record.created_at > now.latest_record_date();
        let is_alive = !record.limit.is_reached(now) && !is_too_old && !is_from_the_future;
        if !is_alive {
            return Ok(None);
        }
        if !self.would_issue_again(&record).await? {
            database.revoke_tokens(vec![record.value.reference]).await?;
            return Ok(None);
        }
        let is_good = token_type != TokenType::UsageLimited || database.spend_token(record.reference.clone()).await?;
        Ok(is_good.then_some(record.value.permission))
    }

    /// Whether the token's permission is still granted, and a manager who ordered the token still has the right to do
    /// so.
    async fn would_issue_again(&self, TokenRecord { permission, basis, .. }: &TokenRecord) -> Result<bool> {
        if let Some(delegation) = &basis.proof.delegation
            && !self.context.is_still_delegated(delegation).await?
        {
            return Ok(false);
        }
        Ok(matches!(self.ask(vec![basis.question(permission)]).await?[..], [Ok(_)]))
    }

    /// Deletes the records of tokens that are expired, used up, too old, or over their consumer's quota.
    pub async fn delete_dead_tokens(&self) -> Result<()> {
        let Some(now) = self.context.clock.steady_now() else { return Ok(()) };
        let TokenSettings { max_age, tokens_per_consumer, .. } = self.settings;
        self.context.database.delete_dead_tokens(now, now.minus(max_age), tokens_per_consumer.get()).await
    }

    async fn record(&self, tokens: Vec<&AccessToken>) -> Result<()> {
        self.context.database.replace_tokens(&tokens).await?;
        self.context.metrics.count_tokens(tokens.len());
        Ok(())
    }

    fn make(
        &self,
        requester: &SystemName,
        TokenRequest { permission, variant, expires_at, usage_limit, latest_end, basis }: TokenRequest,
        key: Option<Shared<WrappedKey>>,
        now: Timestamp,
    ) -> Result<AccessToken> {
        let Permission { consumer, target, .. } = &permission;
        let parties = target.cloud.means(&self.context.cloud).then_some(consumer).into_iter().chain([&target.provider]);
        let members_end = self.context.standing.as_last_confirmed().first_end_of(parties);
        let asked_end = expires_at.unwrap_or(now.plus(self.settings.time_limit));
        // Responses and claims give the expiry in whole seconds, and the token must expire exactly then.
        let end = latest_end.into_iter().chain(members_end).fold(asked_end, Timestamp::min).to_the_second();
        let uses = usage_limit.unwrap_or(self.settings.usage_limit).get();
        let limit = match variant.token_type() {
            TokenType::UsageLimited => Limit::Uses { allowed: uses, left: uses },
            TokenType::TimeLimited | TokenType::SelfContained => Limit::Until(end),
        };
        let clear = match variant {
            TokenVariant::TimeLimited | TokenVariant::UsageLimited => {
                fletch_pki::random_text(self.settings.token_bytes).map_err(cannot_make)?
            }
            TokenVariant::Base64 => unsigned(&permission, end),
            TokenVariant::RsaSha256 => signed(&self.signing_key(Error::Invalid)?.rs256, &permission, now, end)?,
            TokenVariant::RsaSha512 => signed(&self.signing_key(Error::Invalid)?.rs512, &permission, now, end)?,
        };
        let reference = self.storage_keys.get()?.reference(&clear)?;
        let text = match key {
            Some(key) if variant.token_type() == TokenType::SelfContained => {
                self.storage_keys.get()?.encrypt(&clear, &key)?
            }
            _ => clear,
        };
        let record = TokenRecord { reference, variant, requester: requester.clone(), permission, limit, basis };
        Ok(AccessToken { text, issued_at: now, record })
    }
}

/// Builds an unsigned self-contained token: URL-safe Base64 of `cloud|consumer|provider|target|scope|kind|expiry`.
fn unsigned(Permission { consumer, target, scope }: &Permission, end: Timestamp) -> String {
    let scope = scope.as_ref().map_or("", OperationName::as_str);
    let cloud = &target.cloud;
    let provider = &target.provider;
    let name = &target.name;
    let kind = target.kind;
    BASE64_URL_SAFE.encode(format!("{cloud}|{consumer}|{provider}|{name}|{scope}|{kind}|{end}"))
}

/// Builds a self-contained token as a signed JWT with Arrowhead 5's claims.
fn signed(signer: &Signer, permission: &Permission, now: Timestamp, end: Timestamp) -> Result<String> {
    let Permission { consumer, target, scope } = permission;
    let mut claims = json!({
        "iss": CoreSystem::ConsumerAuthorization.name(),
        "psn": target.provider,
        "csn": consumer,
        "ccn": target.cloud,
        "tat": target.kind.to_string(),
        "tan": target.name,
    });
    if let Some(scope) = scope {
        claims["sco"] = scope.as_str().into();
    }
    signer.sign("JWT", claims, now, Some(end)).map_err(cannot_make)
}
