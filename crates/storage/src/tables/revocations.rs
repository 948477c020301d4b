//! Revoked certificates. Authorization control writes them, and every service follows them.

use diesel::prelude::*;
use fletch_model::revocation::{HolderName, Revocation};

use super::columns::{from_json, to_json};
use super::{Stored, row_of};
use crate::connection::Db;
use crate::error::Result;
use crate::schema::revocations;

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = revocations, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct RevocationRow {
    name: String,
    keys: String,
    successors: Option<String>,
}

row_of!(revocations, RevocationRow);

impl Stored for Revocation {
    type Row = RevocationRow;

    fn to_row(&self) -> RevocationRow {
        RevocationRow {
            name: self.name.to_string(),
            keys: to_json(&self.keys),
            successors: self.successors.as_ref().map(to_json),
        }
    }

    fn from_row(row: RevocationRow) -> Result<Self> {
        Ok(Self {
            name: HolderName::from_stored(row.name),
            keys: from_json(&row.keys)?,
            successors: row.successors.as_deref().map(from_json).transpose()?,
        })
    }
}
