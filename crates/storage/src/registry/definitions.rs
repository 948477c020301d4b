//! Service definitions and interfaces. The registry writes them.

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::Bool;
use fletch_model::names::Generation;
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::record::Shared;
use fletch_model::registry::{Interface, ServiceDefinition};

use crate::audit::Rights;
use crate::engine::columns::{from_json, generation, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::{interfaces, service_definitions};

impl Transaction<'_> {
    /// Loads the service definitions of `generation` that no instance, rule, store entry or lock refers to.
    pub fn unused_definitions(
        &mut self,
        generation: Generation,
    ) -> fletch_model::Result<Vec<Shared<ServiceDefinition>>> {
        let is_unused_by =
            |table| format!("id NOT IN (SELECT definition_id FROM {table} WHERE definition_id IS NOT NULL)");
        let is_unused =
            ["service_instances", "rules", "cloud_rules", "store_entries", "locks"].map(is_unused_by).join(" AND ");
        let own = service_definitions::table.filter(service_definitions::generation.eq(generation.number()));
        self.select(|db| own.filter(sql::<Bool>(&is_unused)).select(service_definitions::id).load(db))
    }
}

/// The columns of a [`ServiceDefinition`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = service_definitions)]
pub struct DefinitionRow {
    generation: i32,
    name: String,
}

row_of!(service_definitions, DefinitionRow);

impl Stored for ServiceDefinition {
    type Row = DefinitionRow;

    fn to_row(&self) -> DefinitionRow {
        DefinitionRow { generation: self.generation.number(), name: self.name.to_string() }
    }

    fn rights(db: &mut Db, id: i64) -> QueryResult<Rights> {
        Rights::of_definition(db, id)
    }

    fn from_row(row: DefinitionRow) -> Result<Self> {
        Ok(Self { generation: generation(row.generation)?, name: ServiceName::from_stored(row.name) })
    }
}

/// The columns of an [`Interface`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = interfaces, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct InterfaceRow {
    generation: i32,
    name: String,
    protocol: Option<String>,
    property_rules: Option<String>,
}

row_of!(interfaces, InterfaceRow);

impl Stored for Interface {
    type Row = InterfaceRow;

    fn to_row(&self) -> InterfaceRow {
        InterfaceRow {
            generation: self.generation.number(),
            name: self.name.to_string(),
            protocol: self.protocol.clone(),
            property_rules: (!self.rules.is_empty()).then(|| to_json(&self.rules)),
        }
    }

    fn from_row(row: InterfaceRow) -> Result<Self> {
        Ok(Self {
            generation: generation(row.generation)?,
            name: InterfaceName::from_stored(row.name),
            protocol: row.protocol,
            rules: row.property_rules.as_deref().map(from_json).transpose()?.unwrap_or_default(),
        })
    }

    fn rights(db: &mut Db, id: i64) -> QueryResult<Rights> {
        Rights::of_interface(db, id)
    }

    fn after_delete(db: &mut Db) -> QueryResult<()> {
        super::instances::delete_unbound(db)
    }
}
