//! Creating 4.6 authorization rules.

use std::collections::BTreeSet;

use fletch_model::Result;
use fletch_model::authorization::rules::{Grant, ResolvedRule, Rule};
use fletch_model::bridge::records::consumer_in_rule;
use fletch_model::names::Generation::V4;
use fletch_model::record::Shared;
use fletch_storage::{Stored, Transaction};

use crate::Authorization;

impl Authorization {
    /// Creates the intra-cloud rules of all the grants, or none of them. Returns the rules that are new or have
    /// changed.
    ///
    /// A rule's consumer must be a 4.6 system or a bridged Arrowhead 5 system.
    pub async fn grant(&self, wanted: Vec<Grant>) -> Result<Vec<ResolvedRule>> {
        let generations: Vec<_> = {
            let directory = &self.policy_index.fresh().await?.rule_index.directory;
            let is_bridged = |consumer: &&Shared<_>| self.context.bridge().name_of(directory, consumer).is_some();
            let bridged = |wanted: &Grant| directory.stored_system(wanted.consumer).filter(is_bridged);
            wanted.iter().map(|wanted| bridged(wanted).map_or(V4, |consumer| consumer.generation)).collect()
        };
        let granting = self.context.database.write(move |transaction| {
            let mut made = Vec::new();
            for (wanted, generation) in wanted.into_iter().zip(generations) {
                let consumer = consumer_in_rule(&transaction.require(generation, wanted.consumer)?);
                made.extend(grant(transaction, consumer, wanted)?);
            }
            Ok(made)
        });
        granting.await
    }
}

/// Gives `consumer` a rule for each provider and service definition in `grant`, and returns the rules that are new or
/// have changed. An existing rule gains the interfaces that it lacks, and loses none.
pub fn grant<C: Stored>(
    transaction: &mut Transaction,
    consumer: Shared<C>,
    grant: Grant<C>,
) -> Result<Vec<ResolvedRule<C>>>
where
    Rule<C>: Stored,
{
    let definitions = grant.definitions.iter().map(|id| transaction.require(V4, *id)).collect::<Result<Vec<_>>>()?;
    grant.interfaces.iter().try_for_each(|id| transaction.require(V4, *id).map(drop))?;
    let mut written = Vec::new();
    for provider in grant.providers {
        let provider = transaction.require(V4, provider)?;
        for definition in &definitions {
            let interfaces = grant.interfaces.clone();
            let wanted = Rule { consumer: consumer.id, provider: provider.id, definition: definition.id, interfaces };
            if let Some(rule) = add_or_widen(transaction, wanted)? {
                written.push(ResolvedRule {
                    interfaces: transaction.get_all(&rule.interfaces)?,
                    rule,
                    consumer: consumer.clone(),
                    provider: provider.clone(),
                    definition: definition.clone(),
                });
            }
        }
    }
    Ok(written)
}

/// Inserts `wanted`, or adds its interfaces to the stored rule. Returns `None` if that rule already has them all.
fn add_or_widen<C: Stored>(transaction: &mut Transaction, wanted: Rule<C>) -> Result<Option<Shared<Rule<C>>>>
where
    Rule<C>: Stored,
{
    let Some(stored) = transaction.find_duplicate(&wanted)? else { return transaction.insert_if_new(wanted) };
    let interfaces: BTreeSet<_> = stored.interfaces.iter().chain(&wanted.interfaces).copied().collect();
    if interfaces.len() == stored.interfaces.len() {
        return Ok(None);
    }
    transaction.update(&stored, Rule { interfaces: Vec::from_iter(interfaces), ..wanted }, "the rule").map(Some)
}
