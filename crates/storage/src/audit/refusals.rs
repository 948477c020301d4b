//! The newest refused requests of each caller, from all services. A repeated refusal increases the count of the
//! existing entry and makes it the newest.

use std::collections::BTreeSet;

use diesel::prelude::*;
use diesel::sql_types::BigInt;
use fletch_model::audit::{Refusal, Tally};
use fletch_model::time::Timestamp;

use super::search::Filter;
use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::schema::refusals;

/// How many refusals are kept for each caller. All anonymous callers count as one caller.
const KEPT_PER_CALLER: i64 = 1000;
/// How many refusals are kept for all callers together.
const MAX_KEPT: i64 = 50_000;
/// The size to which a full table is trimmed. Ranking the whole table is slow, so each trim frees space for many
/// batches.
const KEPT_WHEN_FULL: i64 = 45_000;

/// Trims the table to `$1` rows. Every caller's newest refusal is kept first, then every caller's second newest, and so
/// on. The callers with the most refusals therefore lose theirs first.
const TRIM_FAIRLY: &str = "
    DELETE FROM refusals WHERE id IN (
        SELECT id FROM (
            SELECT id, ROW_NUMBER() OVER (ORDER BY own_place, id DESC) AS place FROM (
                SELECT id, ROW_NUMBER() OVER (PARTITION BY caller ORDER BY id DESC) AS own_place FROM refusals
            ) AS by_caller
        ) AS overall WHERE place > $1
    )";

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = refusals)]
struct RefusalRow {
    last_at: i64,
    times: i64,
    caller: String,
    request: String,
    service: String,
    reason: String,
}

impl Database {
    /// Stores a batch of refusals, adds up the counts of repeated ones, and trims the table to its limits.
    pub async fn append_refusals(&self, batch: Vec<(Refusal, Tally)>) -> fletch_model::Result<()> {
        self.write_unlogged(refusals::table, |db| {
            let callers: BTreeSet<_> =
                batch.iter().map(|(refusal, _)| refusal.caller.clone().unwrap_or_default()).collect();
            batch.into_iter().try_for_each(|(refusal, tally)| append(db, refusal, tally))?;
            callers.iter().try_for_each(|caller| keep_newest_of(db, caller))?;
            if refusals::table.count().get_result::<i64>(db)? > MAX_KEPT {
                diesel::sql_query(TRIM_FAIRLY).bind::<BigInt, _>(KEPT_WHEN_FULL).execute(db)?;
            }
            Ok(())
        })
        .await
    }
}

fn keep_newest_of(db: &mut Db, caller: &str) -> QueryResult<()> {
    let of_caller = refusals::table.filter(refusals::caller.eq(caller));
    let surplus = of_caller.select(refusals::id).order(refusals::id.desc()).offset(KEPT_PER_CALLER);
    if let Some(newest) = surplus.first::<i64>(db).optional()? {
        diesel::delete(of_caller.filter(refusals::id.le(newest))).execute(db)?;
    }
    Ok(())
}

fn append(db: &mut Db, Refusal { caller, request, service, reason }: Refusal, tally: Tally) -> QueryResult<()> {
    let caller = caller.unwrap_or_default();
    let service = service.unwrap_or_default();
    let same = refusals::table
        .filter(refusals::caller.eq(&caller).and(refusals::request.eq(&request)))
        .filter(refusals::service.eq(&service).and(refusals::reason.eq(&reason)));
    let earlier: Vec<i64> = diesel::delete(same).returning(refusals::times).load(db)?;
    let times = tally.times + earlier.iter().sum::<i64>();
    let row = RefusalRow { last_at: tally.last.millis(), times, caller, request, service, reason };
    diesel::insert_into(refusals::table).values(row).execute(db).map(drop)
}

pub(super) fn newest(db: &mut Db, filter: &Filter) -> QueryResult<Vec<(Refusal, Tally)>> {
    let known = |text: String| (!text.is_empty()).then_some(text);
    let read = |RefusalRow { last_at, times, caller, request, service, reason }| {
        let refusal = Refusal { caller: known(caller), request, service: known(service), reason };
        (refusal, Tally { times, last: Timestamp::from_millis(last_at) })
    };
    let found = refusals::table
        .filter(refusals::id.gt(filter.after.refusal).and(refusals::id.le(filter.up_to.refusal)))
        .filter(refusals::last_at.ge(filter.since))
        .filter(filter.has_text(db, &["caller", "request", "service", "reason"]));
    let rows = found.order((refusals::last_at.desc(), refusals::id.desc())).limit(filter.limit);
    Ok(rows.select(RefusalRow::as_select()).load(db)?.into_iter().map(read).collect())
}
