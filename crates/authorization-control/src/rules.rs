//! Writing 4.6 authorization rules.

use std::collections::BTreeSet;

use fletch_model::Error;
use fletch_model::Result;
use fletch_model::authorization::access::RuleConsumer;
use fletch_model::authorization::rules::{Grant, ResolvedRule, Rule};
use fletch_model::names::Generation::V4;
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::record::Id;
use fletch_model::record::Shared;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_storage::{Stored, Transaction};

use crate::Authorization;
use crate::clouds;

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
                let consumer = transaction.require(generation, wanted.consumer)?;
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

/// A rule by the records that it refers to, whether it is stored or not.
pub struct RuleKey {
    pub consumer: RuleConsumer,
    pub provider: Id<System>,
    pub definition: Id<ServiceDefinition>,
}

/// The interfaces of a rule, or `None` for no rule.
pub type Interfaces = Option<BTreeSet<Id<Interface>>>;

impl RuleKey {
    /// Gives the rule the interfaces that `change` makes of its present ones, in place. Returns whether they differ.
    pub fn rewrite(
        &self,
        transaction: &mut Transaction,
        change: impl FnOnce(Interfaces) -> Interfaces,
    ) -> Result<bool> {
        match &self.consumer {
            RuleConsumer::System(system) => {
                transaction.require(system.generation, system.id)?;
                self.rewrite_for(transaction, system.id, change, |transaction, id| transaction.delete(id))
            }
            RuleConsumer::Cloud(cloud) => {
                transaction.require(V4, cloud.id)?;
                self.rewrite_for(transaction, cloud.id, change, clouds::revoke)
            }
        }
    }

    fn rewrite_for<C: Stored>(
        &self,
        transaction: &mut Transaction,
        consumer: Id<C>,
        change: impl FnOnce(Interfaces) -> Interfaces,
        delete: fn(&mut Transaction, Id<Rule<C>>) -> Result<()>,
    ) -> Result<bool>
    where
        Rule<C>: Stored,
    {
        transaction.require(V4, self.provider)?;
        let rule = |interfaces| Rule {
            consumer,
            provider: self.provider,
            definition: self.definition,
            interfaces: Vec::from_iter(interfaces),
        };
        let stored = transaction.find_duplicate(&rule(BTreeSet::new()))?;
        let before = stored.as_ref().map(|stored| stored.interfaces.iter().copied().collect());
        let after = change(before.clone());
        let differs = after != before;
        match (stored, after) {
            (Some(stored), Some(after)) => drop(transaction.update(&stored, rule(after), "the rule")?),
            (None, Some(after)) => drop(transaction.insert(rule(after), "the rule")?),
            (Some(stored), None) => delete(transaction, stored.id)?,
            (None, None) => {}
        }
        Ok(differs)
    }
}

/// Finds the id of the 4.6 service definition `name`.
pub fn find_definition(transaction: &mut Transaction, name: &ServiceName) -> Result<Option<Id<ServiceDefinition>>> {
    Ok(transaction.find_duplicate(&ServiceDefinition { generation: V4, name: name.clone() })?.map(|each| each.id))
}

/// Looks up the ids of the 4.6 interfaces `names`. An interface that does not exist gives an error in its place.
pub fn find_interfaces(transaction: &mut Transaction, names: &[InterfaceName]) -> Result<Vec<Result<Id<Interface>>>> {
    let find = |name: &InterfaceName| {
        let stored = transaction.find_duplicate(&Interface::v4(name.clone()))?;
        Ok(stored.map(|interface| interface.id).ok_or_else(|| Error::unknown(format_args!("the interface {name}"))))
    };
    names.iter().map(find).collect()
}
