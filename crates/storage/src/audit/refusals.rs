//! The newest refusals of all services. One that repeats is counted, and moves to the top.

use diesel::prelude::*;
use fletch_model::audit::{Refusal, Tally};
use fletch_model::time::Timestamp;

use super::fits;
use crate::connection::Db;
use crate::database::Database;
use crate::schema::refusals;

const REFUSALS_KEPT: i64 = 1000;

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
    pub async fn append_refusals(&self, batch: Vec<(Refusal, Tally)>) -> fletch_model::Result<()> {
        self.write_unlogged(|db| {
            batch.into_iter().try_for_each(|(refusal, tally)| append(db, refusal, tally))?;
            let too_old = refusals::table.select(refusals::id).order(refusals::id.desc()).offset(REFUSALS_KEPT);
            if let Some(newest) = too_old.first::<i64>(db).optional()? {
                diesel::delete(refusals::table.filter(refusals::id.le(newest))).execute(db)?;
            }
            Ok(())
        })
        .await
    }
}

fn append(db: &mut Db, Refusal { caller, request, service, reason }: Refusal, tally: Tally) -> QueryResult<()> {
    let (caller, service) = (caller.unwrap_or_default(), service.unwrap_or_default());
    let same = refusals::table
        .filter(refusals::caller.eq(&caller).and(refusals::request.eq(&request)))
        .filter(refusals::service.eq(&service).and(refusals::reason.eq(&reason)));
    let earlier: Vec<i64> = diesel::delete(same).returning(refusals::times).load(db)?;
    let times = tally.times + earlier.iter().sum::<i64>();
    let row = RefusalRow { last_at: tally.last.millis(), times, caller, request, service, reason };
    diesel::insert_into(refusals::table).values(row).execute(db).map(drop)
}

pub(super) fn newest(db: &mut Db, limit: i64, pattern: &str) -> QueryResult<Vec<(Refusal, Tally)>> {
    let known = |text: String| (!text.is_empty()).then_some(text);
    let read = |RefusalRow { last_at, times, caller, request, service, reason }| {
        let refusal = Refusal { caller: known(caller), request, service: known(service), reason };
        (refusal, Tally { times, last: Timestamp::from_millis(last_at) })
    };
    let found = refusals::table.filter(fits(&["caller", "request", "service", "reason"], pattern));
    let rows = found.order((refusals::last_at.desc(), refusals::id.desc())).limit(limit);
    Ok(rows.select(RefusalRow::as_select()).load(db)?.into_iter().map(read).collect())
}
