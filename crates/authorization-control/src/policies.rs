//! Making and revoking Arrowhead 5 policies, and deciding by them.

use fletch_model::permission::Permission;
use fletch_model::policy::{Policy, PolicyKey};
use fletch_model::record::Shared;
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

use crate::Authorization;

impl Authorization {
    /// One verdict for each permission, all from the same state of the policies.
    pub async fn decide(&self, permissions: &[Permission]) -> Result<Vec<bool>> {
        let book = self.book.fresh().await?;
        let verdicts: Vec<_> = permissions.iter().map(|permission| book.allows(permission)).collect();
        self.context.metrics.count_decisions(verdicts.len(), verdicts.iter().filter(|allowed| **allowed).count());
        Ok(verdicts)
    }
}

pub enum Granted {
    New(Shared<Policy>),
    Again(Shared<Policy>),
}

/// A provider may repeat a grant, and reword its description. To change its terms it has to revoke it first.
pub fn grant_own(transaction: &mut Transaction, policy: Policy) -> Result<Granted> {
    match transaction.twin_of(&policy)? {
        None => add(transaction, policy).map(Granted::New),
        Some(old) if old.terms == policy.terms => transaction.update(&old, policy, &old.key).map(Granted::Again),
        Some(old) => Err(Error::Invalid(format!("the policy {} exists with other rules; revoke it first", old.key))),
    }
}

pub fn add(transaction: &mut Transaction, policy: Policy) -> Result<Shared<Policy>> {
    let described = format!("the policy {}", policy.key);
    transaction.insert(policy, described)
}

/// Says whether there was such a policy.
pub fn revoke(transaction: &mut Transaction, key: &PolicyKey) -> Result<bool> {
    let Some(policy) = transaction.find::<Policy>(&key.to_string())? else { return Ok(false) };
    transaction.delete(policy.id).map(|()| true)
}
