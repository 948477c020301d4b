//! Service definitions and interfaces. The registry writes them.

use diesel::prelude::*;
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::registry::{Interface, ServiceDefinition};

use crate::audit::Rights;
use crate::engine::columns::{from_json, generation, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::schema::{interfaces, service_definitions};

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
