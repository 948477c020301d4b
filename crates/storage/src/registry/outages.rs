//! The outages of members, and the lease of the replica that probes for them. The registry writes both.

use std::time::Duration;

use diesel::prelude::*;
use fletch_model::inventory::health::Outage;
use fletch_model::record::Id;
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::schema::{job_leases, outages};

const PROBING: &str = "probing";

impl Database {
    /// Takes or renews the lease on probing for the replica `holder`, unless another has it. Returns whether `holder`
    /// has the lease for the next `term`.
    pub async fn take_probing_lease(&self, holder: i64, term: Duration) -> fletch_model::Result<bool> {
        let now = Timestamp::now();
        // A lease that was taken while a clock was far ahead would otherwise last until that time.
        let is_running = job_leases::ends_at.between(now.millis(), now.plus(term).latest_record_date().millis());
        let of_others = job_leases::table.find(PROBING).filter(job_leases::holder.ne(holder)).filter(is_running);
        self.write_unlogged(job_leases::table, move |db| {
            if of_others.count().get_result::<i64>(db)? > 0 {
                return Ok(false);
            }
            diesel::delete(job_leases::table.find(PROBING)).execute(db)?;
            let end = job_leases::ends_at.eq(now.plus(term).millis());
            let lease = (job_leases::job.eq(PROBING), job_leases::holder.eq(holder), end);
            diesel::insert_into(job_leases::table).values(lease).execute(db)?;
            Ok(true)
        })
        .await
    }

    /// Gives up the lease on probing, if the replica `holder` has it.
    pub async fn release_probing_lease(&self, holder: i64) -> fletch_model::Result<()> {
        let own = job_leases::table.find(PROBING).filter(job_leases::holder.eq(holder));
        if self.run(move |db| Ok(own.count().get_result::<i64>(db)?)).await? == 0 {
            return Ok(());
        }
        self.write_unlogged(job_leases::table, move |db| Ok(diesel::delete(own).execute(db).map(drop)?)).await
    }
}

/// The columns of an [`Outage`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = outages)]
pub struct OutageRow {
    member_id: i64,
    endpoints: String,
    is_total: bool,
}

row_of!(outages, OutageRow);

impl Stored for Outage {
    type Row = OutageRow;

    fn to_row(&self) -> OutageRow {
        OutageRow { member_id: self.member.number(), endpoints: to_json(&self.endpoints), is_total: self.is_total }
    }

    fn from_row(row: OutageRow) -> Result<Self> {
        Ok(Self { member: Id::new(row.member_id), endpoints: from_json(&row.endpoints)?, is_total: row.is_total })
    }
}
