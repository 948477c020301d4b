//! Writing the store. Each change renumbers the rest of its list in the same transaction.

use fletch_model::clouds::Cloud;
use fletch_model::names::CloudName;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::store::{
    EntryInFull, ForeignSystem, ListKey, NewEntry, Priorities, Provider, StoreEntry, TOP,
};
use fletch_model::record::Id;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

/// Adds the entries in order, and returns them as they stand in the end. One that cannot be used is passed over.
pub fn add(transaction: &mut Transaction, own_cloud: &CloudName, entries: Vec<NewEntry>) -> Result<Vec<EntryInFull>> {
    let mut added = Vec::new();
    for new in entries {
        if new.priority >= TOP {
            added.extend(add_one(transaction, own_cloud, new)?);
        }
    }
    // A later entry may have pushed an earlier one down.
    for full in &mut added {
        full.entry = transaction.require(V4, full.entry.id)?;
    }
    Ok(added)
}

/// Adds nothing if the entry names something unknown, or its provider is in the list already.
fn add_one(transaction: &mut Transaction, own_cloud: &CloudName, new: NewEntry) -> Result<Option<EntryInFull>> {
    let Some(interface) = new.interface else { return Ok(None) };
    let (Some(consumer), Some(definition), Some(interface)) = (
        transaction.get(new.consumer)?.filter(|consumer| consumer.generation == V4),
        transaction.twin_of(&ServiceDefinition { generation: V4, name: new.service })?,
        transaction.twin_of(&Interface::v4(interface))?,
    ) else {
        return Ok(None);
    };
    let (id, provider, cloud) = match new.cloud.filter(|(cloud, _)| cloud != own_cloud) {
        None => {
            let Some(local) = transaction.find::<System>(&new.provider.natural_key())? else { return Ok(None) };
            (Provider::Local(local.id), local, None)
        }
        Some((cloud, system)) => {
            let Some((cloud, system)) = transaction.twin_of(&Cloud::new(cloud))?.zip(system) else { return Ok(None) };
            let foreign = transaction.find_or_insert(ForeignSystem { cloud: cloud.id, system })?;
            (Provider::Foreign(foreign.id), foreign.shown(), Some(cloud))
        }
    };
    let list = ListKey { consumer: consumer.id, definition: definition.id, interface: interface.id };
    let mut entry = StoreEntry { list, provider: id, priority: new.priority, attributes: new.attributes };
    if transaction.twin_of(&entry)?.is_some() {
        return Ok(None);
    }
    entry.priority = renumber(transaction, list, |priorities| priorities.make_room(new.priority))?;
    let entry = transaction.insert(entry, "the store entry")?;
    Ok(Some(EntryInFull { entry, consumer, provider, cloud, definition, interface }))
}

pub fn remove(transaction: &mut Transaction, id: Id<StoreEntry>) -> Result<()> {
    let list = transaction.require(V4, id)?.list;
    renumber(transaction, list, |priorities| {
        priorities.remove(id);
        Ok(())
    })
}

pub fn reorder(transaction: &mut Transaction, new: Priorities) -> Result<()> {
    let first = new.0.keys().next().ok_or_else(|| Error::Malformed("priorityMap is missing or empty".into()))?;
    let list = transaction.require(V4, *first)?.list;
    renumber(transaction, list, |priorities| priorities.replace(new))
}

/// Writes what `change` does to a list's priorities. An entry that it leaves without one is deleted.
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
