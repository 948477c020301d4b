//! Admitting one consumer to an Arrowhead 5 target, or excluding it, so that nothing changes for any other consumer.
//!
//! Management's policy is amended in place. A provider's own policy is neither changed nor copied: the operator's
//! decision is stored beside it, as an [`Exception`].

use fletch_api::v5::policy::AmendedView;
use fletch_model::Result;
use fletch_model::authorization::amendment::Amendment;
use fletch_model::authorization::decision::{MetadataTrust, PolicyFacts};
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::authorization::policy::{Level, Policy, PolicyKey, Terms};
use fletch_model::names::{Generation, OperationName, SystemName};
use fletch_model::record::Shared;
use fletch_model::registry::{Metadata, System, name_key};
use fletch_storage::Transaction;

use crate::policies::{self, end_excluded_tokens};

/// Gives the consumer of `wanted` what that exception says, in the name of `manager`.
///
/// The first admission to a target that has no policy creates management's. A management policy that ends up admitting
/// nobody is kept, because the provider's next grant would otherwise take effect.
pub fn amend(
    transaction: &mut Transaction,
    mut wanted: Exception,
    manager: &SystemName,
    trust: MetadataTrust,
) -> Result<AmendedView> {
    wanted.permission.scope.take_if(|scope| *scope == OperationName::default_scope());
    let target = &wanted.permission.target;
    let has_own_policy = policies::find(transaction, Level::Provider, target)?.is_some();
    let exceptions = transaction.exceptions_on(target)?;
    let is_undecided = !has_own_policy && exceptions.of_both_generations().all(|exception| !exception.admits);
    let managed = policies::find(transaction, Level::Management, target)?.map(|policy| policy.value.clone());
    let overrides_provider = has_own_policy && managed.is_some();
    let managed = managed.or_else(|| (wanted.admits && is_undecided).then(|| closed_by(manager, target)));
    let terms =
        managed.as_ref().map(|policy| amended_terms(transaction, &policy.terms, &wanted, trust)).transpose()?.flatten();
    let own_exceptions = exceptions.concerning(target, &wanted.permission.consumer);
    // A permit would still admit a consumer that is only taken off management's whitelist.
    let is_needed = terms.is_none() || !wanted.admits && policies::has_permit(transaction, &wanted.permission)?;
    let mut changed = replace_exceptions(transaction, own_exceptions, &wanted, is_needed)?;
    if let Some((policy, terms)) = managed.zip(terms).filter(|(policy, terms)| policy.terms != *terms) {
        policies::replace(transaction, Policy { terms, ..policy })?;
        changed = true;
    }
    if !wanted.admits {
        end_excluded_tokens(transaction, target)?;
    }
    Ok(AmendedView { changed, overrides_provider })
}

/// Has management's policy on `target` admit nobody, and deletes the admissions. Returns whether anything changed.
pub fn close(transaction: &mut Transaction, target: &Target, manager: &SystemName) -> Result<bool> {
    let managed = policies::find(transaction, Level::Management, target)?;
    let is_open = managed.is_none_or(|policy| policy.terms != Terms::nobody());
    if is_open {
        policies::replace(transaction, closed_by(manager, target))?;
    }
    Ok(delete_admissions(transaction, target)? || is_open)
}

/// Deletes the exceptions that admit a consumer to `target`. Returns whether there were any.
pub fn delete_admissions(transaction: &mut Transaction, target: &Target) -> Result<bool> {
    let exceptions = transaction.exceptions_on(target)?;
    let admissions = Vec::from_iter(exceptions.of_both_generations().filter(|each| each.admits));
    admissions.iter().try_for_each(|admission| transaction.delete(admission.id))?;
    Ok(!admissions.is_empty())
}

/// Whether an exception or management's blacklist excludes the consumer of `permission` from it.
pub fn is_excluded(transaction: &mut Transaction, Permission { consumer, target, scope }: &Permission) -> Result<bool> {
    let policy = policies::policy_in_effect(transaction, target)?;
    let facts = PolicyFacts::new(policy, MetadataTrust::Managed, consumer.clone(), None, Vec::from_iter(scope.clone()));
    Ok(facts.with_exceptions(&transaction.exceptions_on(target)?).is_excluded_by_the_operator())
}

/// Deletes the exceptions that exclude the consumer of `permission` from its target, and takes the consumer off
/// management's blacklists there. The consumer is not admitted by that.
pub fn end_exclusion(transaction: &mut Transaction, Permission { consumer, target, .. }: &Permission) -> Result<()> {
    for exclusion in transaction.exceptions_on(target)?.concerning(target, consumer).iter().filter(|each| !each.admits)
    {
        transaction.delete(exclusion.id)?;
    }
    if let Some(managed) = policies::find(transaction, Level::Management, target)? {
        let mut policy = managed.value.clone();
        policy.terms.unban(consumer);
        policies::replace(transaction, policy)?;
    }
    Ok(())
}

/// Returns a management policy on `target` that admits nobody.
fn closed_by(manager: &SystemName, target: &Target) -> Policy {
    let key = PolicyKey { level: Level::Management, target: target.clone() };
    Policy { key, terms: Terms::nobody(), description: None, created_by: manager.clone() }
}

/// Returns management's `terms` with the wanted change made. Returns `None` if the consumer is to be excluded from
/// terms that go by metadata, which only an exception can do.
fn amended_terms(
    transaction: &mut Transaction,
    terms: &Terms,
    wanted: &Exception,
    trust: MetadataTrust,
) -> Result<Option<Terms>> {
    let Permission { consumer, scope, .. } = &wanted.permission;
    let amendment = Amendment { consumer, metadata: None, scope: scope.as_ref(), admits: wanted.admits };
    if !wanted.admits {
        return Ok(amendment.applied_to(terms).ok());
    }
    let metadata = metadata_of(transaction, &wanted.permission, trust)?;
    Amendment { metadata: metadata.as_ref(), ..amendment }.applied_to(terms).map(Some)
}

/// Returns the metadata by which a policy judges the consumer. A system that has unregistered itself is judged as it
/// will be when it returns.
fn metadata_of(
    transaction: &mut Transaction,
    permission: &Permission,
    trust: MetadataTrust,
) -> Result<Option<Metadata>> {
    let system = transaction.find::<System>(&name_key(Generation::V5, permission.consumer.as_str()))?;
    let system = system.filter(|system| system.name == permission.consumer && permission.target.cloud.is_local());
    Ok(system.map(|system| trust.metadata_of(&system).cloned().unwrap_or_default()))
}

/// Deletes those of the consumer's `stored` exceptions that `wanted` takes the place of. Then stores `wanted` if it
/// `is_needed`, or if an exception for the whole target says the opposite. Returns whether anything changed.
fn replace_exceptions(
    transaction: &mut Transaction,
    stored: &[Shared<Exception>],
    wanted: &Exception,
    is_needed: bool,
) -> Result<bool> {
    let Permission { consumer, scope, .. } = &wanted.permission;
    // The admission of another spelling is another system's right, which only an exclusion ends. An exclusion ends only
    // with an admission.
    let concerned = stored
        .iter()
        .filter(|old| if wanted.admits { !old.admits || old.permission.consumer == *consumer } else { old.admits });
    let (covered, others): (Vec<_>, Vec<_>) =
        concerned.partition(|old| scope.is_none() || old.permission.scope == *scope);
    let is_contradicted = others.iter().any(|old| old.permission.scope.is_none() && old.admits != wanted.admits);
    let is_kept = is_needed || is_contradicted;
    let mut changed = false;
    for old in covered.into_iter().filter(|old| !is_kept || old.value != *wanted) {
        transaction.delete(old.id)?;
        changed = true;
    }
    Ok(is_kept && transaction.insert_if_new(wanted.clone())?.is_some() || changed)
}
