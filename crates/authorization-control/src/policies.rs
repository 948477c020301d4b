//! Granting and revoking Arrowhead 5 policies.

use fletch_model::authorization::decision::MetadataTrust;
use fletch_model::authorization::decision::PolicyFacts;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::authorization::policy::{Level, Policy, PolicyKey};
use fletch_model::inventory::{Access, Permit};
use fletch_model::limits::require_at_most;
use fletch_model::names::Generation::V5;
use fletch_model::record::Record;
use fletch_model::record::{Registered, Shared};
use fletch_model::tokens::access_token::TokenType;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::Transaction;

use crate::Authorization;

/// How many policies one provider may grant itself. The limit exists because every replica holds all policies in
/// memory.
const MAX_OWN_POLICIES: usize = 10_000;
/// The maximum total size of the terms in one provider's own policies.
const MAX_OWN_BYTES: usize = 2 << 20;
/// How many regular expressions one provider's own policies may contain. Each is kept compiled, in up to 32 KiB.
const MAX_OWN_REGULAR_EXPRESSIONS: usize = 512;

impl Authorization {
    /// Revokes one of the caller's own policies. Returns whether the policy existed.
    pub async fn revoke_own_policy(&self, caller: &Caller, key: PolicyKey) -> Result<bool> {
        caller.require_to_be(&key.target.provider, &[])?;
        // A provider can neither see nor revoke management policies, so answer as if there were none.
        if key.level == Level::Management {
            return Ok(false);
        }
        self.context.database.write(move |transaction| revoke(transaction, &key)).await
    }
}

/// Stores a policy that a provider grants for its own target, within the provider's quota.
///
/// A provider may repeat a grant and reword its description. To change the terms, it must revoke the policy first.
pub fn grant_own(transaction: &mut Transaction, policy: Policy) -> Result<Registered<Policy>> {
    match transaction.find_duplicate(&policy)? {
        None => add_own(transaction, policy).map(Registered::New),
        Some(old) if old.terms == policy.terms => transaction.update(&old, policy, &old.key).map(Registered::Again),
        Some(old) => Err(Error::Invalid(format!("the policy {} exists with other rules; revoke it first", old.key))),
    }
}

fn add_own(transaction: &mut Transaction, policy: Policy) -> Result<Shared<Policy>> {
    let added = add(transaction, policy)?;
    let totals = transaction.measure_own_policies(&added.key.target.provider)?;
    require_at_most(MAX_OWN_POLICIES, totals.policies, "policies of one provider")?;
    require_at_most(MAX_OWN_BYTES, totals.bytes, "bytes in one provider's policies")?;
    let counted = "regular expressions in one provider's policies";
    require_at_most(MAX_OWN_REGULAR_EXPRESSIONS, totals.regular_expressions, counted)?;
    Ok(added)
}

/// Inserts a policy, and deletes the tokens of consumers that are now excluded. Fails if a policy with the same key
/// exists.
pub fn add(transaction: &mut Transaction, policy: Policy) -> Result<Shared<Policy>> {
    let described = format!("the policy {}", policy.key);
    let added = transaction.insert(policy, described)?;
    end_excluded_tokens(transaction, &added.key.target)?;
    Ok(added)
}

/// Inserts a policy or overwrites the one with the same key, and deletes the tokens of consumers that are now excluded.
///
/// Unlike revoking and granting again, this leaves no gap in which the provider's own policy would apply instead of the
/// management policy.
pub fn replace(transaction: &mut Transaction, policy: Policy) -> Result<Shared<Policy>> {
    let Some(old) = transaction.find_duplicate(&policy)? else { return add(transaction, policy) };
    let replaced = transaction.update(&old, policy, &old.key)?;
    end_excluded_tokens(transaction, &replaced.key.target)?;
    Ok(replaced)
}

/// Deletes a policy, and the tokens of consumers that are now excluded. Returns whether the policy existed.
pub fn revoke(transaction: &mut Transaction, key: &PolicyKey) -> Result<bool> {
    let Some(policy) = find(transaction, key.level, &key.target)? else { return Ok(false) };
    transaction.delete(policy.id)?;
    end_excluded_tokens(transaction, &key.target)?;
    Ok(true)
}

/// Deletes the tokens for `target` whose consumer is excluded by name, so that no later grant revives them. With no
/// policy, only an exception or a permit admits a consumer. Unbound and self-contained tokens are never deleted here.
///
/// A policy that selects consumers by metadata is not evaluated inside a write. A token that it refuses is deleted when
/// it is next verified.
pub fn end_excluded_tokens(transaction: &mut Transaction, target: &Target) -> Result<()> {
    let mut tokens = transaction.tokens_for(target)?;
    tokens.retain(|token| !token.basis.is_unbound && token.variant.token_type() != TokenType::SelfContained);
    if tokens.is_empty() {
        return Ok(());
    }
    let policy = policy_in_effect(transaction, target)?;
    let exceptions = transaction.exceptions_on(target)?;
    for token in tokens {
        let Permission { consumer, scope, .. } = token.permission.clone();
        let facts = PolicyFacts::new(policy.clone(), MetadataTrust::Managed, consumer, None, Vec::from_iter(scope));
        let facts = facts.with_exceptions(&exceptions);
        if facts.is_excluded_by_the_operator()
            || facts.excludes_by_name() && !has_permit(transaction, &token.permission)?
        {
            transaction.delete_token(token.id)?;
        }
    }
    Ok(())
}

/// Whether a permit on the target's service links the two systems of `permission`.
pub fn has_permit(transaction: &mut Transaction, Permission { consumer, target, .. }: &Permission) -> Result<bool> {
    let Some(consumer) = transaction.member_called(consumer)? else { return Ok(false) };
    let Some(provider) = transaction.member_called(&target.provider)? else { return Ok(false) };
    let applies = |access: &Access| access.service.means(V5, &target.name) && access.links(&consumer, &provider);
    Ok(transaction.all::<Permit>()?.iter().any(|permit| applies(&permit.access)))
}

/// Finds the policy that applies to a target: management's, or else the provider's own, or else one that admits nobody.
pub fn policy_in_effect(transaction: &mut Transaction, target: &Target) -> Result<Shared<Policy>> {
    let stored = match find(transaction, Level::Management, target)? {
        Some(managed) => Some(managed),
        None => find(transaction, Level::Provider, target)?,
    };
    Ok(stored.unwrap_or_else(|| Record::unstored(Policy::closed(target.clone()))))
}

/// Finds the policy of one level on `target`.
pub fn find(transaction: &mut Transaction, level: Level, target: &Target) -> Result<Option<Shared<Policy>>> {
    transaction.find(&PolicyKey { level, target: target.clone() }.to_string())
}
