//! The operator's exceptions to Arrowhead 5's policies. Authorization control writes them.

use diesel::prelude::*;
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::table::Table;

use crate::audit::Rights;
use crate::engine::columns::parse;
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::exceptions;

impl Transaction<'_> {
    /// Loads the exceptions of all consumers on `target`.
    pub fn exceptions_on(&mut self, target: &Target) -> fletch_model::Result<Table<Exception>> {
        let on_target = exceptions::table
            .filter(exceptions::provider.eq(target.provider.as_str()))
            .filter(exceptions::target.eq(target.name.as_str()))
            .filter(exceptions::target_type.eq(target.kind.to_string()))
            .filter(exceptions::cloud.eq(target.cloud.as_str()));
        let ids = self.read(|db| on_target.select(exceptions::id).load(db))?;
        Ok(self.records(&ids)?.into_iter().collect())
    }
}

/// The columns of an [`Exception`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = exceptions, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct ExceptionRow {
    cloud: String,
    provider: String,
    target_type: String,
    target: String,
    consumer: String,
    scope: Option<String>,
    admits: bool,
}

row_of!(exceptions, ExceptionRow);

impl Stored for Exception {
    type Row = ExceptionRow;

    fn to_row(&self) -> ExceptionRow {
        let Permission { consumer, target, scope } = &self.permission;
        ExceptionRow {
            cloud: target.cloud.to_string(),
            provider: target.provider.to_string(),
            target_type: target.kind.to_string(),
            target: target.name.to_string(),
            consumer: consumer.to_string(),
            scope: scope.as_ref().map(OperationName::to_string),
            admits: self.admits,
        }
    }

    fn from_row(row: ExceptionRow) -> Result<Self> {
        let target = Target {
            provider: SystemName::from_stored(row.provider),
            name: ServiceName::from_stored(row.target),
            kind: parse(&row.target_type)?,
            cloud: CloudId::from_stored(row.cloud),
        };
        let consumer = SystemName::from_stored(row.consumer);
        let scope = row.scope.map(OperationName::from_stored);
        Ok(Self { permission: Permission { consumer, target, scope }, admits: row.admits })
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { exceptions: vec![id], ..Rights::default() })
    }
}
