//! The permits and the checks of the inventory. Authorization control writes them.

use diesel::prelude::*;
use fletch_model::inventory::{Access, Check, LabelKey, Permit, Selector, ServiceReference};
use fletch_model::names::OperationName;
use fletch_model::record::Record;
use fletch_model::time::Timestamp;

use crate::audit::Rights;
use crate::engine::columns::{from_json, parse, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::{checks, permits};

/// The columns of an [`Access`], which both tables have.
struct AccessColumns {
    consumers: String,
    providers: String,
    service: String,
    operation: Option<String>,
    same_labels: String,
}

impl AccessColumns {
    fn of(Access { consumers, providers, service, operation, same }: &Access) -> Self {
        Self {
            consumers: consumers.to_string(),
            providers: providers.to_string(),
            service: service.to_string(),
            operation: operation.as_ref().map(OperationName::to_string),
            same_labels: to_json(&Vec::from_iter(same.iter().map(LabelKey::as_str))),
        }
    }

    fn access(self) -> Result<Access> {
        Ok(Access {
            consumers: Selector::from_stored(&self.consumers),
            providers: Selector::from_stored(&self.providers),
            service: ServiceReference::from_stored(&self.service),
            operation: self.operation.map(OperationName::from_stored),
            same: from_json::<Vec<String>>(&self.same_labels)?.into_iter().map(LabelKey::from_stored).collect(),
        })
    }
}

/// The columns of a [`Permit`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = permits, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct PermitRow {
    consumers: String,
    providers: String,
    service: String,
    operation: Option<String>,
    same_labels: String,
    ends_at: Option<i64>,
}

row_of!(permits, PermitRow);

impl Stored for Permit {
    type Row = PermitRow;

    fn to_row(&self) -> PermitRow {
        let AccessColumns { consumers, providers, service, operation, same_labels } = AccessColumns::of(&self.access);
        PermitRow { consumers, providers, service, operation, same_labels, ends_at: self.until.map(Timestamp::millis) }
    }

    fn from_row(
        PermitRow { consumers, providers, service, operation, same_labels, ends_at }: PermitRow,
    ) -> Result<Self> {
        let access = AccessColumns { consumers, providers, service, operation, same_labels }.access()?;
        Ok(Self { access, until: ends_at.map(Timestamp::from_millis) })
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { permits: vec![id], ..Rights::default() })
    }

    fn completed(self, _: &mut Transaction, _: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        Ok(Self { access: self.access.within_size_limit()?, ..self })
    }
}

/// The columns of a [`Check`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = checks, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct CheckRow {
    consumers: String,
    providers: String,
    service: String,
    operation: Option<String>,
    same_labels: String,
    expect: String,
}

row_of!(checks, CheckRow);

impl Stored for Check {
    type Row = CheckRow;

    fn to_row(&self) -> CheckRow {
        let AccessColumns { consumers, providers, service, operation, same_labels } = AccessColumns::of(&self.access);
        CheckRow { consumers, providers, service, operation, same_labels, expect: self.expect.to_string() }
    }

    fn from_row(CheckRow { consumers, providers, service, operation, same_labels, expect }: CheckRow) -> Result<Self> {
        let access = AccessColumns { consumers, providers, service, operation, same_labels }.access()?;
        Ok(Self { access, expect: parse(&expect)? })
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { checks: vec![id], ..Rights::default() })
    }

    fn completed(self, _: &mut Transaction, _: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        Ok(Self { access: self.access.within_size_limit()?, ..self })
    }
}
