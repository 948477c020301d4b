//! Service instances, with their bindings as parts. The registry writes them.

use diesel::dsl::{exists, not, sql};
use diesel::prelude::*;
use diesel::sql_types::BigInt;
use fletch_model::identity::revocation::HolderName;
use fletch_model::names::SystemName;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::catalog::{Offer, OfferedInterface};
use fletch_model::registry::{Binding, ServiceDefinition, ServiceInstance, System, Version};
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json, generation, parse, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, ids_of, parent, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::{bindings, service_instances, systems};

/// An SQL aggregate that estimates how many bytes some instances take as offers, each of which repeats its provider.
/// The constants 512 and 256 stand for the names, ids and timestamps of an offer and of an interface.
const SIZE_AS_OFFERS: &str = "CAST(SUM(512 + octet_length(uri) + COALESCE(octet_length(metadata), 0) \
    + (SELECT octet_length(s.addresses) + COALESCE(octet_length(s.public_key), 0) \
       + COALESCE(octet_length(s.metadata), 0) FROM systems s WHERE s.id = service_instances.provider_id) \
    + (SELECT COALESCE(SUM(256 + COALESCE(octet_length(b.properties), 0)), 0) \
       FROM bindings b WHERE b.instance_id = service_instances.id)) AS BIGINT)";

impl Transaction<'_> {
    /// Loads the service instances that `provider` offers.
    pub fn instances_of_provider(
        &mut self,
        provider: Id<System>,
    ) -> fletch_model::Result<Vec<Shared<ServiceInstance>>> {
        let matching = service_instances::table.filter(service_instances::provider_id.eq(provider.number()));
        self.select(|db| matching.select(service_instances::id).load(db))
    }

    /// Loads the service instances of one service definition.
    pub fn instances_of_definition(
        &mut self,
        definition: Id<ServiceDefinition>,
    ) -> fletch_model::Result<Vec<Shared<ServiceInstance>>> {
        let matching = service_instances::table.filter(service_instances::definition_id.eq(definition.number()));
        self.select(|db| matching.select(service_instances::id).load(db))
    }

    /// Finds the instances that providers called `name` registered themselves, in either generation. Instances that a
    /// manager registered are left out.
    pub(crate) fn instances_registered_by(
        &mut self,
        name: &HolderName,
    ) -> fletch_model::Result<Vec<Id<ServiceInstance>>> {
        let registered = service_instances::table
            .inner_join(systems::table.on(systems::id.eq(service_instances::provider_id)))
            .filter(service_instances::proof.is_not_null());
        let rows: Vec<(i64, String)> =
            self.read(|db| registered.select((service_instances::id, systems::name)).load(db))?;
        let matching = |(id, provider)| name.covers(&SystemName::from_stored(provider)).then(|| Id::new(id));
        Ok(rows.into_iter().filter_map(matching).collect())
    }

    /// Estimates the size in bytes of the offers for `service` from all systems with `provider`'s name and generation.
    ///
    /// If `service` is `None`, the result is the largest such size of any service definition.
    pub fn size_of_offers(
        &mut self,
        provider: &System,
        service: Option<Id<ServiceDefinition>>,
    ) -> fletch_model::Result<usize> {
        let same_name = systems::table
            .filter(systems::name.eq(provider.name.as_str()))
            .filter(systems::generation.eq(provider.generation.number()));
        let sizes = service_instances::table
            .filter(service_instances::provider_id.eq_any(same_name.select(systems::id)))
            .group_by(service_instances::definition_id)
            .select(sql::<BigInt>(SIZE_AS_OFFERS));
        let sizes: Vec<i64> = self.read(|db| match service {
            Some(service) => sizes.filter(service_instances::definition_id.eq(service.number())).load(db),
            None => sizes.load(db),
        })?;
        Ok(sizes.into_iter().max().unwrap_or(0) as usize)
    }

    /// Builds the [`Offer`] of an instance by loading its provider, service definition and interfaces.
    pub fn offer(&mut self, instance: Shared<ServiceInstance>) -> fletch_model::Result<Offer> {
        let generation = instance.generation;
        let provider = self.require(generation, instance.provider)?;
        let definition = self.require(generation, instance.definition)?;
        let offered = |binding: &Binding| {
            Ok(OfferedInterface { interface: self.require(generation, binding.interface)?, binding: binding.clone() })
        };
        let interfaces = instance.bindings.iter().map(offered).collect::<fletch_model::Result<_>>()?;
        Ok(Offer::new(instance, provider, definition, interfaces))
    }
}

/// Deletes the service instances that have no interface left.
pub(crate) fn delete_unbound(db: &mut Db) -> QueryResult<()> {
    let bound = exists(bindings::table.filter(bindings::instance_id.eq(service_instances::id)));
    diesel::delete(service_instances::table.filter(not(bound))).execute(db).map(drop)
}

/// The columns of a [`ServiceInstance`]. Its interfaces are in the table `bindings`.
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = service_instances, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct InstanceRow {
    generation: i32,
    provider_id: i64,
    definition_id: i64,
    uri: String,
    version: String,
    expires_at: Option<i64>,
    metadata: Option<String>,
    proof: Option<String>,
}

row_of!(service_instances, InstanceRow);

#[derive(Queryable, Insertable)]
#[diesel(table_name = bindings, treat_none_as_default_value = false)]
struct BindingRow {
    instance_id: i64,
    position: i32,
    interface_id: i64,
    security: String,
    properties: Option<String>,
}

impl Stored for ServiceInstance {
    type Row = InstanceRow;

    fn to_row(&self) -> InstanceRow {
        InstanceRow {
            generation: self.generation.number(),
            provider_id: self.provider.number(),
            definition_id: self.definition.number(),
            uri: self.uri.clone(),
            version: self.version.as_str().to_owned(),
            expires_at: self.expires_at.map(Timestamp::millis),
            metadata: self.metadata.as_ref().map(to_json),
            proof: self.proof.as_ref().map(to_json),
        }
    }

    fn from_row(row: InstanceRow) -> Result<Self> {
        Ok(Self {
            generation: generation(row.generation)?,
            provider: Id::new(row.provider_id),
            definition: Id::new(row.definition_id),
            uri: row.uri,
            version: Version::from_stored(row.version),
            expires_at: row.expires_at.map(Timestamp::from_millis),
            metadata: row.metadata.as_deref().map(from_json).transpose()?,
            bindings: Vec::with_capacity(1),
            proof: row.proof.as_deref().map(from_json).transpose()?,
        })
    }

    fn insert_parts(&self, db: &mut Db, instance_id: i64) -> QueryResult<()> {
        for (position, binding) in (0..).zip(&self.bindings) {
            let row = BindingRow {
                instance_id,
                position,
                interface_id: binding.interface.number(),
                security: <&str>::from(binding.security).to_owned(),
                properties: binding.properties.as_ref().map(to_json),
            };
            diesel::insert_into(bindings::table).values(row).execute(db)?;
        }
        Ok(())
    }

    fn delete_parts(db: &mut Db, id: i64) -> QueryResult<()> {
        diesel::delete(bindings::table.filter(bindings::instance_id.eq(id))).execute(db).map(drop)
    }

    fn load_parts(db: &mut Db, records: &mut [Record<Self>]) -> Result<()> {
        let parts = bindings::table.filter(bindings::instance_id.eq_any(ids_of(records))).order(bindings::position);
        for row in parts.load::<BindingRow>(db)? {
            if let Some(instance) = parent(records, row.instance_id) {
                instance.bindings.push(Binding {
                    interface: Id::new(row.interface_id),
                    security: parse(&row.security)?,
                    properties: row.properties.as_deref().map(from_json).transpose()?,
                });
            }
        }
        Ok(())
    }
}
