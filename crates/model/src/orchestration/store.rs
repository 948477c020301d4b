//! 4.6's store: for each consumer, service and interface, a list of providers. No two of a list share a priority.

use std::collections::{BTreeMap, BTreeSet};

use super::Arrangements;
use crate::catalog::{Directory, Offer};
use crate::names::{CloudName, Generation, InterfaceName, ServiceName};
use crate::query::ServiceQuery;
use crate::record::{Id, Kind, Shared};
use crate::registry::{Interface, Metadata, ServiceDefinition, System, SystemKey};
use crate::{Error, Result};

/// The best priority.
pub const TOP: i32 = 1;

/// It refers to ids, and goes with them.
#[derive(Debug, Clone, PartialEq)]
pub struct StoreEntry {
    pub list: ListKey,
    pub provider: Id<System>,
    pub priority: i32,
    /// The operator's notes. Nothing is decided by them.
    pub attributes: Option<Metadata>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ListKey {
    pub consumer: Id<System>,
    pub definition: Id<ServiceDefinition>,
    pub interface: Id<Interface>,
}

impl Kind for StoreEntry {
    const NOUN: &'static str = "store entry";
    type Group = ListKey;

    fn group(&self) -> ListKey {
        self.list
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        let ListKey { consumer, definition, interface } = self.list;
        Some(format!("{consumer}|{definition}|{interface}|{}", self.provider))
    }
}

/// An entry as the operator describes it. What it names need not exist.
#[derive(Debug, Clone)]
pub struct NewEntry {
    pub consumer: Id<System>,
    pub service: ServiceName,
    /// Absent where the name is one that no interface can have.
    pub interface: Option<InterfaceName>,
    pub provider: SystemKey,
    pub cloud: Option<CloudName>,
    pub priority: i32,
    pub attributes: Option<Metadata>,
}

/// An entry with all that it refers to.
pub struct EntryInFull {
    pub entry: Shared<StoreEntry>,
    pub consumer: Shared<System>,
    pub provider: Shared<System>,
    pub definition: Shared<ServiceDefinition>,
    pub interface: Shared<Interface>,
}

/// The priorities of one list's entries.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Priorities(pub BTreeMap<Id<StoreEntry>, i32>);

impl Priorities {
    pub fn of(entries: &[Shared<StoreEntry>]) -> Self {
        Self(entries.iter().map(|entry| (entry.id, entry.priority)).collect())
    }

    /// The priority of a new entry. One that is taken pushes its entry and all later ones down; any other becomes the
    /// list's length plus one. In a list with gaps even that may be taken, and then the asked one fills its gap.
    pub fn make_room(&mut self, asked: i32) -> Result<i32> {
        let taken: BTreeSet<i32> = self.0.values().copied().collect();
        let after_the_last = taken.last().map_or(Some(TOP), |last| last.checked_add(1));
        if !taken.contains(&asked) {
            let next = i32::try_from(taken.len() + 1).ok().filter(|next| !taken.contains(next));
            return Ok(next.unwrap_or(asked.min(after_the_last.unwrap_or(asked))));
        }
        if after_the_last.is_none() {
            return Err(Error::Invalid(format!("priority {asked} would push an entry past {}", i32::MAX)));
        }
        self.0.values_mut().filter(|priority| **priority >= asked).for_each(|priority| *priority += 1);
        Ok(asked)
    }

    /// All later entries move up by one.
    pub fn remove(&mut self, id: Id<StoreEntry>) {
        if let Some(freed) = self.0.remove(&id) {
            self.0.values_mut().filter(|priority| **priority > freed).for_each(|priority| *priority -= 1);
        }
    }

    /// `new` must name exactly the entries of this list. Its gaps are kept.
    pub fn replace(&mut self, new: Self) -> Result<()> {
        if !new.0.keys().eq(self.0.keys()) {
            let ids: Vec<_> = self.0.keys().map(Id::to_string).collect();
            return Err(Error::Invalid(format!("name all entries of one list, and no other: {}", ids.join(", "))));
        }
        let mut seen = BTreeSet::new();
        if let Some(twice) = new.0.values().find(|priority| !seen.insert(**priority)) {
            return Err(Error::Invalid(format!("the priority {twice} is given to two entries")));
        }
        *self = new;
        Ok(())
    }
}

/// The entries that stand for one service in a request, the best first.
pub struct Listed(Vec<Shared<StoreEntry>>);

impl Listed {
    /// Keeps the offers of listed providers, in the order of the entries, each cut to the interfaces that list it.
    pub fn keep(&self, offers: &mut Vec<Offer>) {
        offers.retain_mut(|offer| {
            let provider = offer.provider.id;
            offer.keep_interfaces(|offered| {
                self.0.iter().any(|entry| entry.provider == provider && entry.list.interface == offered.interface.id)
            })
        });
        offers.sort_by_cached_key(|offer| self.0.iter().position(|entry| entry.provider == offer.provider.id));
    }
}

impl Arrangements {
    /// The one list that a query asks for.
    pub fn list_for(&self, consumer: &SystemKey, query: &ServiceQuery) -> Result<Listed> {
        let [interface] = &query.filter.interfaces[..] else {
            let advice = "the store needs exactly one of interfaceRequirements; to ask the registry, set overrideStore";
            return Err(Error::Invalid(advice.into()));
        };
        let list = ListKey {
            consumer: self.directory.require_system(consumer)?.id,
            definition: self.directory.require_definition(Generation::V4, &query.service)?.id,
            interface: self.directory.require_interface(interface)?.id,
        };
        let mut entries = self.store.group(&list).to_vec();
        entries.sort_by_key(|entry| entry.priority);
        Ok(Listed(entries))
    }

    /// For each service, the consumer's entries whose priority is exactly the top one.
    pub fn top_entries(&self, consumer: &SystemKey) -> Result<Vec<(ServiceName, Listed)>> {
        let consumer = self.directory.require_system(consumer)?.id;
        let tops: Vec<_> = self.entries_of(consumer).filter(|entry| entry.priority == TOP).cloned().collect();
        let of_one_service = |entries: &[Shared<StoreEntry>]| {
            let definition = self.directory.definitions.get(entries.first()?.list.definition)?;
            Some((definition.name.clone(), Listed(entries.to_vec())))
        };
        Ok(tops.chunk_by(|a, b| a.list.definition == b.list.definition).filter_map(of_one_service).collect())
    }

    /// By service, and then by interface.
    pub fn entries_of(&self, consumer: Id<System>) -> impl Iterator<Item = &Shared<StoreEntry>> {
        let first = ListKey { consumer, definition: Id::MIN, interface: Id::MIN };
        let last = ListKey { consumer, definition: Id::MAX, interface: Id::MAX };
        self.store.groups(first..=last).flat_map(|(_, entries)| entries)
    }

    /// Foreign keys see to it that what an entry refers to exists.
    pub fn in_full(&self, entry: &Shared<StoreEntry>) -> Option<EntryInFull> {
        let Directory { systems, definitions, interfaces } = &self.directory;
        Some(EntryInFull {
            entry: entry.clone(),
            consumer: systems.get(entry.list.consumer)?.clone(),
            provider: systems.get(entry.provider)?.clone(),
            definition: definitions.get(entry.list.definition)?.clone(),
            interface: interfaces.get(entry.list.interface)?.clone(),
        })
    }
}
