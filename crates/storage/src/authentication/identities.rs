//! Arrowhead 5's identities. The authentication service writes them.

use diesel::prelude::*;
use fletch_model::identity::login::Identity;
use fletch_model::names::SystemName;

use crate::audit::Rights;
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::schema::identities;

/// The columns of an [`Identity`]. `password_hash` is empty if a revocation has removed the password.
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = identities, treat_none_as_default_value = false)]
pub struct IdentityRow {
    name: String,
    password_hash: String,
    is_operator: bool,
    created_by: String,
    updated_by: String,
}

row_of!(identities, IdentityRow);

impl Stored for Identity {
    type Row = IdentityRow;

    fn to_row(&self) -> IdentityRow {
        IdentityRow {
            name: self.name.to_string(),
            password_hash: self.password_hash.clone().unwrap_or_default(),
            is_operator: self.is_operator,
            created_by: self.created_by.to_string(),
            updated_by: self.updated_by.to_string(),
        }
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { identities: vec![id], ..Rights::default() })
    }

    fn from_row(row: IdentityRow) -> Result<Self> {
        Ok(Self {
            name: SystemName::from_stored(row.name),
            password_hash: Some(row.password_hash).filter(|hash| !hash.is_empty()),
            is_operator: row.is_operator,
            created_by: SystemName::from_stored(row.created_by),
            updated_by: SystemName::from_stored(row.updated_by),
        })
    }
}
