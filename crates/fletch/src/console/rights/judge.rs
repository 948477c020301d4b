//! What one policy means for each consumer. The verdicts are those of the [`Policybook`], by which the cloud decides.

use std::collections::{BTreeMap, HashMap};

use fletch_model::bridge::records;
use fletch_model::names::{Generation, OperationName, SystemName};
use fletch_model::permission::Permission;
use fletch_model::policy::{Audience, Policy, Policybook};
use fletch_model::record::{Id, Record};
use fletch_model::registry::{Metadata, System};
use fletch_model::time::Timestamp;

use crate::plant::{Entry, Guests, Plant, v4};

pub struct Verdicts {
    /// For a system that the policy knows nothing of.
    pub usual: Reach,
    /// By the names in the listings.
    pub unusual: BTreeMap<String, Reach>,
}

/// How much of a service a consumer may use.
#[derive(PartialEq)]
pub enum Reach {
    Nothing,
    /// The operations, in words.
    Part(String),
    Whole,
}

enum Consumer {
    Own(SystemName),
    /// A 4.6 system, as Arrowhead 5 sees it.
    Guest(System),
}

#[derive(Default)]
pub struct Judge {
    /// It holds the Arrowhead 5 systems, and one policy at a time.
    book: Policybook,
    /// Under the name that policies know them by, in lower case. Each comes with its name in the listings.
    registered: HashMap<String, Vec<(String, Consumer)>>,
}

impl Judge {
    pub fn new(plant: &Plant, guests: &Guests) -> Self {
        let mut judge = Self::default();
        for (id, system) in (1..).zip(plant.v5.systems.entries()) {
            let name = SystemName::from_stored(system.name.clone());
            let own = described(Generation::V5, name.clone(), system.metadata.clone());
            judge.book.rulebook.directory.systems.insert(record(id, own));
            judge.register(&name, system.label(), Consumer::Own(name.clone()));
        }
        let known = v4::Systems::of(&plant.v4.systems);
        for system in plant.v4.systems.entries() {
            let Some(name) = guests.name_in_v5(system) else { continue };
            let metadata = system.metadata.iter().map(|(key, text)| (key.clone(), text.as_str().into())).collect();
            let own = described(Generation::V4, SystemName::from_stored(system.name.clone()), metadata);
            let guest = Consumer::Guest(records::system(&record(0, own), name.clone()).value);
            judge.register(&name, known.shortest(&system.label()).to_owned(), guest);
        }
        judge
    }

    pub fn verdicts(&mut self, policy: &Policy) -> Verdicts {
        self.book.policies.insert(record(0, policy.clone()));
        // No list holds the empty name.
        let usual = self.reach(policy, &Consumer::Own(SystemName::from_stored(String::new())));
        let mut unusual = self.singled_out_by(policy);
        unusual.retain(|_, reach| *reach != usual);
        Verdicts { usual, unusual }
    }

    fn register(&mut self, name: &SystemName, listed_as: String, consumer: Consumer) {
        self.registered.entry(name.as_str().to_ascii_lowercase()).or_default().push((listed_as, consumer));
    }

    /// The verdicts on all whom the policy could treat unlike a stranger. A name counts without being registered.
    fn singled_out_by(&self, policy: &Policy) -> BTreeMap<String, Reach> {
        let verdict = |(listed_as, consumer): &(String, Consumer)| (listed_as.clone(), self.reach(policy, consumer));
        let mut verdicts = BTreeMap::new();
        for audience in policy.terms.scoped.values().chain([&policy.terms.default]) {
            match audience {
                Audience::All => {}
                Audience::Metadata(_) => verdicts.extend(self.registered.values().flatten().map(verdict)),
                Audience::Whitelist(names) | Audience::Blacklist(names) => {
                    for name in names {
                        let alike =
                            self.registered.get(&name.as_str().to_ascii_lowercase()).map_or(&[][..], Vec::as_slice);
                        verdicts.extend(alike.iter().map(verdict));
                        if !alike.iter().any(|(_, consumer)| consumer.name() == name) {
                            verdicts.extend([verdict(&(name.to_string(), Consumer::Own(name.clone())))]);
                        }
                    }
                }
            }
        }
        verdicts
    }

    fn reach(&self, policy: &Policy, consumer: &Consumer) -> Reach {
        let target = &policy.key.target;
        let name = match consumer {
            Consumer::Own(name) => name,
            // It cannot name an operation, so it gets all or none.
            Consumer::Guest(guest) if self.book.objection_to_guest(guest, target).is_some() => return Reach::Nothing,
            Consumer::Guest(_) => return Reach::Whole,
        };
        let allows = |scope: &OperationName| {
            self.book.allows(&Permission { consumer: name.clone(), target: target.clone(), scope: Some(scope.clone()) })
        };
        let by_default = allows(&OperationName::default_scope());
        let exceptions = policy.terms.scoped.keys().filter(|scope| allows(scope) != by_default);
        match (by_default, Vec::from_iter(exceptions.map(OperationName::as_str)).join(", ").as_str()) {
            (true, "") => Reach::Whole,
            (true, withheld) => Reach::Part(format!("all but {withheld}")),
            (false, "") => Reach::Nothing,
            (false, granted) => Reach::Part(format!("only {granted}")),
        }
    }
}

impl Consumer {
    fn name(&self) -> &SystemName {
        match self {
            Self::Own(name) | Self::Guest(System { name, .. }) => name,
        }
    }
}

fn described(generation: Generation, name: SystemName, metadata: Metadata) -> System {
    System { metadata: Some(metadata), ..System::new(generation, name, Vec::new()) }
}

fn record<T>(id: i64, value: T) -> Record<T> {
    let now = Timestamp::now();
    Record { id: Id::new(id), created_at: now, updated_at: now, value }
}
