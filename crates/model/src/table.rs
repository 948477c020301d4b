//! The records of one kind in memory, found by id or by group, and always in the order of their ids.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::sync::Arc;

use crate::Result;
use crate::names::Generation;
use crate::record::{Id, Kind, Record, Shared};

pub struct Table<T: Kind> {
    by_id: BTreeMap<Id<T>, Shared<T>>,
    groups: BTreeMap<T::Group, Vec<Shared<T>>>,
}

impl<T: Kind> Table<T> {
    /// Follows a reference from another record.
    pub fn get(&self, id: Id<T>) -> Option<&Shared<T>> {
        self.by_id.get(&id)
    }

    /// Looks up an id that a client sent.
    pub fn require(&self, generation: Generation, id: Id<T>) -> Result<&Shared<T>> {
        self.get(id).filter(|record| record.generation() == generation).ok_or_else(|| id.unknown())
    }

    pub fn all(&self, generation: Generation) -> impl Iterator<Item = &Shared<T>> {
        self.by_id.values().filter(move |record| record.generation() == generation)
    }

    pub fn group(&self, group: &T::Group) -> &[Shared<T>] {
        self.groups.get(group).map_or(&[], Vec::as_slice)
    }

    pub fn groups(&self, range: impl RangeBounds<T::Group>) -> impl Iterator<Item = (&T::Group, &[Shared<T>])> {
        self.groups.range(range).map(|(group, records)| (group, records.as_slice()))
    }

    /// Replaces the record of the same id, if there is one.
    pub fn insert(&mut self, record: Record<T>) {
        self.remove(record.id);
        let record = Arc::new(record);
        let group = self.groups.entry(record.group()).or_insert_with(|| Vec::with_capacity(1));
        group.insert(group.partition_point(|other| other.id < record.id), record.clone());
        self.by_id.insert(record.id, record);
    }

    pub fn remove(&mut self, id: Id<T>) {
        let Some(key) = self.by_id.remove(&id).map(|record| record.group()) else { return };
        let Some(group) = self.groups.get_mut(&key) else { return };
        group.retain(|record| record.id != id);
        if group.is_empty() {
            self.groups.remove(&key);
        }
    }
}

impl<T: Kind> Default for Table<T> {
    fn default() -> Self {
        Self { by_id: BTreeMap::new(), groups: BTreeMap::new() }
    }
}
