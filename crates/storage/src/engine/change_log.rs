//! The change log: which records changed in which revision. Database triggers write the entries. This module numbers
//! the revisions and reads the entries.

use std::collections::{BTreeSet, HashMap};

use diesel::prelude::*;

use super::connection::{Db, on_backend};
use crate::schema::{changes, revisions, write_counter};

/// How many revisions the change log keeps. A mirror that falls further behind reloads all its tables.
const REVISIONS_KEPT: i64 = 10_000;
/// Old revisions are deleted once in this many writes.
const TRIM_INTERVAL: i64 = 100;

/// Identifies one state of the mirrored tables. Every committed [`Transaction`](crate::Transaction) makes a new
/// revision.
///
/// A restored backup takes the counter back, so the number alone does not tell two states apart. The random tag does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Queryable)]
pub struct Revision {
    pub number: i64,
    tag: i64,
}

/// The ids of the records that changed, by table name.
pub(crate) type Changes = HashMap<String, BTreeSet<i64>>;

/// Reads the newest revision that this connection can see.
pub fn current(db: &mut Db) -> QueryResult<Revision> {
    let counter = write_counter::table.select((write_counter::revision, write_counter::tag));
    on_backend!(db, |connection| counter.get_result(connection))
}

/// Starts a new revision in the open transaction. The counter's row stays locked until the commit, so revisions commit
/// in the order of their numbers.
pub(crate) fn start_revision(db: &mut Db) -> QueryResult<()> {
    let started: Revision = diesel::update(write_counter::table)
        .set((write_counter::revision.eq(write_counter::revision + 1), write_counter::tag.eq(fastrand::i64(..))))
        .returning((write_counter::revision, write_counter::tag))
        .get_result(db)?;
    let row = (revisions::revision.eq(started.number), revisions::tag.eq(started.tag));
    diesel::insert_into(revisions::table).values(row).execute(db)?;
    if started.number % TRIM_INTERVAL == 0 {
        diesel::delete(revisions::table.filter(revisions::revision.le(started.number - REVISIONS_KEPT))).execute(db)?;
    }
    Ok(())
}

/// Reads the changes made after the revision `applied`.
///
/// Returns `None` if the log does not contain that revision, because it was trimmed or a backup was restored.
pub fn since(db: &mut Db, applied: Revision) -> QueryResult<Option<Changes>> {
    let tag = revisions::table.find(applied.number).select(revisions::tag).first::<i64>(db).optional()?;
    if tag != Some(applied.tag) {
        return Ok(None);
    }
    let later = changes::table.filter(changes::revision.gt(applied.number));
    let mut changed = Changes::new();
    for (subject, id) in later.select((changes::subject, changes::record_id)).load::<(String, i64)>(db)? {
        changed.entry(subject).or_default().insert(id);
    }
    Ok(Some(changed))
}
