//! Arrowhead 5's policies. Authorization control writes them.

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::BigInt;
use fletch_model::authorization::permission::Target;
use fletch_model::authorization::policy::{Level, Policy, PolicyKey};
use fletch_model::names::{CloudId, ServiceName, SystemName};

use crate::audit::Rights;
use crate::engine::columns::{from_json, parse, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::policies;

/// The totals of one provider's own policies, which are checked against its quota.
pub struct PolicyTotals {
    pub policies: usize,
    /// The size of the policies' terms as JSON.
    pub bytes: usize,
    /// The number of regular expressions, counted as occurrences of the operator name `REGEXP` in the terms. The same
    /// word inside a value is counted too.
    pub regular_expressions: usize,
}

impl Transaction<'_> {
    /// Adds up the policies at provider level for `provider`. Management policies are not counted.
    pub fn measure_own_policies(&mut self, provider: &SystemName) -> fletch_model::Result<PolicyTotals> {
        let of_provider = policies::table
            .filter(policies::provider.eq(provider.as_str()))
            .filter(policies::level.eq(<&str>::from(Level::Provider)));
        let totals = (
            sql::<BigInt>("COUNT(*)"),
            sql::<BigInt>("COALESCE(SUM(octet_length(terms)), 0)"),
            sql::<BigInt>("COALESCE(SUM(length(upper(terms)) - length(replace(upper(terms), 'REGEXP', 'REGEX'))), 0)"),
        );
        let (policies, bytes, patterns): (i64, i64, i64) = self.read(|db| of_provider.select(totals).get_result(db))?;
        Ok(PolicyTotals { policies: policies as usize, bytes: bytes as usize, regular_expressions: patterns as usize })
    }
}

/// The columns of a [`Policy`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = policies, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct PolicyRow {
    level: String,
    cloud: String,
    provider: String,
    target_type: String,
    target: String,
    terms: String,
    description: Option<String>,
    created_by: String,
}

row_of!(policies, PolicyRow);

impl Stored for Policy {
    type Row = PolicyRow;

    fn to_row(&self) -> PolicyRow {
        let PolicyKey { level, target } = &self.key;
        PolicyRow {
            level: <&str>::from(level).to_owned(),
            cloud: target.cloud.to_string(),
            provider: target.provider.to_string(),
            target_type: target.kind.to_string(),
            target: target.name.to_string(),
            terms: to_json(&self.terms),
            description: self.description.clone(),
            created_by: self.created_by.to_string(),
        }
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { policies: vec![id], ..Rights::default() })
    }

    fn from_row(row: PolicyRow) -> Result<Self> {
        let target = Target {
            provider: SystemName::from_stored(row.provider),
            name: ServiceName::from_stored(row.target),
            kind: parse(&row.target_type)?,
            cloud: CloudId::from_stored(row.cloud),
        };
        Ok(Self {
            key: PolicyKey { level: parse(&row.level)?, target },
            terms: from_json(&row.terms)?,
            description: row.description,
            created_by: SystemName::from_stored(row.created_by),
        })
    }
}
