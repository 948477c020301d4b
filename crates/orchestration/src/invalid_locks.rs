//! Deletes invalid locks. A lock is invalid once the key, password or right with which it was taken has been lost.
//! So is a lock that was taken while the clock was far ahead, and would otherwise hold until that time.
//!
//! A right can be lost in many ways, such as a changed policy or changed metadata, so writes do not look for the locks
//! that depend on it. Instead a lock is checked whenever it is in a request's way, and all locks are checked
//! periodically.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use actix_web::web::Data;
use fletch_api::internal::DECIDE;
use fletch_model::Result;
use fletch_model::authorization::decision::{Facts, Rights, decide};
use fletch_model::identity::proof::Actor;
use fletch_model::orchestration::locks::{Lock, LockPermission};
use fletch_model::record::{Id, Shared};
use fletch_model::time::Timestamp;
use fletch_server::repeat;
use fletch_storage::Transaction;

use crate::Orchestrator;

const SWEEP_EVERY: Duration = Duration::from_secs(5);
/// The most locks in one call to authorization control. The limit keeps a call well below the maximum body size.
const MAX_LOCKS_PER_CALL: usize = 1000;

/// Starts the background task that periodically deletes invalid locks.
pub fn start_sweeping(orchestrator: Data<Orchestrator>) {
    repeat(SWEEP_EVERY, async move || orchestrator.delete_all_invalid_locks().await);
}

impl Orchestrator {
    /// Checks every unexpired lock, and deletes the invalid ones.
    pub async fn delete_all_invalid_locks(&self) -> Result<()> {
        let now = Timestamp::now();
        let holding: Vec<_> = {
            let index = self.index.fresh().await?;
            index.locks.of_both_generations().filter(|lock| lock.holds_at(now)).cloned().collect()
        };
        self.delete_invalid_locks(&holding).await.map(drop)
    }

    /// Checks the given locks, deletes the invalid ones, and returns their ids.
    pub async fn delete_invalid_locks(&self, locks: &[Shared<Lock>]) -> Result<HashSet<Id<Lock>>> {
        if locks.is_empty() {
            return Ok(HashSet::new());
        }
        let mut invalid = self.dated_in_the_future(locks);
        invalid.extend(self.without_standing_or_flexible_rule(locks).await?);
        invalid.extend(self.without_rule_or_policy(locks).await?);
        invalid.extend(self.without_delegation(locks).await?);
        let ids = invalid.iter().map(|lock| lock.id).collect();
        if !invalid.is_empty() {
            self.context.database.write(move |transaction| delete_unchanged(transaction, &invalid)).await?;
        }
        Ok(ids)
    }

    fn dated_in_the_future(&self, locks: &[Shared<Lock>]) -> Vec<Shared<Lock>> {
        let Some(now) = self.context.clock.steady_now() else { return Vec::new() };
        locks.iter().filter(|lock| lock.updated_at > now.latest_record_date()).cloned().collect()
    }

    async fn without_standing_or_flexible_rule(&self, locks: &[Shared<Lock>]) -> Result<Vec<Shared<Lock>>> {
        let index = self.index.fresh().await?;
        let standing = self.context.standing.as_last_confirmed();
        let is_denied = |lock: &&Shared<Lock>| {
            let consumer = Actor { name: lock.holder.local_name().cloned(), proof: lock.basis.proof.clone() };
            let rights = match lock.basis.permission {
                Some(LockPermission::FlexibleRule(id)) => Rights::of_flexible_rule(index.flexible_rules.get(id)),
                _ => Rights::NotNeeded,
            };
            decide(&standing, &Facts { consumer, provider: Actor::default(), rights }).is_err()
        };
        Ok(locks.iter().filter(is_denied).cloned().collect())
    }

    async fn without_rule_or_policy(&self, locks: &[Shared<Lock>]) -> Result<Vec<Shared<Lock>>> {
        let mut invalid = Vec::new();
        for chunk in locks.chunks(MAX_LOCKS_PER_CALL) {
            let (asked, questions): (Vec<_>, Vec<_>) =
                chunk.iter().filter_map(|lock| Some((lock, lock.basis.question()?.clone()))).unzip();
            if !questions.is_empty() {
                let answers = asked.into_iter().zip(self.authorization.call(&DECIDE, &questions).await?);
                let denied = answers.filter(|(_, decisions)| decisions.iter().any(Result::is_err));
                invalid.extend(denied.map(|(lock, _)| lock.clone()));
            }
        }
        Ok(invalid)
    }

    async fn without_delegation(&self, locks: &[Shared<Lock>]) -> Result<Vec<Shared<Lock>>> {
        let mut by_delegation = HashMap::<_, Vec<_>>::new();
        for lock in locks {
            if let Some(delegation) = &lock.basis.proof.delegation {
                by_delegation.entry(delegation).or_default().push(lock.clone());
            }
        }
        let mut invalid = Vec::new();
        for (delegation, locks) in by_delegation {
            if !self.context.is_still_delegated(delegation).await? {
                invalid.extend(locks);
            }
        }
        Ok(invalid)
    }
}

/// Deletes the locks whose basis has not changed since they were checked. A lock that its holder has renewed on another
/// basis stays.
fn delete_unchanged(transaction: &mut Transaction, locks: &[Shared<Lock>]) -> Result<()> {
    for lock in locks {
        if transaction.get(lock.id)?.is_some_and(|current| current.basis == lock.basis) {
            transaction.delete(lock.id)?;
        }
    }
    Ok(())
}
