//! In-memory tables of records.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;
use std::sync::Arc;

use crate::Result;
use crate::names::Generation;
use crate::record::{Id, Kind, Record, Shared};

/// The records of one kind, indexed by id, group, owner and normalised name. Each index keeps its records in the order
/// of their ids.
pub struct Table<T: Kind> {
    by_id: BTreeMap<Id<T>, Shared<T>>,
    groups: BTreeMap<T::Group, Vec<Shared<T>>>,
    by_owner: BTreeSet<(i64, Id<T>)>,
    by_normalised_name: BTreeSet<(String, Id<T>)>,
}

impl<T: Kind> Table<T> {
    /// Finds a record of either generation, as when following a reference from another record.
    pub fn get(&self, id: Id<T>) -> Option<&Shared<T>> {
        self.by_id.get(&id)
    }

    /// Looks up an id that a client sent. A record of the other generation counts as unknown.
    pub fn require(&self, generation: Generation, id: Id<T>) -> Result<&Shared<T>> {
        self.get(id).filter(|record| record.generation() == generation).ok_or_else(|| id.unknown())
    }

    /// Whether the table has no records.
    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    /// Returns the records that `generation` wrote.
    pub fn all(&self, generation: Generation) -> impl Iterator<Item = &Shared<T>> {
        self.by_id.values().filter(move |record| record.generation() == generation)
    }

    /// Returns all records, whichever generation wrote them.
    pub fn of_both_generations(&self) -> impl Iterator<Item = &Shared<T>> {
        self.by_id.values()
    }

    /// Returns the records that have this [group key](Kind::group).
    pub fn group(&self, group: &T::Group) -> &[Shared<T>] {
        self.groups.get(group).map_or(&[], Vec::as_slice)
    }

    /// Returns the groups whose keys are in `range`, in the order of their keys.
    pub fn groups(&self, range: impl RangeBounds<T::Group>) -> impl Iterator<Item = (&T::Group, &[Shared<T>])> {
        self.groups.range(range).map(|(group, records)| (group, records.as_slice()))
    }

    /// The records whose [owner](Kind::owner) has this id.
    pub fn owned_by<Owner>(&self, owner: Id<Owner>) -> impl Iterator<Item = &Shared<T>> {
        let owner = owner.number();
        self.by_owner.range((owner, Id::MIN)..=(owner, Id::MAX)).filter_map(|(_, id)| self.get(*id))
    }

    /// Returns the records that have the same [normalised name](Kind::normalised_name) as `value`, the oldest first.
    pub(crate) fn with_same_normalised_name(&self, value: &T) -> impl Iterator<Item = &Shared<T>> {
        let range = value.normalised_name().map(|normalised_name| {
            self.by_normalised_name.range((normalised_name.clone(), Id::MIN)..=(normalised_name, Id::MAX))
        });
        range.into_iter().flatten().filter_map(|(_, id)| self.get(*id))
    }

    /// Adds a record, replacing any that has the same id.
    pub fn insert(&mut self, record: Record<T>) {
        self.remove(record.id);
        let record = Arc::new(record);
        let group = self.groups.entry(record.group()).or_insert_with(|| Vec::with_capacity(1));
        group.insert(group.partition_point(|other| other.id < record.id), record.clone());
        self.by_owner.extend(record.owner().map(|owner| (owner, record.id)));
        self.by_normalised_name.extend(record.normalised_name().map(|normalised_name| (normalised_name, record.id)));
        self.by_id.insert(record.id, record);
    }

    /// Removes the record with this id from every index, if there is such a record.
    pub fn remove(&mut self, id: Id<T>) {
        let Some(removed) = self.by_id.remove(&id) else { return };
        if let Some(owner) = removed.owner() {
            self.by_owner.remove(&(owner, id));
        }
        if let Some(normalised_name) = removed.normalised_name() {
            self.by_normalised_name.remove(&(normalised_name, id));
        }
        let key = removed.group();
        let Some(group) = self.groups.get_mut(&key) else { return };
        group.retain(|record| record.id != id);
        if group.is_empty() {
            self.groups.remove(&key);
        }
    }
}

impl<T: Kind> Default for Table<T> {
    fn default() -> Self {
        Self {
            by_id: BTreeMap::new(),
            groups: BTreeMap::new(),
            by_owner: BTreeSet::new(),
            by_normalised_name: BTreeSet::new(),
        }
    }
}

impl<T: Kind> FromIterator<Record<T>> for Table<T> {
    fn from_iter<I: IntoIterator<Item = Record<T>>>(records: I) -> Self {
        let mut table = Self::default();
        records.into_iter().for_each(|record| table.insert(record));
        table
    }
}
