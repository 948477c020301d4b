//! The rules of 4.6's flexible store. Orchestration writes them.

use diesel::prelude::*;
use fletch_model::authorization::flexible_rule::{Description, FlexibleRule};
use fletch_model::names::{InterfaceName, ServiceName, SystemName};

use crate::audit::Rights;
use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::flexible_rules;

impl Transaction<'_> {
    /// Deletes every rule of the flexible store.
    pub fn delete_flexible_rules(&mut self) -> fletch_model::Result<()> {
        let all = self.select::<FlexibleRule>(|db| flexible_rules::table.select(flexible_rules::id).load(db))?;
        all.iter().try_for_each(|rule| self.delete(rule.id))
    }
}

/// The columns of a [`FlexibleRule`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = flexible_rules, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct FlexibleRuleRow {
    consumer_name: Option<String>,
    consumer_metadata: Option<String>,
    provider_name: Option<String>,
    provider_metadata: Option<String>,
    service: String,
    interface: Option<String>,
    service_metadata: Option<String>,
    priority: i32,
}

row_of!(flexible_rules, FlexibleRuleRow);

impl Stored for FlexibleRule {
    type Row = FlexibleRuleRow;

    fn to_row(&self) -> FlexibleRuleRow {
        FlexibleRuleRow {
            consumer_name: self.consumer.name.as_ref().map(SystemName::to_string),
            consumer_metadata: self.consumer.metadata.as_ref().map(to_json),
            provider_name: self.provider.name.as_ref().map(SystemName::to_string),
            provider_metadata: self.provider.metadata.as_ref().map(to_json),
            service: self.service.to_string(),
            interface: self.interface.as_ref().map(InterfaceName::to_string),
            service_metadata: self.service_metadata.as_ref().map(to_json),
            priority: self.priority,
        }
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { flexible_rules: vec![id], ..Rights::default() })
    }

    fn from_row(row: FlexibleRuleRow) -> Result<Self> {
        Ok(Self {
            consumer: description(row.consumer_name, row.consumer_metadata)?,
            provider: description(row.provider_name, row.provider_metadata)?,
            service: ServiceName::from_stored(row.service),
            interface: row.interface.map(InterfaceName::from_stored),
            service_metadata: row.service_metadata.as_deref().map(from_json).transpose()?,
            priority: row.priority,
        })
    }
}

fn description(name: Option<String>, metadata: Option<String>) -> Result<Description> {
    let metadata = metadata.as_deref().map(from_json).transpose()?;
    Ok(Description { name: name.map(SystemName::from_stored), metadata })
}
