//! When the cloud was last active, by the dates in its log and in its audit trail.

use diesel::dsl::max;
use diesel::prelude::*;
use fletch_model::time::Timestamp;

use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::schema::{audit_entries, log_lines};

impl Database {
    /// Returns the latest time before `limit` at which a log line or an audit entry was written. This blocks, so call it
    /// only at the start.
    pub fn last_activity_before(&self, limit: Timestamp) -> Result<Option<Timestamp>> {
        let db = &mut Db::connect(self.location())?;
        let lines = log_lines::table.filter(log_lines::created_at.lt(limit.millis()));
        let logged = lines.order(log_lines::id.desc()).select(log_lines::created_at).first::<i64>(db).optional()?;
        let entries = audit_entries::table.filter(audit_entries::created_at.lt(limit.millis()));
        let audited: Option<i64> = entries.select(max(audit_entries::created_at)).get_result(db)?;
        Ok(logged.max(audited).map(Timestamp::from_millis))
    }
}
