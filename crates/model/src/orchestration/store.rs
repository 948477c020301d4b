//! 4.6's orchestration store, which has a list of providers for each consumer, service and interface. No two entries of
//! a list have the same priority.

use std::collections::{BTreeMap, BTreeSet};

use super::OrchestrationIndex;
use crate::clouds::Cloud;
use crate::names::{CloudName, Generation, InterfaceName, ServiceName};
use crate::record::{Id, Kind, Record, Shared};
use crate::registry::catalog::{Directory, Offer};
use crate::registry::query::ServiceQuery;
use crate::registry::{Interface, Metadata, ServiceDefinition, System, SystemKey};
use crate::{Error, Result};

/// The best priority.
pub const TOP: i32 = 1;

/// One provider in one list of the store. The entry refers to records by id, and is deleted with them.
#[derive(Debug, Clone, PartialEq)]
pub struct StoreEntry {
    pub list: ListKey,
    pub provider: Provider,
    /// The entry's rank in its list. The lowest number is the best.
    pub priority: i32,
    /// The priority that the operator last asked for, which may lie beyond the end of the list.
    pub asked_priority: i32,
    /// The operator's notes, which have no effect on orchestration.
    pub attributes: Option<Metadata>,
}

/// The provider of a store entry: a system of this cloud or of another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Provider {
    Local(Id<System>),
    Foreign(Id<ForeignSystem>),
}

/// A provider of another cloud, as the operator has described it. The record is deleted with that cloud.
#[derive(Debug, Clone, PartialEq)]
pub struct ForeignSystem {
    pub cloud: Id<Cloud>,
    pub system: System,
}

impl Kind for ForeignSystem {
    const NOUN: &'static str = "foreign system";
    type Group = Id<Cloud>;

    fn group(&self) -> Id<Cloud> {
        self.cloud
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(format!("{}|{}", self.cloud, self.system.key().natural_key()))
    }
}

impl Record<ForeignSystem> {
    /// The foreign provider as a system record, for use in answers. The id is not a registry id.
    pub fn to_system_record(&self) -> Shared<System> {
        Shared::new(self.holding(self.system.clone()))
    }
}

/// Identifies one list of the store.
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
        Some(match self.provider {
            Provider::Local(id) => format!("{consumer}|{definition}|{interface}|{id}"),
            Provider::Foreign(id) => format!("{consumer}|{definition}|{interface}|foreign|{id}"),
        })
    }
}

/// A store entry as the operator has requested it. The records that it names may not exist.
#[derive(Debug, Clone)]
pub struct NewEntry {
    pub consumer: Id<System>,
    pub service: ServiceName,
    pub interface: InterfaceName,
    pub provider: SystemKey,
    /// The cloud and the full description of the provider, if the provider belongs to another cloud.
    pub foreign: Option<(CloudName, System)>,
    pub priority: i32,
    pub attributes: Option<Metadata>,
}

/// A store entry together with the records that it refers to.
pub struct ResolvedStoreEntry {
    pub entry: Shared<StoreEntry>,
    pub consumer: Shared<System>,
    pub provider: Shared<System>,
    /// The provider's cloud, or `None` for a local provider.
    pub cloud: Option<Shared<Cloud>>,
    pub definition: Shared<ServiceDefinition>,
    pub interface: Shared<Interface>,
}

/// The priorities of one list's entries.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Priorities(pub BTreeMap<Id<StoreEntry>, i32>);

impl Priorities {
    /// Collects the priorities of one list's entries.
    pub fn of(entries: &[Shared<StoreEntry>]) -> Self {
        Self(entries.iter().map(|entry| (entry.id, entry.priority)).collect())
    }

    /// Frees a priority for a new entry, and returns that priority.
    ///
    /// If `asked` is taken, its entry and all later entries move down by one. If `asked` is beyond the end of the list,
    /// the new entry gets the last priority plus one.
    pub fn free_priority(&mut self, asked: i32) -> Result<i32> {
        let after_the_last = self.0.values().max().map_or(Some(TOP), |last| last.checked_add(1));
        if !self.0.values().any(|taken| *taken == asked) {
            return Ok(after_the_last.map_or(asked, |next| asked.min(next)));
        }
        if after_the_last.is_none() {
            return Err(Error::Invalid(format!("priority {asked} would push an entry past {}", i32::MAX)));
        }
        self.0.values_mut().filter(|priority| **priority >= asked).for_each(|priority| *priority += 1);
        Ok(asked)
    }

    /// Whether `priority` is a higher number than every priority in the list.
    pub fn is_beyond_the_end(&self, priority: i32) -> bool {
        self.0.values().all(|taken| *taken < priority)
    }

    /// Gives an entry the priority that it would get if it were new. Nothing changes if it already has the `asked` one.
    pub fn move_to(&mut self, id: Id<StoreEntry>, asked: i32) -> Result<()> {
        if self.0.get(&id) != Some(&asked) {
            self.remove(id);
            let priority = self.free_priority(asked)?;
            self.0.insert(id, priority);
        }
        Ok(())
    }

    /// Removes an entry, and moves all later entries up by one.
    pub fn remove(&mut self, id: Id<StoreEntry>) {
        if let Some(freed) = self.0.remove(&id) {
            self.0.values_mut().filter(|priority| **priority > freed).for_each(|priority| *priority -= 1);
        }
    }

    /// Replaces all priorities. `new` must name exactly the entries of this list, each with a different priority. Gaps
    /// between the priorities are kept.
    pub fn replace(&mut self, new: Self) -> Result<()> {
        if !new.0.keys().eq(self.0.keys()) {
            let ids: Vec<_> = self.0.keys().map(Id::to_string).collect();
            return Err(Error::Invalid(format!("name all entries of one list, and no other: {}", ids.join(", "))));
        }
        let mut seen = BTreeSet::new();
        if let Some(duplicate) = new.0.values().find(|priority| !seen.insert(**priority)) {
            return Err(Error::Invalid(format!("the priority {duplicate} is given to two entries")));
        }
        *self = new;
        Ok(())
    }
}

/// The store entries that apply to one service of a request, the best first.
pub struct RankedEntries(Vec<Shared<StoreEntry>>);

impl RankedEntries {
    /// Keeps the offers of listed providers, in the order of the entries. Each offer keeps only the interfaces for
    /// which its provider is listed.
    pub fn keep(&self, offers: &mut Vec<Offer>) {
        offers.retain_mut(|offer| {
            let provider = Provider::Local(offer.provider.id);
            offer.keep_interfaces(|offered| {
                self.0.iter().any(|entry| entry.provider == provider && entry.list.interface == offered.interface.id)
            })
        });
        offers.sort_by_cached_key(|offer| self.position_of(offer));
    }

    /// The entries that rank above the `best` offer of this cloud, or all entries if there is no such offer.
    pub fn above(&self, best: Option<&Offer>) -> &[Shared<StoreEntry>] {
        &self.0[..best.and_then(|offer| self.position_of(offer)).unwrap_or(self.0.len())]
    }

    fn position_of(&self, offer: &Offer) -> Option<usize> {
        self.0.iter().position(|entry| entry.provider == Provider::Local(offer.provider.id))
    }
}

impl OrchestrationIndex {
    /// The consumer's list for the query's service and interface. Fails unless the query names exactly one interface.
    pub fn list_for(&self, consumer: &SystemKey, query: &ServiceQuery) -> Result<RankedEntries> {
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
        Ok(RankedEntries(entries))
    }

    /// For each service, the consumer's entries whose priority is exactly the top one.
    pub fn top_entries(&self, consumer: &SystemKey) -> Result<Vec<(ServiceName, RankedEntries)>> {
        let consumer = self.directory.require_system(consumer)?.id;
        let tops: Vec<_> = self.entries_of(consumer).filter(|entry| entry.priority == TOP).cloned().collect();
        let of_one_service = |entries: &[Shared<StoreEntry>]| {
            let definition = self.directory.definitions.get(entries.first()?.list.definition)?;
            Some((definition.name.clone(), RankedEntries(entries.to_vec())))
        };
        Ok(tops.chunk_by(|a, b| a.list.definition == b.list.definition).filter_map(of_one_service).collect())
    }

    /// The services and interfaces that the registry must define for those `entries` whose provider is foreign.
    ///
    /// Fails if an entry would be invalid even with these definitions, so that a refused list leaves none behind.
    pub fn names_to_define(&self, entries: &[NewEntry]) -> Result<Vec<(ServiceName, InterfaceName)>> {
        let foreign = entries.iter().filter(|entry| entry.foreign.is_some());
        let names: Vec<_> = foreign.map(|entry| (entry.service.clone(), entry.interface.clone())).collect();
        let directory = &self.directory;
        let check = |entry: &NewEntry| {
            directory.require_stored_system(entry.consumer)?;
            if let Some((cloud, _)) = &entry.foreign {
                return self.clouds.named(cloud).map(drop);
            }
            if !directory.stored_systems(Generation::V4, &entry.provider.name).any(|system| system.is(&entry.provider))
            {
                return Err(entry.provider.unregistered());
            }
            if !names.iter().any(|(service, _)| *service == entry.service) {
                directory.require_definition(Generation::V4, &entry.service)?;
            }
            if !names.iter().any(|(_, interface)| *interface == entry.interface) {
                directory.require_interface(entry.interface.as_str())?;
            }
            Ok(())
        };
        if !names.is_empty() {
            for (index, entry) in entries.iter().enumerate() {
                check(entry).map_err(|error| error.within(&format!("the list[{index}]")))?;
            }
        }
        Ok(names)
    }

    /// All store entries of a consumer, ordered by the ids of the service and then the interface.
    pub fn entries_of(&self, consumer: Id<System>) -> impl Iterator<Item = &Shared<StoreEntry>> {
        let first = ListKey { consumer, definition: Id::MIN, interface: Id::MIN };
        let last = ListKey { consumer, definition: Id::MAX, interface: Id::MAX };
        self.store.groups(first..=last).flat_map(|(_, entries)| entries)
    }

    /// Looks up the records that an entry refers to. Returns `None` if one is missing, which foreign keys prevent.
    pub fn resolve(&self, entry: &Shared<StoreEntry>) -> Option<ResolvedStoreEntry> {
        let Directory { definitions, interfaces, .. } = &self.directory;
        let (provider, cloud) = match entry.provider {
            Provider::Local(id) => (self.directory.stored_system(id)?.clone(), None),
            Provider::Foreign(id) => {
                let foreign = self.foreign_systems.get(id)?;
                (foreign.to_system_record(), Some(self.clouds.get(foreign.cloud)?.clone()))
            }
        };
        Some(ResolvedStoreEntry {
            entry: entry.clone(),
            consumer: self.directory.stored_system(entry.list.consumer)?.clone(),
            provider,
            cloud,
            definition: definitions.get(entry.list.definition)?.clone(),
            interface: interfaces.get(entry.list.interface)?.clone(),
        })
    }
}
