//! The newest log lines of each core system, shared by its replicas. No decision depends on them, so no mirror follows
//! this table.

use std::sync::Arc;

use diesel::prelude::*;
use fletch_model::log::LogLine;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::time::Timestamp;

use crate::engine::columns::parse;
use crate::engine::connection::Purpose;
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::schema::log_lines;

/// How many lines are kept for each core system.
const LINES_KEPT: i64 = 10_000;

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = log_lines)]
struct LineRow {
    created_at: i64,
    system_name: String,
    severity: String,
    logger: String,
    message: String,
}

impl Database {
    /// Stores log lines that `system` wrote, and deletes all but its newest 10,000.
    pub async fn append_log(&self, system: &'static str, lines: Vec<(Timestamp, LogLine)>) -> Result<()> {
        self.run(move |db| {
            db.atomically(Purpose::Write, |db| {
                for (time, LogLine { system, severity, logger, message }) in lines {
                    let severity = <&str>::from(severity).to_owned();
                    let row = LineRow { created_at: time.millis(), system_name: system, severity, logger, message };
                    diesel::insert_into(log_lines::table).values(row).execute(db)?;
                }
                let of_system = log_lines::table.filter(log_lines::system_name.eq(system));
                let too_old = of_system.select(log_lines::id).order(log_lines::id.desc()).offset(LINES_KEPT);
                if let Some(newest) = too_old.first::<i64>(db).optional()? {
                    diesel::delete(of_system.filter(log_lines::id.le(newest))).execute(db)?;
                }
                Ok(())
            })
        })
        .await
    }

    /// Reads all stored log lines of `system`, in no particular order.
    pub async fn read_log(&self, system: &'static str) -> Result<Vec<Shared<LogLine>>> {
        let line = |(id, row): (i64, LineRow)| {
            let time = Timestamp::from_millis(row.created_at);
            let severity = parse(&row.severity)?;
            let value = LogLine { system: row.system_name, severity, logger: row.logger, message: row.message };
            Ok(Arc::new(Record { id: Id::new(id), created_at: time, updated_at: time, value }))
        };
        let of_system = log_lines::table.filter(log_lines::system_name.eq(system));
        self.run(move |db| {
            of_system.select((log_lines::id, LineRow::as_select())).load(db)?.into_iter().map(line).collect()
        })
        .await
    }
}
