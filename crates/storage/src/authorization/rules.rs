//! 4.6's authorization rules, with their interfaces as parts. Authorization control writes them.

use diesel::prelude::*;
use fletch_model::authorization::rules::Rule;
use fletch_model::clouds::Cloud;
use fletch_model::record::{Id, Record};
use fletch_model::registry::System;

use crate::audit::Rights;
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, ids_of, parent, row_of};
use crate::schema::{cloud_rule_interfaces, cloud_rules, rule_interfaces, rules};

/// Implements [`Stored`] for the rules of one kind of consumer, a system or a cloud. Each kind has its own two tables,
/// so that deleting a consumer cascades to its rules.
macro_rules! rules_of {
    ($consumer:ty, $row:ident, $rules:ident, $parts:ident) => {
        /// The columns of a rule. Its interfaces are in a second table.
        #[derive(Queryable, Selectable, Insertable, AsChangeset)]
        #[diesel(table_name = $rules)]
        pub struct $row {
            consumer_id: i64,
            provider_id: i64,
            definition_id: i64,
        }

        row_of!($rules, $row);

        impl Stored for Rule<$consumer> {
            type Row = $row;

            fn to_row(&self) -> $row {
                $row {
                    consumer_id: self.consumer.number(),
                    provider_id: self.provider.number(),
                    definition_id: self.definition.number(),
                }
            }

            fn from_row(row: $row) -> Result<Self> {
                Ok(Self {
                    consumer: Id::new(row.consumer_id),
                    provider: Id::new(row.provider_id),
                    definition: Id::new(row.definition_id),
                    interfaces: Vec::with_capacity(1),
                })
            }

            fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
                Ok(Rights { $rules: vec![id], ..Rights::default() })
            }

            fn insert_parts(&self, db: &mut Db, id: i64) -> QueryResult<()> {
                for interface in &self.interfaces {
                    let row = ($parts::rule_id.eq(id), $parts::interface_id.eq(interface.number()));
                    diesel::insert_into($parts::table).values(row).execute(db)?;
                }
                Ok(())
            }

            fn delete_parts(db: &mut Db, id: i64) -> QueryResult<()> {
                diesel::delete($parts::table.filter($parts::rule_id.eq(id))).execute(db).map(drop)
            }

            fn load_parts(db: &mut Db, records: &mut [Record<Self>]) -> Result<()> {
                let parts = $parts::table.filter($parts::rule_id.eq_any(ids_of(records)));
                for (rule, interface) in parts.order($parts::interface_id).load::<(i64, i64)>(db)? {
                    if let Some(rule) = parent(records, rule) {
                        rule.interfaces.push(Id::new(interface));
                    }
                }
                Ok(())
            }
        }
    };
}

rules_of!(System, RuleRow, rules, rule_interfaces);
rules_of!(Cloud, CloudRuleRow, cloud_rules, cloud_rule_interfaces);
