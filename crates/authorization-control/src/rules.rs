//! Making 4.6 rules.

use fletch_model::bridge::records::consumer_in_rule;
use fletch_model::names::Generation::V4;
use fletch_model::record::Shared;
use fletch_model::rules::{Grant, Rule, RuleInFull};
use fletch_model::{Error, Result};
use fletch_storage::{Stored, Transaction};

use crate::Authorization;

impl Authorization {
    /// All or none. A rule's consumer is a 4.6 system, or one that crosses the bridge.
    pub async fn grant(&self, wanted: Vec<Grant>) -> Result<Vec<RuleInFull>> {
        let generations: Vec<_> = {
            let directory = &self.book.fresh().await?.rulebook.directory;
            let crosses = |consumer: &&Shared<_>| self.context.bridge().name_of(directory, consumer).is_some();
            let bridged = |wanted: &Grant| directory.systems.get(wanted.consumer).filter(crosses);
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

/// Returns the rules that are new. One that exists stays as it is, and gains no interfaces.
pub fn grant<C: Stored>(
    transaction: &mut Transaction,
    consumer: Shared<C>,
    grant: Grant<C>,
) -> Result<Vec<RuleInFull<C>>>
where
    Rule<C>: Stored,
{
    let definitions = grant.definitions.iter().map(|id| transaction.require(V4, *id)).collect::<Result<Vec<_>>>()?;
    let mut interfaces = transaction.get_all(&grant.interfaces)?;
    interfaces.retain(|interface| interface.generation == V4);
    if interfaces.is_empty() {
        return Err(Error::Invalid("none of the interfaces exists".into()));
    }
    let mut made = Vec::new();
    for provider in grant.providers {
        let provider = transaction.require(V4, provider)?;
        for definition in &definitions {
            let rule = Rule {
                consumer: consumer.id,
                provider: provider.id,
                definition: definition.id,
                interfaces: interfaces.iter().map(|interface| interface.id).collect(),
            };
            made.extend(transaction.insert_if_new(rule)?.map(|rule| RuleInFull {
                rule,
                consumer: consumer.clone(),
                provider: provider.clone(),
                definition: definition.clone(),
                interfaces: interfaces.clone(),
            }));
        }
    }
    Ok(made)
}
