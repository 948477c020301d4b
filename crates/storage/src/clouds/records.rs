//! Clouds, with their relays as parts. The gatekeeper writes them.

use diesel::prelude::*;
use fletch_model::authorization::rules::Rule;
use fletch_model::clouds::Cloud;
use fletch_model::names::CloudName;
use fletch_model::record::{Id, Record, Shared};

use crate::audit::Rights;
use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::error::{Result, StoreError};
use crate::engine::tables::{Stored, ids_of, parent, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::{cloud_relays, cloud_rules, clouds};

impl Transaction<'_> {
    /// Loads every known cloud, including the local one.
    pub fn clouds(&mut self) -> fletch_model::Result<Vec<Shared<Cloud>>> {
        self.select(|db| clouds::table.select(clouds::id).load(db))
    }

    /// Loads the inter-cloud rules whose consumer is `cloud`.
    pub fn rules_for_cloud(&mut self, cloud: Id<Cloud>) -> fletch_model::Result<Vec<Shared<Rule<Cloud>>>> {
        let of_cloud = cloud_rules::table.filter(cloud_rules::consumer_id.eq(cloud.number()));
        self.select(|db| of_cloud.select(cloud_rules::id).load(db))
    }
}

/// The columns of a [`Cloud`]. Its relays are in the table `cloud_relays`.
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = clouds, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct CloudRow {
    name: String,
    operator: String,
    is_own: bool,
    is_secure: bool,
    is_asked: bool,
    public_key: Option<String>,
    pairing: Option<String>,
}

row_of!(clouds, CloudRow);

impl Stored for Cloud {
    type Row = CloudRow;

    fn to_row(&self) -> CloudRow {
        CloudRow {
            name: self.name.name().to_owned(),
            operator: self.name.operator().to_owned(),
            is_own: self.is_own,
            is_secure: self.is_secure,
            is_asked: self.is_asked,
            public_key: self.public_key.clone(),
            pairing: self.pairing.as_ref().map(to_json),
        }
    }

    fn from_row(row: CloudRow) -> Result<Self> {
        Ok(Self {
            name: CloudName::new(&row.name, &row.operator)
                .map_err(|error| StoreError::Unreadable(error.to_string()))?,
            is_own: row.is_own,
            is_secure: row.is_secure,
            is_asked: row.is_asked,
            public_key: row.public_key,
            relays: Vec::new(),
            pairing: row.pairing.as_deref().map(from_json).transpose()?,
        })
    }

    fn rights(db: &mut Db, id: i64) -> QueryResult<Rights> {
        Rights::of_cloud(db, id)
    }

    fn insert_parts(&self, db: &mut Db, id: i64) -> QueryResult<()> {
        for relay in &self.relays {
            let row = (cloud_relays::cloud_id.eq(id), cloud_relays::relay_id.eq(relay.number()));
            diesel::insert_into(cloud_relays::table).values(row).execute(db)?;
        }
        Ok(())
    }

    fn delete_parts(db: &mut Db, id: i64) -> QueryResult<()> {
        diesel::delete(cloud_relays::table.filter(cloud_relays::cloud_id.eq(id))).execute(db).map(drop)
    }

    fn load_parts(db: &mut Db, records: &mut [Record<Self>]) -> Result<()> {
        let parts = cloud_relays::table.filter(cloud_relays::cloud_id.eq_any(ids_of(records)));
        for (cloud, relay) in parts.order(cloud_relays::relay_id).load::<(i64, i64)>(db)? {
            if let Some(cloud) = parent(records, cloud) {
                cloud.relays.push(Id::new(relay));
            }
        }
        Ok(())
    }
}
