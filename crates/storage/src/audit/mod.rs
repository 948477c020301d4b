//! The audit trail. A change that grants or moves access is recorded in the same transaction that makes it, so neither
//! can commit without the other. This holds for every caller, and for changes made by a cascade.

mod refusals;
mod retention;
mod rights;
mod search;

use diesel::prelude::*;
use fletch_model::audit::{Action, Author, Right, Signing};
use fletch_model::time::Timestamp;

pub use self::rights::Rights;
pub(crate) use self::rights::changes;
use crate::engine::connection::{Db, on_backend};
use crate::engine::tables::MAX_ROWS_PER_STATEMENT;
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::audit_entries;

tokio::task_local! {
    static AUTHOR: Author;
}

/// Runs `work` so that the audit trail attributes its writes to `author`. Writes outside such a scope, including those
/// of tasks that `work` spawns, are attributed to the cloud itself.
pub fn with_author<F: Future>(author: Author, work: F) -> impl Future<Output = F::Output> {
    AUTHOR.scope(author, work)
}

pub(crate) fn current_author() -> Author {
    AUTHOR.try_with(Author::clone).unwrap_or(Author::Cloud)
}

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = audit_entries, treat_none_as_default_value = false)]
struct EntryRow {
    created_at: i64,
    author: String,
    action: String,
    kind: String,
    subject: String,
    detail: String,
}

impl Transaction<'_> {
    /// Adds an entry to the audit trail. Call this only for a change that [`Stored::rights`](crate::Stored::rights)
    /// does not cover, such as a revocation.
    ///
    /// Fails if the author has used up its daily quota, unless the action is a removal or a revocation.
    pub fn audit(&mut self, action: Action, right: Right) -> fletch_model::Result<()> {
        self.audit_all(vec![(action, right)])
    }

    fn audit_all(&mut self, changes: Vec<(Action, Right)>) -> fletch_model::Result<()> {
        let mut rows = Vec::new();
        for (action, right) in changes {
            let row = self.row(self.now(), action, right);
            self.charge_to_author(action, row.subject.len() + row.detail.len())?;
            rows.push(row);
        }
        rows.chunks(MAX_ROWS_PER_STATEMENT).try_for_each(|rows| self.append(rows))
    }

    /// Records in the audit trail that a certificate was signed. A signing that is already recorded is ignored.
    pub fn audit_signing(&mut self, Signing { at, action, holder, detail }: &Signing) -> fletch_model::Result<()> {
        let row = self.row(*at, *action, Right::of_certificate(holder, detail));
        let same = audit_entries::table
            .filter(audit_entries::created_at.eq(row.created_at))
            .filter(audit_entries::subject.eq(&row.subject))
            .filter(audit_entries::detail.eq(&row.detail));
        let is_new = self.read(|db| same.count().get_result::<i64>(db))? == 0;
        if is_new { self.append(&[row]) } else { Ok(()) }
    }

    fn append(&mut self, rows: &[EntryRow]) -> fletch_model::Result<()> {
        let insert = diesel::insert_into(audit_entries::table).values(rows);
        let execute = |db: &mut Db| on_backend!(db, |connection| insert.execute(connection)).map(drop);
        self.change(WriteKind::Insert, &audit_entries::table, execute)
    }

    fn row(&self, at: Timestamp, action: Action, right: Right) -> EntryRow {
        let Right { kind, subject, detail } = right.on_one_line();
        let author = self.author().to_string();
        let action = action.to_string();
        let kind = kind.to_string();
        EntryRow { created_at: at.millis(), author, action, kind, subject, detail }
    }
}
