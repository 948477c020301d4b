//! Writing 4.6's orchestration store. Each change renumbers the rest of its list in the same transaction.

use std::collections::HashMap;

use fletch_model::clouds::Cloud;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::store::{
    ForeignSystem, ListKey, NewEntry, Priorities, Provider, ResolvedStoreEntry, StoreEntry,
};
use fletch_model::record::{Id, Kind, Shared};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::{Error, Result, quoted};
use fletch_storage::Transaction;

use crate::Orchestrator;

impl Orchestrator {
    /// Fails if the cloud uses the flexible store instead of the fixed one.
    ///
    /// The unused store can still be read and cleared. It accepts no new entries, because they would silently have no
    /// effect.
    pub fn require_fixed_store(&self) -> Result<()> {
        if self.settings.flexible_store {
            return Err(Error::Invalid("this cloud runs with --flexible-store, and uses flexible rules only".into()));
        }
        Ok(())
    }

    /// Fails unless the cloud uses the flexible store.
    pub fn require_flexible_store(&self) -> Result<()> {
        if !self.settings.flexible_store {
            return Err(Error::Invalid(
                "flexible rules have no effect unless the cloud runs with --flexible-store".into(),
            ));
        }
        Ok(())
    }
}

/// An entry that the operator has asked for, with the records that it names.
struct ResolvedEntry {
    entry: StoreEntry,
    /// The entry that its list had for this provider before the request.
    stored: Option<Shared<StoreEntry>>,
    consumer: Shared<System>,
    provider: Shared<System>,
    cloud: Option<Shared<Cloud>>,
    definition: Shared<ServiceDefinition>,
    interface: Shared<Interface>,
}

/// Writes all the entries or none. Returns the new and the changed entries in their final state.
pub fn add(transaction: &mut Transaction, entries: Vec<NewEntry>) -> Result<Vec<ResolvedStoreEntry>> {
    let all = resolve_all(transaction, entries)?;
    // The best priority goes first, so that an entry does not push down one of the same request with another priority.
    let mut by_priority: Vec<_> = all.iter().collect();
    by_priority.sort_by_key(|resolved| resolved.entry.priority);
    by_priority.into_iter().try_for_each(|resolved| put(transaction, resolved.entry.clone()))?;

    let mut written = Vec::new();
    for ResolvedEntry { entry, stored, consumer, provider, cloud, definition, interface } in all {
        let changed =
            transaction.find_duplicate(&entry)?.filter(|now| stored.is_none_or(|before| before.value != now.value));
        written.extend(changed.map(|entry| ResolvedStoreEntry {
            entry,
            consumer,
            provider,
            cloud,
            definition,
            interface,
        }));
    }
    Ok(written)
}

/// Makes `entries`, which must all be of one list, the only entries of that list.
pub fn replace_list(transaction: &mut Transaction, entries: Vec<NewEntry>) -> Result<()> {
    let all = resolve_all(transaction, entries)?;
    for old in all.first().map(|first| transaction.store_list(first.entry.list)).transpose()?.unwrap_or_default() {
        transaction.delete(old.id)?;
    }
    all.into_iter().try_for_each(|resolved| put(transaction, resolved.entry))
}

/// Looks up the records that the entries name. An exact duplicate counts once. Fails if the request has a provider
/// twice in one list, with different priorities or attributes.
fn resolve_all(transaction: &mut Transaction, entries: Vec<NewEntry>) -> Result<Vec<ResolvedEntry>> {
    let mut all = Vec::new();
    let mut seen = HashMap::new();
    for (index, new) in entries.into_iter().enumerate() {
        let field = format!("the list[{index}]");
        let resolved = resolve(transaction, new).map_err(|error| error.within(&field))?;
        match seen.insert(resolved.entry.natural_key(), resolved.entry.clone()) {
            None => all.push(resolved),
            Some(earlier) if earlier == resolved.entry => {}
            Some(_) => {
                let provider = resolved.provider.key();
                return Err(Error::Invalid(format!(
                    "{field}: an earlier entry lists {provider} with another priority or attribute"
                )));
            }
        }
    }
    Ok(all)
}

fn resolve(transaction: &mut Transaction, new: NewEntry) -> Result<ResolvedEntry> {
    let consumer = transaction.require(V4, new.consumer)?;
    let (id, provider, cloud) = match new.foreign {
        None => {
            let local = transaction.find::<System>(&new.provider.natural_key())?;
            let local = local.ok_or_else(|| new.provider.unregistered())?;
            (Provider::Local(local.id), local, None)
        }
        Some((name, system)) => {
            let cloud = transaction.find_duplicate(&Cloud::new(name.clone()))?;
            let cloud = cloud.ok_or_else(|| Error::unknown(format_args!("the cloud {name}")))?;
            let foreign = transaction.find_or_insert(ForeignSystem { cloud: cloud.id, system })?;
            (Provider::Foreign(foreign.id), foreign.to_system_record(), Some(cloud))
        }
    };
    let unknown = |noun: &str, name: &str| Error::unknown(format_args!("the {noun} {}", quoted(name)));
    let definition = transaction.find_duplicate(&ServiceDefinition { generation: V4, name: new.service.clone() })?;
    let definition = definition.ok_or_else(|| unknown(ServiceDefinition::NOUN, new.service.as_str()))?;
    let interface = transaction.find_duplicate(&Interface::v4(new.interface.clone()))?;
    let interface = interface.ok_or_else(|| unknown(Interface::NOUN, new.interface.as_str()))?;

    let list = ListKey { consumer: consumer.id, definition: definition.id, interface: interface.id };
    let entry = StoreEntry {
        list,
        provider: id,
        priority: new.priority,
        asked_priority: new.priority,
        attributes: new.attributes,
    };
    Ok(ResolvedEntry {
        stored: transaction.find_duplicate(&entry)?,
        entry,
        consumer,
        provider,
        cloud,
        definition,
        interface,
    })
}

/// Inserts an entry. If its provider is already in the list, the existing entry moves to the requested priority, and
/// keeps its attributes unless new ones are given.
fn put(transaction: &mut Transaction, entry: StoreEntry) -> Result<()> {
    const DESCRIBED: &str = "the store entry";
    let Some(stored) = transaction.find_duplicate(&entry)? else {
        let priority = renumber(transaction, entry.list, |priorities| priorities.free_priority(entry.priority))?;
        return transaction.insert(StoreEntry { priority, ..entry }, DESCRIBED).map(drop);
    };
    let attributes = entry.attributes.clone().or_else(|| stored.attributes.clone());
    transaction.update(&stored, StoreEntry { priority: stored.priority, attributes, ..entry }, DESCRIBED)?;
    renumber(transaction, entry.list, |priorities| {
        // A priority beyond the end of the list put this entry last when it was first requested. Repeating that request
        // must not move the entry behind those that were added since.
        let is_repeat = entry.priority == stored.asked_priority && priorities.is_beyond_the_end(entry.priority);
        if is_repeat { Ok(()) } else { priorities.move_to(stored.id, entry.priority) }
    })
}

/// Deletes an entry, and moves the later entries of its list up by one.
pub fn remove(transaction: &mut Transaction, id: Id<StoreEntry>) -> Result<()> {
    let list = transaction.require(V4, id)?.list;
    renumber(transaction, list, |priorities| {
        priorities.remove(id);
        Ok(())
    })
}

/// Replaces the priorities of one list. `new` must name exactly the entries of that list.
pub fn reorder(transaction: &mut Transaction, new: Priorities) -> Result<()> {
    let first = new.0.keys().next().ok_or_else(|| Error::Malformed("priorityMap is missing or empty".into()))?;
    let list = transaction.require(V4, *first)?.list;
    renumber(transaction, list, |priorities| priorities.replace(new))
}

/// Applies `change` to a list's priorities, and stores the result. An entry that is left without a priority is deleted.
fn renumber<T>(
    transaction: &mut Transaction,
    list: ListKey,
    change: impl FnOnce(&mut Priorities) -> Result<T>,
) -> Result<T> {
    let entries = transaction.store_list(list)?;
    let mut priorities = Priorities::of(&entries);
    let outcome = change(&mut priorities)?;
    for entry in &entries {
        match priorities.0.get(&entry.id) {
            Some(&priority) => {
                transaction.update(entry, StoreEntry { priority, ..entry.value.clone() }, "the store entry")?;
            }
            None => transaction.delete(entry.id)?,
        }
    }
    Ok(outcome)
}
