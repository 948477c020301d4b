//! Writing the rules of the simple store. A change that would give two of a consumer's rules for one service the same
//! priority is rolled back as a whole.

use std::collections::BTreeSet;

use fletch_model::names::SystemName;
use fletch_model::orchestration::simple_store::{SimpleRule, require_distinct_priorities};
use fletch_model::record::Shared;
use fletch_model::{Error, Result};
use fletch_storage::Transaction;
use uuid::Uuid;

/// Stores new rules. Fails if that would leave a duplicate priority.
pub fn add(transaction: &mut Transaction, rules: Vec<SimpleRule>) -> Result<Vec<Shared<SimpleRule>>> {
    let added = rules.into_iter().map(|rule| transaction.insert(rule, "the store rule")).collect::<Result<Vec<_>>>()?;
    check_priorities(transaction, &added)?;
    Ok(added)
}

/// Stores a rule in the place of the consumer's rule for the same service and priority, if there is one.
pub fn put(transaction: &mut Transaction, rule: SimpleRule) -> Result<()> {
    let mut replaced = transaction.simple_rules_of(&rule.consumer)?;
    replaced.retain(|old| old.instance.service == rule.instance.service && old.priority == rule.priority);
    replaced.iter().try_for_each(|old| transaction.delete(old.id))?;
    add(transaction, vec![rule]).map(drop)
}

/// Changes the priorities of rules. The rules must exist, and must all have the same consumer and service.
pub fn reorder(
    transaction: &mut Transaction,
    priorities: Vec<(Uuid, i32)>,
    caller: &SystemName,
) -> Result<Vec<Shared<SimpleRule>>> {
    let mut changed: Vec<Shared<SimpleRule>> = Vec::new();
    for (id, priority) in priorities {
        let old = find(transaction, id)?.ok_or_else(|| Error::unknown(format_args!("the store rule {id}")))?;
        let is_apart = |first: &Shared<SimpleRule>| {
            first.consumer != old.consumer || first.instance.service != old.instance.service
        };
        if changed.first().is_some_and(is_apart) {
            return Err(Error::Invalid("the rules must be those of one consumer for one service".into()));
        }
        let new = SimpleRule { priority, updated_by: caller.clone(), ..old.value.clone() };
        changed.push(transaction.update(&old, new, "the store rule")?);
    }
    check_priorities(transaction, &changed)?;
    Ok(changed)
}

/// Deletes a rule. A rule that does not exist is not an error.
pub fn remove(transaction: &mut Transaction, id: Uuid) -> Result<()> {
    find(transaction, id)?.map_or(Ok(()), |rule| transaction.delete(rule.id))
}

fn find(transaction: &mut Transaction, id: Uuid) -> Result<Option<Shared<SimpleRule>>> {
    transaction.find(&id.to_string())
}

fn check_priorities(transaction: &mut Transaction, written: &[Shared<SimpleRule>]) -> Result<()> {
    let consumers: BTreeSet<_> = written.iter().map(|rule| &rule.consumer).collect();
    consumers.into_iter().try_for_each(|consumer| require_distinct_priorities(&transaction.simple_rules_of(consumer)?))
}
