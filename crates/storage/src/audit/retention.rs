//! How long the audit trail keeps a change, and what bounds its size.
//!
//! An entry younger than [`MIN_AGE`] is never deleted, however many changes follow it. The trail's growth is bounded by
//! a daily quota instead: an author who is not an operator and exceeds it is refused further changes.

use std::time::Duration;

use diesel::dsl::count_star;
use diesel::prelude::*;
use fletch_model::audit::{Action, Author};
use fletch_model::time::{SECONDS_PER_DAY, Timestamp};
use fletch_model::{Error, Result};

use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::{audit_entries, audit_usage};

const MIN_AGE: Duration = Duration::from_hours(90 * 24);
/// How many of each author's newest entries are kept regardless of age.
const ENTRIES_KEPT: i64 = 100_000;
/// How many bytes an author who is not an operator may add to the trail in a day. A day starts at midnight UTC.
const DAILY_QUOTA: i64 = 32 << 20;
/// The approximate size of an entry in bytes, without its subject and detail.
const ENTRY_OVERHEAD: usize = 100;

impl Transaction<'_> {
    /// Counts an entry with `text_bytes` of text against its author's daily quota, and fails if that is used up.
    ///
    /// Removing or revoking a right is never refused. That is safe because each right can be removed only once.
    pub(super) fn charge_to_author(&mut self, action: Action, text_bytes: usize) -> Result<()> {
        let Author::System(author) = self.author().clone() else { return Ok(()) };
        let today = self.now().seconds().div_euclid(SECONDS_PER_DAY);
        let of_author = audit_usage::table.filter(audit_usage::author.eq(&author));
        let last: Option<(i64, i64)> =
            self.read(|db| of_author.select((audit_usage::day, audit_usage::bytes)).first(db).optional())?;
        let used = last.filter(|(day, _)| *day == today).map_or(0, |(_, bytes)| bytes);
        if used >= DAILY_QUOTA && !matches!(action, Action::Removed | Action::Revoked) {
            return Err(Error::Invalid(format!(
                "'{author}' has added {} MiB to the audit trail today; until midnight (UTC) it can only remove rights",
                DAILY_QUOTA >> 20
            )));
        }
        let usage = (audit_usage::day.eq(today), audit_usage::bytes.eq(used + (text_bytes + ENTRY_OVERHEAD) as i64));
        if last.is_some() {
            self.change(WriteKind::Update, &audit_usage::table, |db| diesel::update(of_author).set(usage).execute(db))?;
        } else {
            let insert = diesel::insert_into(audit_usage::table).values((audit_usage::author.eq(&author), usage));
            self.change(WriteKind::Insert, &audit_usage::table, |db| insert.execute(db))?;
        }
        Ok(())
    }
}

impl Database {
    /// Deletes the audit entries that are older than 90 days and are not among their author's newest 100,000.
    pub async fn delete_old_changes(&self, now: Timestamp) -> Result<()> {
        let by_author = audit_entries::table.group_by(audit_entries::author).select(audit_entries::author);
        let busy_authors = by_author.having(count_star().gt(ENTRIES_KEPT));
        for author in self.run(move |db| Ok(busy_authors.load::<String>(db)?)).await? {
            self.write_unlogged(audit_entries::table, move |db| {
                Ok(delete_changes_of(db, &author, now.minus(MIN_AGE))?)
            })
            .await?;
        }
        Ok(())
    }
}

fn delete_changes_of(db: &mut Db, author: &str, before: Timestamp) -> QueryResult<()> {
    let of_author = audit_entries::table.filter(audit_entries::author.eq(author));
    let surplus = of_author.select(audit_entries::id).order(audit_entries::id.desc()).offset(ENTRIES_KEPT);
    if let Some(newest) = surplus.first::<i64>(db).optional()? {
        let is_old = audit_entries::created_at.lt(before.millis());
        diesel::delete(of_author.filter(audit_entries::id.le(newest)).filter(is_old)).execute(db)?;
    }
    Ok(())
}
