//! Systems. The registry writes them.

use diesel::dsl::{exists, select, sql};
use diesel::prelude::*;
use diesel::sql_types::Text;
use fletch_model::bridge::names::finds_name_taken;
use fletch_model::names::{Generation, SystemName};
use fletch_model::record::{Id, Kind, Record, Shared};
use fletch_model::registry::device::Device;
use fletch_model::registry::{System, SystemKey, Version};

use crate::audit::Rights;
use crate::engine::columns::{from_json, generation, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::{cloud_rules, event_subscriptions, locks, rules, service_instances, store_entries, systems};

/// The SQL expression whose lower case is a system's normalised name, spelt as in the index `systems_by_letters`.
const NAME_WITHOUT_DASHES: &str = "replace(name, '-', '')";

impl Transaction<'_> {
    /// Looks up a 4.6 system by name, address and port. Fails if it is unknown or has unregistered itself.
    pub fn require_system(&mut self, key: &SystemKey) -> fletch_model::Result<Shared<System>> {
        let stored = self.find::<System>(&key.natural_key())?;
        stored.filter(|system| !system.is_unregistered).ok_or_else(|| key.unregistered())
    }

    /// Unregisters a system at its own request, and deletes its service instances, the locks on them and its event
    /// subscriptions.
    ///
    /// The record is kept, marked as unregistered, only if it has managed metadata or a rule or store entry refers to
    /// it. Managers write those, so a system cannot pile up records by itself.
    pub fn unregister_system(&mut self, system: &Shared<System>) -> fletch_model::Result<()> {
        let id = system.id.number();
        if !system.has_managed_metadata() && !self.has_rules_or_store_entries(system.id)? {
            return self.delete(system.id);
        }
        self.change(WriteKind::Delete, &service_instances::table, |db| {
            diesel::delete(service_instances::table.filter(service_instances::provider_id.eq(id))).execute(db)
        })?;
        self.change(WriteKind::Delete, &locks::table, |db| {
            diesel::delete(locks::table.filter(locks::provider_id.eq(id))).execute(db)
        })?;
        self.change(WriteKind::Delete, &event_subscriptions::table, |db| {
            diesel::delete(event_subscriptions::table.filter(event_subscriptions::subscriber_id.eq(id))).execute(db)
        })?;
        let kept = System { is_unregistered: true, device: None, ..system.value.clone() };
        self.update(system, kept, System::NOUN).map(drop)
    }

    /// Whether a rule or a store entry refers to `system`.
    pub fn has_rules_or_store_entries(&mut self, system: Id<System>) -> fletch_model::Result<bool> {
        self.read(|db| is_in_a_rule_or_store_entry(db, system.number()))
    }

    /// Loads the 4.6 systems called `name`, including those that have unregistered themselves.
    pub fn v4_systems_called(&mut self, name: &SystemName) -> fletch_model::Result<Vec<Shared<System>>> {
        let mut similar: Vec<Shared<System>> = self.select(|db| {
            let stored = sql::<Text>(&db.lower_case(NAME_WITHOUT_DASHES));
            systems::table.filter(stored.eq(name.as_str().replace('-', ""))).select(systems::id).load(db)
        })?;
        similar.retain(|system| system.generation == Generation::V4 && system.name == *name);
        Ok(similar)
    }

    /// Finds one of the systems that run on `device`, if there are any.
    pub fn any_system_on(&mut self, device: Id<Device>) -> fletch_model::Result<Option<Shared<System>>> {
        let hosted = systems::table.filter(systems::device_id.eq(device.number()));
        Ok(self.select(|db| hosted.select(systems::id).order(systems::id).limit(1).load(db))?.pop())
    }
}

fn is_in_a_rule_or_store_entry(db: &mut Db, id: i64) -> QueryResult<bool> {
    let local = rules::table.filter(rules::consumer_id.eq(id).or(rules::provider_id.eq(id)));
    let inter_cloud = cloud_rules::table.filter(cloud_rules::provider_id.eq(id));
    let stored = store_entries::table.filter(store_entries::consumer_id.eq(id).or(store_entries::provider_id.eq(id)));
    select(exists(local).or(exists(inter_cloud)).or(exists(stored))).get_result(db)
}

/// The columns of a [`System`].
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
    managed_metadata: Option<String>,
    is_unregistered: bool,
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
            is_latecomer: self.name_was_taken,
            managed_metadata: self.managed_metadata.as_ref().map(to_json),
            is_unregistered: self.is_unregistered,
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
            name_was_taken: row.is_latecomer,
            managed_metadata: row.managed_metadata.as_deref().map(from_json).transpose()?,
            is_unregistered: row.is_unregistered,
        })
    }

    fn rights(db: &mut Db, id: i64) -> QueryResult<Rights> {
        Rights::of_system(db, id)
    }

    /// Sets `name_was_taken`: whether another system took the same normalised name first, so that this one cannot be
    /// bridged.
    ///
    /// The flag is computed afresh when a system is created, is renamed or registers again. Systems that have
    /// unregistered themselves do not count as holding a name. A plant file may set the flag, but nothing clears it.
    fn completed(self, transaction: &mut Transaction, old: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        let registers_again = old.is_some_and(|old| old.is_unregistered) && !self.is_unregistered;
        if let Some(old) = old.filter(|old| old.name == self.name && !registers_again) {
            return Ok(Self { name_was_taken: old.name_was_taken || self.name_was_taken, ..self });
        }
        let mut others: Vec<Shared<Self>> = transaction.select(|db| {
            let stored = sql::<Text>(&db.lower_case(NAME_WITHOUT_DASHES));
            systems::table.filter(stored.eq(self.normalised_name().unwrap_or_default())).select(systems::id).load(db)
        })?;
        others.retain(|other| !other.is_unregistered && old.is_none_or(|old| old.id != other.id));
        let is_marked = old.is_none() && self.name_was_taken;
        Ok(Self { name_was_taken: is_marked || finds_name_taken(&self, &others), ..self })
    }
}
