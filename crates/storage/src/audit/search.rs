//! Reading the audit trail.

use diesel::dsl::{max, sql};
use diesel::prelude::*;
use diesel::sql_types::{Bool, Text};
use fletch_model::audit::{Audit, Cursor, Entry, Right, Search};
use fletch_model::time::Timestamp;

use super::{EntryRow, refusals};
use crate::engine::columns::parse;
use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::schema::{self, audit_entries};

impl Database {
    /// Reads the changes and the refusals that `search` asks for, newest first.
    pub async fn read_audit(&self, search: Search) -> fletch_model::Result<Audit> {
        let read = move |db: &mut Db| {
            let filter = Filter::new(&search, last_position(db)?);
            Ok(Audit { changes: newest(db, &filter)?, refusals: refusals::newest(db, &filter)?, cursor: filter.up_to })
        };
        Ok(self.run(read).await?)
    }
}

/// A [`Search`] in the terms of the tables.
pub(super) struct Filter {
    pub limit: i64,
    pub since: i64,
    pub after: Cursor,
    pub up_to: Cursor,
    /// A `LIKE` pattern in lower case, whose escape character is `!`.
    pattern: String,
}

type Condition<Table> = Box<dyn BoxableExpression<Table, <Db as Connection>::Backend, SqlType = Bool>>;

impl Filter {
    /// `last` is the position of the last entries that are stored.
    fn new(Search { limit, text, since, after }: &Search, last: Cursor) -> Self {
        let limit = i64::from(*limit);
        // A range of `limit` ids holds no more than `limit` entries, so a search that continues another one skips none.
        let up_to = after.map_or(last, |after| Cursor {
            change: last.change.min(after.change.saturating_add(limit)),
            refusal: last.refusal.min(after.refusal.saturating_add(limit)),
        });
        let escaped = text.to_ascii_lowercase().replace('!', "!!").replace('%', "!%").replace('_', "!_");
        let since = since.map_or(i64::MIN, Timestamp::millis);
        Self { limit, since, after: after.unwrap_or_default(), up_to, pattern: format!("%{escaped}%") }
    }

    /// Builds the SQL condition that `columns`, joined by spaces, contain the search's text in any letter case.
    pub fn has_text<Table>(&self, db: &Db, columns: &[&str]) -> Condition<Table> {
        let start = sql::<Bool>(&format!("{} LIKE ", db.lower_case(&columns.join(" || ' ' || "))));
        Box::new(start.bind::<Text, _>(self.pattern.clone()).sql(" ESCAPE '!'"))
    }
}

fn last_position(db: &mut Db) -> QueryResult<Cursor> {
    let change: Option<i64> = audit_entries::table.select(max(audit_entries::id)).get_result(db)?;
    let refusal: Option<i64> = schema::refusals::table.select(max(schema::refusals::id)).get_result(db)?;
    Ok(Cursor { change: change.unwrap_or(0), refusal: refusal.unwrap_or(0) })
}

fn newest(db: &mut Db, filter: &Filter) -> Result<Vec<Entry>> {
    let entry = |EntryRow { created_at, author, action, kind, subject, detail }| {
        let right = Right { kind: parse(&kind)?, subject, detail };
        Ok(Entry { at: Timestamp::from_millis(created_at), by: author, action: parse(&action)?, right })
    };
    // Entries from when the clock was far ahead come last. They would otherwise hide the recent ones until that time.
    let latest = Timestamp::now().latest_record_date().millis();
    let mut rows = Vec::new();
    for (from, to) in [(i64::MIN, latest), (latest + 1, i64::MAX)] {
        let found = audit_entries::table
            .filter(audit_entries::id.gt(filter.after.change).and(audit_entries::id.le(filter.up_to.change)))
            .filter(audit_entries::created_at.between(from.max(filter.since), to))
            .filter(filter.has_text(db, &["author", "action", "kind", "subject", "detail"]));
        let page = found.order((audit_entries::created_at.desc(), audit_entries::id.desc()));
        rows.extend(page.limit(filter.limit - rows.len() as i64).select(EntryRow::as_select()).load(db)?);
    }
    rows.into_iter().map(entry).collect()
}
