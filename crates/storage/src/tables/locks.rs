//! Locks and reservations. Orchestration writes them.

use diesel::prelude::*;
use fletch_model::names::SystemName;
use fletch_model::orchestration::locks::{Holder, Lock, Target};
use fletch_model::record::{Id, Shared};
use fletch_model::time::Timestamp;

use super::{Stored, row_of};
use crate::connection::Db;
use crate::error::{Result, StoreError};
use crate::schema::locks;
use crate::transaction::Transaction;

impl Transaction<'_> {
    pub fn ended_locks(&mut self) -> fletch_model::Result<Vec<Shared<Lock>>> {
        let ended = locks::table.filter(locks::expires_at.le(self.now().millis()));
        self.select(|db| ended.select(locks::id).load(db))
    }
}

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = locks, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct LockRow {
    provider_id: Option<i64>,
    definition_id: Option<i64>,
    holder_name: String,
    holder_address: Option<String>,
    holder_port: Option<i32>,
    expires_at: i64,
    is_temporary: bool,
}

row_of!(locks, LockRow);

impl Stored for Lock {
    type Row = LockRow;

    fn to_row(&self) -> LockRow {
        let Target::Service { provider, definition } = self.target;
        let (holder_address, holder_port) = self.holder.endpoint.clone().unzip();
        LockRow {
            provider_id: Some(provider.number()),
            definition_id: Some(definition.number()),
            holder_name: self.holder.name.to_string(),
            holder_address,
            holder_port: holder_port.map(i32::from),
            expires_at: self.until.millis(),
            is_temporary: self.temporary,
        }
    }

    fn from_row(row: LockRow) -> Result<Self> {
        let (Some(provider), Some(definition)) = (row.provider_id, row.definition_id) else {
            return Err(StoreError::Unreadable("a lock without a target".into()));
        };
        Ok(Self {
            target: Target::Service { provider: Id::new(provider), definition: Id::new(definition) },
            holder: Holder {
                name: SystemName::from_stored(row.holder_name),
                endpoint: row.holder_address.zip(row.holder_port.and_then(|port| port.try_into().ok())),
            },
            until: Timestamp::from_millis(row.expires_at),
            temporary: row.is_temporary,
        })
    }
}
