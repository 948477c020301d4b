//! Granting, amending and revoking Arrowhead 5 policies.

use fletch_api::v5::policy::AmendedView;
use fletch_model::authorization::amendment::Amendment;
use fletch_model::authorization::decision::MetadataTrust;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::authorization::policy::{Level, Policy, PolicyKey, Terms};
use fletch_model::limits::require_at_most;
use fletch_model::names::{Generation, SystemName};
use fletch_model::record::{Registered, Shared};
use fletch_model::registry::{System, name_key};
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

/// What an amendment does for its consumer.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Admit,
    Exclude,
}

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

    /// [Amends](amend) the policy on the permission's target, in the name of the calling manager.
    pub async fn amend_policy(&self, caller: &Caller, permission: Permission, change: Change) -> Result<AmendedView> {
        let manager = caller.system()?.clone();
        let trust = self.context.metadata_trust();
        self.context.database.write(move |transaction| amend(transaction, permission, change, manager, trust)).await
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

/// Admits a consumer to a target or excludes it.
///
/// The terms in effect are amended and saved as the management policy. The provider's own policy is never changed.
///
/// A management policy that ends up admitting nobody is kept. Without it, the provider's next grant would take effect.
fn amend(
    transaction: &mut Transaction,
    Permission { consumer, target, scope }: Permission,
    change: Change,
    manager: SystemName,
    trust: MetadataTrust,
) -> Result<AmendedView> {
    let in_effect = policy_in_effect(transaction, &target)?;
    let system = transaction.find::<System>(&name_key(Generation::V5, consumer.as_str()))?;
    let system = system.filter(|system| system.name == consumer && target.cloud.is_local());
    // A system that has unregistered itself is judged as it will be when it returns.
    let metadata = system.map(|system| trust.metadata_of(&system).cloned().unwrap_or_default());

    let before = in_effect.as_ref().map_or_else(Terms::nobody, |policy| policy.terms.clone());
    let admits = change == Change::Admit;
    let terms = Amendment { consumer: &consumer, metadata: metadata.as_ref(), scope: scope.as_ref(), admits }
        .applied_to(&before)?;
    let changed = terms != before;
    if changed {
        let description = in_effect.as_ref().and_then(|policy| policy.description.clone());
        let managed = in_effect.as_ref().filter(|policy| policy.key.level == Level::Management);
        let created_by = managed.map_or(manager, |policy| policy.created_by.clone());
        let key = PolicyKey { level: Level::Management, target };
        replace(transaction, Policy { key, terms, description, created_by })?;
    }
    let overrides_provider = changed && in_effect.is_some_and(|policy| policy.key.level == Level::Provider);
    Ok(AmendedView { changed, overrides_provider })
}

/// Deletes a policy, and the tokens of consumers that are now excluded. Returns whether the policy existed.
pub fn revoke(transaction: &mut Transaction, key: &PolicyKey) -> Result<bool> {
    let Some(policy) = find(transaction, key)? else { return Ok(false) };
    transaction.delete(policy.id)?;
    end_excluded_tokens(transaction, &key.target)?;
    Ok(true)
}

/// Deletes the tokens for `target` whose consumer the policy in effect excludes by name, so that no later grant revives
/// them. With no policy, every consumer is excluded. Unbound and self-contained tokens are never deleted here.
///
/// A policy that selects consumers by metadata is not evaluated inside a write. A token that it refuses is deleted when
/// it is next verified.
fn end_excluded_tokens(transaction: &mut Transaction, target: &Target) -> Result<()> {
    let mut tokens = transaction.tokens_for(target)?;
    tokens.retain(|token| !token.basis.is_unbound && token.variant.token_type() != TokenType::SelfContained);
    if tokens.is_empty() {
        return Ok(());
    }
    if let Some(policy) = policy_in_effect(transaction, target)? {
        tokens
            .retain(|token| policy.terms.exclude_by_name(&token.permission.consumer, token.permission.scope.as_ref()));
    }
    tokens.iter().try_for_each(|token| transaction.delete_token(token.id))
}

/// Finds the policy that applies to a target: management's if there is one, and otherwise the provider's own.
fn policy_in_effect(transaction: &mut Transaction, target: &Target) -> Result<Option<Shared<Policy>>> {
    let key = |level| PolicyKey { level, target: target.clone() };
    match find(transaction, &key(Level::Management))? {
        Some(managed) => Ok(Some(managed)),
        None => find(transaction, &key(Level::Provider)),
    }
}

fn find(transaction: &mut Transaction, key: &PolicyKey) -> Result<Option<Shared<Policy>>> {
    transaction.find(&key.to_string())
}
