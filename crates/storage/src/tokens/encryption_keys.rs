//! The encryption keys of Arrowhead 5 providers, which are stored encrypted ("wrapped"). Token generation writes them.

use diesel::prelude::*;
use fletch_model::names::SystemName;
use fletch_model::tokens::encryption_key::WrappedKey;

use crate::audit::Rights;
use crate::engine::columns::parse;
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::schema::encryption_keys;

/// The columns of a [`WrappedKey`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = encryption_keys, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct KeyRow {
    provider: String,
    mode: String,
    wrapped: String,
    vector: Option<String>,
}

row_of!(encryption_keys, KeyRow);

impl Stored for WrappedKey {
    type Row = KeyRow;

    fn to_row(&self) -> KeyRow {
        KeyRow {
            provider: self.provider.to_string(),
            mode: <&str>::from(self.mode).to_owned(),
            wrapped: self.wrapped.clone(),
            vector: self.vector.clone(),
        }
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { encryption_keys: vec![id], ..Rights::default() })
    }

    fn from_row(KeyRow { provider, mode, wrapped, vector }: KeyRow) -> Result<Self> {
        Ok(Self { provider: SystemName::from_stored(provider), mode: parse(&mode)?, wrapped, vector })
    }
}
