//! 4.6's authorization rules, with their interfaces as parts. Authorization control writes them.

use diesel::prelude::*;
use fletch_model::record::{Id, Record};
use fletch_model::rules::Rule;

use super::{Stored, ids_of, owner, row_of};
use crate::connection::Db;
use crate::error::Result;
use crate::schema::{rule_interfaces, rules};

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = rules)]
pub struct RuleRow {
    consumer_id: i64,
    provider_id: i64,
    definition_id: i64,
}

row_of!(rules, RuleRow);

impl Stored for Rule {
    type Row = RuleRow;

    fn to_row(&self) -> RuleRow {
        RuleRow {
            consumer_id: self.consumer.number(),
            provider_id: self.provider.number(),
            definition_id: self.definition.number(),
        }
    }

    fn from_row(row: RuleRow) -> Result<Self> {
        Ok(Self {
            consumer: Id::new(row.consumer_id),
            provider: Id::new(row.provider_id),
            definition: Id::new(row.definition_id),
            interfaces: Vec::with_capacity(1),
        })
    }

    fn insert_parts(&self, db: &mut Db, id: i64) -> QueryResult<()> {
        for interface in &self.interfaces {
            let row = (rule_interfaces::rule_id.eq(id), rule_interfaces::interface_id.eq(interface.number()));
            diesel::insert_into(rule_interfaces::table).values(row).execute(db)?;
        }
        Ok(())
    }

    fn delete_parts(db: &mut Db, id: i64) -> QueryResult<()> {
        diesel::delete(rule_interfaces::table.filter(rule_interfaces::rule_id.eq(id))).execute(db).map(drop)
    }

    fn load_parts(db: &mut Db, records: &mut [Record<Self>]) -> Result<()> {
        let parts = rule_interfaces::table.filter(rule_interfaces::rule_id.eq_any(ids_of(records)));
        for (rule, interface) in parts.order(rule_interfaces::interface_id).load::<(i64, i64)>(db)? {
            if let Some(rule) = owner(records, rule) {
                rule.interfaces.push(Id::new(interface));
            }
        }
        Ok(())
    }
}
