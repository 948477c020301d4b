//! Providers in other clouds that orchestration store entries refer to. Orchestration writes them.

use diesel::prelude::*;
use fletch_model::orchestration::store::ForeignSystem;
use fletch_model::record::Id;

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::schema::foreign_systems;

/// The columns of a [`ForeignSystem`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = foreign_systems)]
pub struct ForeignSystemRow {
    cloud_id: i64,
    description: String,
}

row_of!(foreign_systems, ForeignSystemRow);

impl Stored for ForeignSystem {
    type Row = ForeignSystemRow;

    fn to_row(&self) -> ForeignSystemRow {
        ForeignSystemRow { cloud_id: self.cloud.number(), description: to_json(&self.system) }
    }

    fn from_row(row: ForeignSystemRow) -> Result<Self> {
        Ok(Self { cloud: Id::new(row.cloud_id), system: from_json(&row.description)? })
    }
}
