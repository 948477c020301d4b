//! Evaluation of one policy for each consumer, with the same [`decide`] function that the cloud uses.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use fletch_model::authorization::decision::{Facts, MetadataTrust, PolicyFacts, Rights, Standing, decide};
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::permission::Target;
use fletch_model::authorization::policy::{Audience, Policy};
use fletch_model::bridge::records;
use fletch_model::identity::proof::Actor;
use fletch_model::names::{Generation, OperationName, SystemName};
use fletch_model::record::{Record, Shared};
use fletch_model::registry::{Metadata, System};
use fletch_model::table::Table;

use crate::plant::rights::table;
use crate::plant::{Entry, Plant, v4};

/// What one policy allows each consumer, as a default and its exceptions.
pub(crate) struct Verdicts {
    /// The default: what the policy allows an unregistered system that it does not name.
    pub default: Coverage,
    /// The consumers whose access differs from the default, by their names in the listings.
    pub exceptions: BTreeMap<String, Coverage>,
}

/// How much of a service a consumer may use.
#[derive(PartialEq)]
pub(crate) enum Coverage {
    Nothing,
    /// Only some operations, described in words such as "only read" or "all but write".
    Part(String),
    Whole,
}

enum Consumer {
    Unregistered(SystemName),
    /// A registered Arrowhead 5 system.
    Own(Shared<System>),
    /// A bridged 4.6 system, as Arrowhead 5 sees it.
    Bridged(Shared<System>),
}

/// Evaluates policies for the systems of one plant, bridged systems included.
pub(crate) struct PolicyEvaluator<'a> {
    standing: &'a Standing,
    trust: MetadataTrust,
    exceptions: Table<Exception>,
    /// The registered consumers, keyed by the lower-case form of the name that policies use. Each is paired with its
    /// name in the listings.
    registered: HashMap<String, Vec<(String, Consumer)>>,
    /// The registered systems that are revoked, by their names in the listings.
    revoked: Vec<String>,
}

impl<'a> PolicyEvaluator<'a> {
    pub fn new(plant: &Plant, standing: &'a Standing, trust: MetadataTrust) -> fletch_model::Result<Self> {
        let exceptions = plant.v5.exceptions.entries().map(|entry| entry.to_model());
        let exceptions = table(exceptions.collect::<fletch_model::Result<Vec<_>>>()?);
        let mut evaluator = Self { standing, trust, exceptions, registered: HashMap::new(), revoked: Vec::new() };
        for system in plant.v5.systems.registered() {
            let own = model_system(
                Generation::V5,
                &system.name,
                system.shown_metadata().clone(),
                Metadata::clone(&system.metadata),
            );
            evaluator.register(system.label(), Consumer::Own(Record::unstored(own)));
        }
        let known = v4::Systems::of(&plant.v4.systems);
        for system in plant.v4.systems.registered() {
            let Some(name) = plant.bridge.name_in_v5(system) else { continue };
            let shown = v4::pairs::to_metadata(system.shown_metadata());
            let own = model_system(Generation::V4, &system.name, shown, v4::pairs::to_metadata(&system.metadata));
            let bridged = Consumer::Bridged(records::system(&Record::unstored(own), name).into());
            evaluator.register(known.shortest(&system.label()).to_owned(), bridged);
        }
        Ok(evaluator)
    }

    /// Returns the target of each of the operator's exceptions.
    pub fn targets_with_exceptions(&self) -> impl Iterator<Item = &Target> {
        self.exceptions.groups(..).map(|((target, _), _)| target)
    }

    /// Whether an exception admits the system that the listings call `listed_as` to any part of `target`.
    pub fn has_admission(&self, target: &Target, listed_as: &str) -> bool {
        let name = SystemName::from_v5(v4::System::name_in(listed_as));
        name.is_ok_and(|name| self.exceptions.concerning(target, &name).iter().any(|exception| exception.admits))
    }

    /// Works out what `policy` allows by default, and which consumers get something else.
    pub fn verdicts(&self, policy: Policy) -> Verdicts {
        let policy = Record::unstored(policy);
        // The empty name is on no whitelist or blacklist, so it stands for any system that the policy does not name.
        let default = self.coverage(&policy, &Consumer::Unregistered(SystemName::from_stored(String::new())));
        let mut exceptions = self.candidate_exceptions(&policy);
        exceptions.extend(self.revoked.iter().map(|listed_as| (listed_as.clone(), Coverage::Nothing)));
        exceptions.retain(|_, coverage| *coverage != default);
        Verdicts { default, exceptions }
    }

    fn register(&mut self, listed_as: String, consumer: Consumer) {
        if self.standing.admit(Actor::named(consumer.name())).is_err() {
            self.revoked.push(listed_as.clone());
        }
        self.registered.entry(consumer.name().as_str().to_ascii_lowercase()).or_default().push((listed_as, consumer));
    }

    /// Evaluates `policy` for every consumer that it could treat differently from the default.
    ///
    /// A name in an exception, or on a whitelist or blacklist, is evaluated even if no such system is registered.
    fn candidate_exceptions(&self, policy: &Shared<Policy>) -> BTreeMap<String, Coverage> {
        let verdict = |(listed_as, consumer): &(String, Consumer)| (listed_as.clone(), self.coverage(policy, consumer));
        let mut verdicts = BTreeMap::new();
        let target = &policy.key.target;
        let on_target =
            self.exceptions.groups((target.clone(), String::new())..).take_while(|((other, _), _)| other == target);
        let mut names = BTreeSet::from_iter(on_target.flat_map(|(_, all)| all).map(|each| &each.permission.consumer));
        for audience in policy.terms.scoped.values().chain([&policy.terms.default]) {
            match audience {
                Audience::All => {}
                Audience::Metadata(_) => verdicts.extend(self.registered.values().flatten().map(verdict)),
                Audience::Whitelist(listed) | Audience::Blacklist(listed) => names.extend(listed),
            }
        }
        for name in names {
            let same_name = self.registered.get(&name.as_str().to_ascii_lowercase()).map_or(&[][..], Vec::as_slice);
            verdicts.extend(same_name.iter().map(verdict));
            if !same_name.iter().any(|(_, consumer)| consumer.name() == name) {
                verdicts.extend([verdict(&(name.to_string(), Consumer::Unregistered(name.clone())))]);
            }
        }
        verdicts
    }

    fn coverage(&self, policy: &Shared<Policy>, consumer: &Consumer) -> Coverage {
        let is_allowed = |facts: PolicyFacts| {
            let consumer = Actor::named(consumer.name());
            let provider = Actor::named(&policy.key.target.provider);
            decide(
                self.standing,
                &Facts { consumer, provider, rights: Rights::Policy(facts.with_exceptions(&self.exceptions)) },
            )
            .is_ok()
        };
        let record = match consumer {
            Consumer::Unregistered(_) => None,
            Consumer::Own(record) => Some(record),
            // A 4.6 system cannot name an operation, so it gets all operations or none.
            Consumer::Bridged(record) => {
                let facts = PolicyFacts::across_the_bridge(policy.clone(), self.trust, record.clone());
                return if is_allowed(facts) { Coverage::Whole } else { Coverage::Nothing };
            }
        };
        let allows = |scope: &OperationName| {
            let name = consumer.name().clone();
            is_allowed(PolicyFacts::new(policy.clone(), self.trust, name, record.cloned(), vec![scope.clone()]))
        };
        let by_default = allows(&OperationName::default_scope());
        let excepted = self
            .exceptions
            .concerning(&policy.key.target, consumer.name())
            .iter()
            .flat_map(|each| &each.permission.scope);
        let exceptions = BTreeSet::from_iter(policy.terms.scoped.keys().chain(excepted))
            .into_iter()
            .filter(|scope| allows(scope) != by_default);
        match (by_default, Vec::from_iter(exceptions.map(OperationName::as_str)).join(", ").as_str()) {
            (true, "") => Coverage::Whole,
            (true, withheld) => Coverage::Part(format!("all but {withheld}")),
            (false, "") => Coverage::Nothing,
            (false, granted) => Coverage::Part(format!("only {granted}")),
        }
    }
}

impl Consumer {
    fn name(&self) -> &SystemName {
        match self {
            Self::Unregistered(name) => name,
            Self::Own(record) | Self::Bridged(record) => &record.name,
        }
    }
}

/// Builds a system of the model with only what a policy reads: its name, and its shown and its managed metadata.
fn model_system(generation: Generation, name: &str, shown: Metadata, managed: Metadata) -> System {
    let plain = System::new(generation, SystemName::from_stored(name.to_owned()), Vec::new());
    System { metadata: Some(shown), managed_metadata: Some(managed), ..plain }
}
