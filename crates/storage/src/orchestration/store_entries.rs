//! The entries of 4.6's orchestration store. Orchestration writes them.

use diesel::prelude::*;
use fletch_model::orchestration::store::{ListKey, Provider, StoreEntry};
use fletch_model::record::{Id, Shared};

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::error::{Result, StoreError};
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::store_entries;

impl Transaction<'_> {
    /// Loads the store entries for one consumer, service definition and interface. They are sorted by id, not by
    /// priority.
    pub fn store_list(&mut self, list: ListKey) -> fletch_model::Result<Vec<Shared<StoreEntry>>> {
        let entries = store_entries::table
            .filter(store_entries::consumer_id.eq(list.consumer.number()))
            .filter(store_entries::definition_id.eq(list.definition.number()))
            .filter(store_entries::interface_id.eq(list.interface.number()));
        self.select(|db| entries.select(store_entries::id).load(db))
    }
}

/// The columns of a [`StoreEntry`]. Exactly one of the two provider ids is set.
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = store_entries, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct StoreEntryRow {
    consumer_id: i64,
    definition_id: i64,
    interface_id: i64,
    provider_id: Option<i64>,
    foreign_provider_id: Option<i64>,
    priority: i32,
    asked_priority: Option<i32>,
    attributes: Option<String>,
}

row_of!(store_entries, StoreEntryRow);

impl Stored for StoreEntry {
    type Row = StoreEntryRow;

    fn to_row(&self) -> StoreEntryRow {
        let (provider_id, foreign_provider_id) = match self.provider {
            Provider::Local(id) => (Some(id.number()), None),
            Provider::Foreign(id) => (None, Some(id.number())),
        };
        StoreEntryRow {
            consumer_id: self.list.consumer.number(),
            definition_id: self.list.definition.number(),
            interface_id: self.list.interface.number(),
            provider_id,
            foreign_provider_id,
            priority: self.priority,
            asked_priority: Some(self.asked_priority),
            attributes: self.attributes.as_ref().map(to_json),
        }
    }

    fn from_row(row: StoreEntryRow) -> Result<Self> {
        Ok(Self {
            list: ListKey {
                consumer: Id::new(row.consumer_id),
                definition: Id::new(row.definition_id),
                interface: Id::new(row.interface_id),
            },
            provider: match (row.provider_id, row.foreign_provider_id) {
                (Some(id), None) => Provider::Local(Id::new(id)),
                (None, Some(id)) => Provider::Foreign(Id::new(id)),
                _ => return Err(StoreError::Unreadable("a store entry without exactly one provider".into())),
            },
            priority: row.priority,
            asked_priority: row.asked_priority.unwrap_or(row.priority),
            attributes: row.attributes.as_deref().map(from_json).transpose()?,
        })
    }
}
