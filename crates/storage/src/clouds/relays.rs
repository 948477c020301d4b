//! Relays. The gatekeeper writes them.

use diesel::prelude::*;
use fletch_model::clouds::relay::Relay;
use fletch_model::record::Shared;

use crate::engine::columns::parse;
use crate::engine::connection::Db;
use crate::engine::error::{Result, StoreError};
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::relays;

impl Transaction<'_> {
    /// Loads the relays whose stored public key is exactly the text `key`.
    pub fn relays_with_key(&mut self, key: &str) -> fletch_model::Result<Vec<Shared<Relay>>> {
        self.select(|db| relays::table.filter(relays::public_key.eq(key)).select(relays::id).load(db))
    }
}

/// The columns of a [`Relay`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = relays, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct RelayRow {
    address: String,
    port: i32,
    public_key: Option<String>,
    is_secure: bool,
    is_exclusive: bool,
    kind: String,
}

row_of!(relays, RelayRow);

impl Stored for Relay {
    type Row = RelayRow;

    fn to_row(&self) -> RelayRow {
        RelayRow {
            address: self.address.to_string(),
            port: self.port.into(),
            public_key: self.public_key.clone(),
            is_secure: self.is_secure,
            is_exclusive: self.is_exclusive,
            kind: <&str>::from(self.kind).to_owned(),
        }
    }

    fn from_row(row: RelayRow) -> Result<Self> {
        Ok(Self {
            address: parse(&row.address)?,
            port: row.port.try_into().map_err(|_| StoreError::Unreadable(format!("the port {}", row.port)))?,
            public_key: row.public_key,
            is_secure: row.is_secure,
            is_exclusive: row.is_exclusive,
            kind: parse(&row.kind)?,
        })
    }
}
