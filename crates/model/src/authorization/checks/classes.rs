//! Sorting members into classes that no right tells apart, so that a check needs one decision for each pair of classes
//! and not for each pair of members.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{Evaluator, targets};
use crate::identity::proof::Actor;
use crate::inventory::{Access, Member, Permit, Side};
use crate::names::Generation::{V4, V5};
use crate::names::{OperationName, SystemName};
use crate::record::{Id, Shared};
use crate::time::Timestamp;

/// Members that get the same decisions.
pub(super) struct Class<'a> {
    /// The member that stands for the others.
    pub first: &'a Member,
    pub size: usize,
}

/// Classifies members for one access, by their rights in one or more states of a cloud.
pub(super) struct Classifier<'a> {
    access: &'a Access,
    states: Vec<StateRights<'a>>,
}

/// The rights on the access's service in one state of a cloud.
struct StateRights<'a> {
    evaluator: &'a Evaluator<'a>,
    /// The permits, by the first term of their consumers' selector.
    by_consumer: HashMap<Arc<str>, Vec<&'a Shared<Permit>>>,
    /// The permits, by the first term of their providers' selector.
    by_provider: HashMap<Arc<str>, Vec<&'a Shared<Permit>>>,
    /// The 4.6 names of the providers that a rule names.
    providers_in_rules: HashSet<&'a SystemName>,
}

/// Everything about a member in one state that a decision on one side of the access can depend on.
#[derive(PartialEq, Eq, Hash)]
struct Signature<'a> {
    /// The labels that the access needs to be the same on both sides, if it selects the member.
    linked_by: Option<Vec<&'a str>>,
    is_in_good_standing: bool,
    /// Whether the member is registered in 4.6, and in Arrowhead 5.
    is_registered: [bool; 2],
    /// The permits that select the member, each with the labels that it needs to be the same on both sides.
    permits: Vec<(PermitTerms<'a>, Vec<&'a str>)>,
    /// The name of a provider that has rules or policies of its own.
    unique_name: Option<&'a str>,
}

/// What a permit gives to the members that it links.
#[derive(PartialEq, Eq, Hash)]
struct PermitTerms<'a> {
    id: Id<Permit>,
    service: &'a str,
    operation: Option<&'a str>,
    until: Option<i64>,
}

impl<'a> PermitTerms<'a> {
    fn of(permit: &'a Shared<Permit>) -> Self {
        let Permit { access, until } = &permit.value;
        let operation = access.operation.as_ref().map(OperationName::as_str);
        Self { id: permit.id, service: access.service.as_str(), operation, until: until.map(Timestamp::seconds) }
    }
}

impl<'a> Classifier<'a> {
    pub fn new(evaluators: impl Iterator<Item = &'a Evaluator<'a>>, access: &'a Access) -> Self {
        Self { access, states: evaluators.map(|evaluator| StateRights::new(evaluator, access)).collect() }
    }

    /// Sorts `members` into classes, in the order of their first members.
    pub fn classes<'m>(&self, side: Side, members: &[&'m Shared<Member>]) -> Vec<Class<'m>> {
        let mut places = HashMap::new();
        let mut classes = Vec::new();
        for member in members {
            let signatures = Vec::from_iter(self.states.iter().map(|state| state.signature(self.access, side, member)));
            let place = *places.entry(signatures).or_insert(classes.len());
            if place == classes.len() {
                classes.push(Class { first: &member.value, size: 0 });
            }
            classes[place].size += 1;
        }
        classes
    }

    /// Whether the inventory or the standing says something else of `member` in one state than in the next.
    pub fn has_changed(&self, side: Side, member: &Member) -> bool {
        let signature = |state: &StateRights<'a>| state.signature(self.access, side, member);
        self.states.windows(2).any(|states| signature(&states[0]) != signature(&states[1]))
    }

    /// Whether a rule, a policy or an exception on the service names `provider`, in any of the states.
    pub fn has_own_rights(&self, provider: &Member) -> bool {
        self.states.iter().any(|state| state.has_own_rights(self.access, provider))
    }
}

impl<'a> StateRights<'a> {
    fn new(evaluator: &'a Evaluator<'a>, access: &Access) -> Self {
        let rule_index = &evaluator.index.rule_index;
        let directory = &rule_index.directory;
        let by_term = |side| {
            let mut permits = HashMap::<_, Vec<_>>::new();
            for permit in directory.inventory.permits.of_both_generations() {
                if permit.access.service.letters() == access.service.letters() {
                    permits.entry(permit.access.selector(side).first_term()).or_default().push(permit);
                }
            }
            permits
        };
        let names = access.service.names_in(V4);
        let definitions = Vec::from_iter(names.iter().filter_map(|name| Some(directory.find_definition(V4, name)?.id)));
        let rules = rule_index.rules.all(V4).filter(|rule| definitions.contains(&rule.definition));
        Self {
            evaluator,
            by_consumer: by_term(Side::Consumer),
            by_provider: by_term(Side::Provider),
            providers_in_rules: rules.filter_map(|rule| Some(&directory.systems.get(rule.provider)?.name)).collect(),
        }
    }

    /// Returns `None` if this state has no member of that name.
    fn signature(&self, access: &Access, side: Side, member: &Member) -> Option<Signature<'a>> {
        let member = self.evaluator.namesake(member)?;
        let directory = &self.evaluator.index.rule_index.directory;
        let by_term = if side == Side::Consumer { &self.by_consumer } else { &self.by_provider };
        let selecting = member.terms().filter_map(|term| by_term.get(term)).flatten();
        let selecting = selecting.filter(|permit| permit.access.selects(side, member));
        let is_unique = side == Side::Provider && self.has_own_rights(access, member);
        Some(Signature {
            linked_by: access.shared_terms(member).filter(|_| access.selects(side, member)),
            is_in_good_standing: self.evaluator.standing.admit(Actor::named(&member.name.read_in(V4))).is_ok(),
            is_registered: [V4, V5].map(|each| !directory.records_of(member, each).is_empty()),
            permits: selecting
                .filter_map(|permit| Some((PermitTerms::of(permit), permit.access.shared_terms(member)?)))
                .collect(),
            unique_name: is_unique.then(|| member.name.as_str()),
        })
    }

    fn has_own_rights(&self, access: &Access, provider: &Member) -> bool {
        self.providers_in_rules.contains(&provider.name.read_in(V4))
            || targets(access, provider).any(|target| self.evaluator.index.has_rights_on(&target))
    }
}
