//! Systems. The registry writes them.

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::Text;
use fletch_model::bridge::names::comes_late;
use fletch_model::device::Device;
use fletch_model::names::SystemName;
use fletch_model::record::{Id, Kind, Record, Shared};
use fletch_model::registry::{System, SystemKey, Version};

use super::columns::{from_json, generation, to_json};
use super::{Stored, row_of};
use crate::audit::Rights;
use crate::connection::Db;
use crate::error::Result;
use crate::schema::systems;
use crate::transaction::Transaction;

/// The likeness of a system that has one, as the index `systems_by_letters` spells it.
const LETTERS: &str = "lower(replace(name, '-', ''))";

impl Transaction<'_> {
    pub fn require_system(&mut self, key: &SystemKey) -> fletch_model::Result<Shared<System>> {
        self.find(&key.natural_key())?.ok_or_else(|| key.unregistered())
    }

    pub fn any_system_on(&mut self, device: Id<Device>) -> fletch_model::Result<Option<Shared<System>>> {
        let hosted = systems::table.filter(systems::device_id.eq(device.number()));
        Ok(self.select(|db| hosted.select(systems::id).order(systems::id).limit(1).load(db))?.pop())
    }
}

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = systems, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct SystemRow {
    generation: i32,
    name: String,
    addresses: String,
    port: Option<i32>,
    public_key: Option<String>,
    metadata: Option<String>,
    device_id: Option<i64>,
    version: Option<String>,
    is_latecomer: bool,
}

row_of!(systems, SystemRow);

impl Stored for System {
    type Row = SystemRow;

    fn to_row(&self) -> SystemRow {
        SystemRow {
            generation: self.generation.number(),
            name: self.name.to_string(),
            addresses: to_json(&self.addresses),
            port: self.port.map(i32::from),
            public_key: self.public_key.clone(),
            metadata: self.metadata.as_ref().map(to_json),
            device_id: self.device.map(Id::number),
            version: self.version.as_ref().map(|version| version.as_str().to_owned()),
            is_latecomer: self.latecomer,
        }
    }

    fn from_row(row: SystemRow) -> Result<Self> {
        Ok(Self {
            generation: generation(row.generation)?,
            name: SystemName::from_stored(row.name),
            addresses: from_json(&row.addresses)?,
            port: row.port.and_then(|port| port.try_into().ok()),
            public_key: row.public_key,
            metadata: row.metadata.as_deref().map(from_json).transpose()?,
            device: row.device_id.map(Id::new),
            version: row.version.map(Version::from_stored),
            latecomer: row.is_latecomer,
        })
    }

    fn rights(db: &mut Db, id: i64) -> QueryResult<Rights> {
        Rights::of_system(db, id)
    }

    /// A system that is renamed comes anew.
    fn completed(self, transaction: &mut Transaction, old: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        if let Some(old) = old.filter(|old| old.name == self.name) {
            return Ok(Self { latecomer: old.latecomer, ..self });
        }
        let alike = systems::table.filter(sql::<Text>(LETTERS).eq(self.likeness().unwrap_or_default()));
        let mut others: Vec<Shared<Self>> = transaction.select(|db| alike.select(systems::id).load(db))?;
        others.retain(|other| old.is_none_or(|old| old.id != other.id));
        Ok(Self { latecomer: comes_late(&self, &others), ..self })
    }
}
