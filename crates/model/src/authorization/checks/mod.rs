//! Evaluating a [`Check`] with the one decision, for `fletch check` and for the cloud alike.

mod classes;

use std::collections::BTreeSet;
use std::fmt;

use self::classes::Classifier;
use super::decision::{Allowed, Consumer, Decision, Denied, MetadataTrust, Question, Standing, Wanted, decide};
use super::permission::Target;
use super::policy::{Level, PolicyIndex};
use crate::bridge::Bridge;
use crate::inventory::{Access, Check, Expectation, Inventory, Member, Permit, Side};
use crate::names::Generation::{V4, V5};
use crate::names::{CloudName, OperationName};
use crate::record::{Kind, Record};
use crate::registry::SystemKey;
use crate::table::Table;
use crate::{Error, Result};

/// How many pairs of members one check may need a decision on. Members that no right tells apart count as one.
const MAX_DECIDED_PAIRS: usize = 100_000;

/// Decides on the pairs of members in one state of a cloud.
pub struct Evaluator<'a> {
    pub index: &'a PolicyIndex,
    pub standing: &'a Standing,
    pub cloud: &'a CloudName,
    pub bridge: Bridge,
    pub trust: MetadataTrust,
}

/// Pairs of members for which a check fails for the same reason.
pub struct Failure {
    /// The names of one such pair: the consumer and the provider.
    pub example: [String; 2],
    pub pairs: usize,
    /// The right that allows the access, or why it is refused, in words.
    pub reason: String,
    pub decision: Decision,
}

/// A check with the pairs for which it fails. There is at least one.
pub struct FailedCheck {
    pub check: Check,
    pub failures: Vec<Failure>,
}

impl Evaluator<'_> {
    /// Returns the pairs for which `check` fails.
    pub fn failures(&self, check: &Check) -> Result<Vec<Failure>> {
        self.failures_since(None, check)
    }

    /// Returns the checks of this state that fail for a pair for which they did not fail `before`. A check that the
    /// earlier state does not have must hold for every pair.
    ///
    /// A check can fail without the operator's doing, by a provider's own policy or a member's end. That must neither
    /// block the operator's other changes, nor switch the check off. No check stands in the way of revoking or ending a
    /// member either.
    pub fn newly_failed(&self, before: Option<&Self>) -> Result<Vec<FailedCheck>> {
        let mut failed = Vec::new();
        for check in self.inventory().checks.of_both_generations() {
            let has_check =
                |state: &&Self| state.inventory().checks.group(&()).iter().any(|old| old.value == check.value);
            let failures = self.failures_since(before.filter(has_check), check)?;
            failed.extend((!failures.is_empty()).then(|| FailedCheck { check: check.value.clone(), failures }));
        }
        Ok(failed)
    }

    /// Whether `permit` is the right by which `consumer` may use its service of `provider`.
    pub fn admits_by(&self, permit: &Record<Permit>, consumer: &Member, provider: &Member) -> bool {
        let check = Check { access: permit.access.clone(), expect: Expectation::Allowed };
        self.decisions(&check, consumer, provider).contains(&Ok(Allowed::ByPermit(permit.id, permit.until)))
    }

    fn failures_since(&self, before: Option<&Self>, check: &Check) -> Result<Vec<Failure>> {
        let classifier = Classifier::new([self].into_iter().chain(before), &check.access);
        // Pairs that a change leaves alone do not count towards the limit. Providers could otherwise block every change
        // of the inventory, by granting policies.
        let only_changes_count = before.is_some_and(|before| differ_only_in_inventory(self.index, before.index));
        let is_affected = |side, member: &Member| !only_changes_count || classifier.has_changed(side, member);
        let mut cases = Vec::new();
        for group in check.access.linked_groups(self.inventory()) {
            let affected = group.consumers.iter().copied().filter(|consumer| is_affected(Side::Consumer, consumer));
            let affected = Vec::from_iter(affected);
            let [all, affected] =
                [&group.consumers, &affected].map(|each| (each, classifier.classes(Side::Consumer, each)));
            for providers in classifier.classes(Side::Provider, &group.providers) {
                let (consumers, classes) = if is_affected(Side::Provider, providers.first) { &all } else { &affected };
                // A rule or a policy can tell any two consumers apart.
                if classifier.has_own_rights(providers.first) {
                    cases.extend(consumers.iter().copied().map(|consumer| (&consumer.value, providers.first, 1)));
                } else {
                    cases.extend(classes.iter().map(|each| (each.first, providers.first, each.size * providers.size)));
                }
                if cases.len() > MAX_DECIDED_PAIRS {
                    let limit = format!("more than {MAX_DECIDED_PAIRS} pairs of members whose rights differ");
                    return Err(Error::Invalid(format!("the check '{check}' covers {limit}: narrow its selectors")));
                }
            }
        }
        let failure = |(consumer, provider, pairs): (&Member, &Member, _)| {
            let decision = self.unexpected_decision(check, consumer, provider)?;
            let is_excused = |before: &Self| {
                matches!(decision, Err(Denied::Standing(_))) || before.fails_for_namesakes(check, consumer, provider)
            };
            if before.is_some_and(is_excused) {
                return None;
            }
            let example = [consumer.name.as_str(), provider.name.as_str()];
            let reason = match &decision {
                Ok(allowed) => {
                    allowed.describe(self.inventory(), [example[0], example[1], check.access.service.as_str()])
                }
                Err(denied) => denied.to_string(),
            };
            Some(Failure { example: example.map(str::to_owned), pairs, reason, decision })
        };
        Ok(cases.into_iter().filter_map(failure).collect())
    }

    /// Whether `check` fails in this state for the members that have the names of `consumer` and `provider`.
    fn fails_for_namesakes(&self, check: &Check, consumer: &Member, provider: &Member) -> bool {
        let [consumer, provider] = [consumer, provider].map(|each| self.namesake(each));
        consumer.zip(provider).is_some_and(|(consumer, provider)| {
            check.access.links(consumer, provider) && self.unexpected_decision(check, consumer, provider).is_some()
        })
    }

    /// Returns a decision on the pair that is not the one which `check` expects, if the check fails for the pair.
    fn unexpected_decision(&self, check: &Check, consumer: &Member, provider: &Member) -> Option<Decision> {
        let (allowed, refused): (Vec<_>, _) =
            self.decisions(check, consumer, provider).into_iter().partition(Decision::is_ok);
        match check.expect {
            Expectation::Allowed => refused.into_iter().next().filter(|_| allowed.is_empty()),
            Expectation::Refused => allowed.into_iter().next(),
        }
    }

    /// Decides on every way in which `consumer` could ask for the check's service of `provider`.
    fn decisions(&self, check: &Check, consumer: &Member, provider: &Member) -> Vec<Decision> {
        let mut decisions = Vec::new();
        for wanted in self.wanted(&check.access, provider) {
            let mut askers = self.askers(consumer);
            askers.sort_by_key(|asker| asker.generation() != wanted.generation());
            let scopes = self.scopes(check, &wanted, consumer, provider);
            for (asker, scope) in askers.iter().flat_map(|asker| scopes.iter().map(move |scope| (asker, scope))) {
                let operations = Vec::from_iter(scope.clone());
                let question = Question { operations, ..Question::new(asker.clone(), Vec::new()) };
                let facts = self.index.facts(self.cloud, self.bridge, self.trust, &question, &wanted);
                decisions.push(decide(self.standing, &facts));
            }
        }
        decisions
    }

    /// Returns the service of `provider` in each generation in which it has a record or a policy. A provider that has
    /// neither is taken to speak Arrowhead 5, where a permit needs no record.
    fn wanted(&self, access: &Access, provider: &Member) -> Vec<Wanted> {
        let directory = &self.index.rule_index.directory;
        let interfaces = || directory.interfaces.all(V4).map(|interface| interface.id).collect();
        let mut wanted = Vec::new();
        for record in directory.records_of(provider, V4) {
            for definition in access.service.names_in(V4).iter().filter_map(|name| directory.find_definition(V4, name))
            {
                wanted.push(Wanted::V4 { provider: record.id, definition: definition.id, interfaces: interfaces() });
            }
        }
        for target in targets(access, provider) {
            let is_registered = !directory.records_of(provider, V5).is_empty();
            if wanted.is_empty() || is_registered || self.index.has_rights_on(&target) {
                wanted.push(Wanted::V5(target));
            }
        }
        wanted
    }

    /// Returns `member` as a consumer of Arrowhead 5, and as one of 4.6 with each of its records.
    fn askers(&self, member: &Member) -> Vec<Consumer> {
        let name = member.name.read_in(V4);
        let records = self.index.rule_index.directory.records_of(member, V4);
        let without_record = records.is_empty().then(|| SystemKey { name, address: String::new(), port: 0 });
        let in_v4 = records.iter().map(|record| record.key()).chain(without_record).map(Consumer::V4);
        in_v4.chain([Consumer::V5(member.name.read_in(V5))]).collect()
    }

    /// Returns the operations to ask for, one at a time. `None` stands for the whole service.
    ///
    /// An access that is to be refused has to be so for each operation that any right names.
    fn scopes(
        &self,
        Check { access, expect }: &Check,
        wanted: &Wanted,
        consumer: &Member,
        provider: &Member,
    ) -> BTreeSet<Option<OperationName>> {
        let (Wanted::V5(target), Expectation::Refused, None) = (wanted, expect, &access.operation) else {
            return [access.operation.clone()].into();
        };
        let permits = self.inventory().permits_linking(consumer, provider, target.name.as_str());
        let of_permits = permits.iter().filter_map(|permit| permit.access.operation.clone());
        self.index
            .named_operations(target, &consumer.name.read_in(V5))
            .into_iter()
            .chain(of_permits)
            .map(Some)
            .collect()
    }

    /// Finds the member of this state that has the name of `member`.
    fn namesake(&self, member: &Member) -> Option<&Member> {
        self.inventory().members.group(&member.group()).first().map(|record| &record.value)
    }

    fn inventory(&self) -> &Inventory {
        &self.index.rule_index.directory.inventory
    }
}

/// Whether two states have the same registry records, rules, policies and exceptions.
fn differ_only_in_inventory(one: &PolicyIndex, other: &PolicyIndex) -> bool {
    fn same<T: Kind + PartialEq>(tables: [&Table<T>; 2]) -> bool {
        let [one, other] = tables.map(|table| table.of_both_generations().map(|record| (record.id, &record.value)));
        one.eq(other)
    }
    let states = [one, other];
    let directories = states.map(|state| &state.rule_index.directory);
    same(directories.map(|each| &each.systems))
        && same(directories.map(|each| &each.definitions))
        && same(directories.map(|each| &each.interfaces))
        && same(states.map(|each| &each.rule_index.rules))
        && same(states.map(|each| &each.policies))
        && same(states.map(|each| &each.exceptions))
}

/// Returns the Arrowhead 5 target that `access` means for one provider.
fn targets(access: &Access, provider: &Member) -> impl Iterator<Item = Target> {
    access.service.names_in(V5).into_iter().map(|name| Target::service(provider.name.read_in(V5), name))
}

impl Allowed {
    /// Names the right that has given this decision on the consumer, the provider and the service in `names`.
    pub fn describe(&self, inventory: &Inventory, [consumer, provider, service]: [&str; 3]) -> String {
        match self {
            Self::ByPolicy(Level::Management) => format!("management's policy on {service} of {provider}"),
            Self::ByPolicy(Level::Provider) => format!("the provider's own policy on {service} of {provider}"),
            Self::ByException => format!("the exception that admits {consumer} to {service} of {provider}"),
            Self::ByPermit(id, _) => match inventory.permits.get(*id) {
                Some(permit) => format!("the permit '{}'", permit.value),
                None => "a permit that has just been removed".to_owned(),
            },
            _ => format!("the rule that lets {consumer} use {service} of {provider}"),
        }
    }
}

impl fmt::Display for FailedCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { check, failures } = self;
        let pairs: usize = failures.iter().map(|failure| failure.pairs).sum();
        write!(f, "the check '{check}' fails for {pairs} {}", if pairs == 1 { "pair" } else { "pairs" })?;
        let Some(Failure { example: [consumer, provider], reason, .. }) = failures.first() else { return Ok(()) };
        match check.expect {
            Expectation::Allowed => write!(f, ": {consumer} is refused at {provider}, because {reason}"),
            Expectation::Refused => write!(f, ": {consumer} is allowed at {provider}, by {reason}"),
        }
    }
}
