//! The rules of Arrowhead 5's simple store. Orchestration writes them.

use diesel::prelude::*;
use fletch_model::names::SystemName;
use fletch_model::orchestration::simple_store::SimpleRule;
use fletch_model::record::Shared;

use crate::engine::columns::{instance_id, parse};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::simple_rules;

impl Transaction<'_> {
    /// Loads the simple store's rules for `consumer`.
    pub fn simple_rules_of(&mut self, consumer: &SystemName) -> fletch_model::Result<Vec<Shared<SimpleRule>>> {
        let of_consumer = simple_rules::table.filter(simple_rules::consumer.eq(consumer.as_str()));
        self.select(|db| of_consumer.select(simple_rules::id).load(db))
    }
}

/// The columns of a [`SimpleRule`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = simple_rules)]
pub struct SimpleRuleRow {
    uuid: String,
    consumer: String,
    instance_id: String,
    priority: i32,
    created_by: String,
    updated_by: String,
}

row_of!(simple_rules, SimpleRuleRow);

impl Stored for SimpleRule {
    type Row = SimpleRuleRow;

    fn to_row(&self) -> SimpleRuleRow {
        SimpleRuleRow {
            uuid: self.uuid.to_string(),
            consumer: self.consumer.to_string(),
            instance_id: self.instance.to_string(),
            priority: self.priority,
            created_by: self.created_by.to_string(),
            updated_by: self.updated_by.to_string(),
        }
    }

    fn from_row(row: SimpleRuleRow) -> Result<Self> {
        Ok(Self {
            uuid: parse(&row.uuid)?,
            consumer: SystemName::from_stored(row.consumer),
            instance: instance_id(&row.instance_id)?,
            priority: row.priority,
            created_by: SystemName::from_stored(row.created_by),
            updated_by: SystemName::from_stored(row.updated_by),
        })
    }
}
