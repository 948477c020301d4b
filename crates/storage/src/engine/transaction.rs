//! The operations that a write can perform on any kind of record.

use std::fmt::Display;
use std::sync::Arc;

use fletch_model::audit::Author;
use fletch_model::names::Generation;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};

use super::change_log;
use super::connection::{Db, Purpose};
use super::error::StoreError;
use super::tables::{self, Row, Selection, Stored};
use crate::ownership::{OwnedTable, WriteKind, Writer};

/// An open write transaction, which [`Database::write`](crate::Database::write) passes to its closure.
///
/// Transactions run one at a time across all replicas, so a record that was read stays unchanged by others until the
/// end. Changes to rights are added to the audit trail in the same transaction.
///
/// A write to a table that the [`Writer`] does not own fails, unless it is a declared cascade.
pub struct Transaction<'a> {
    db: &'a mut Db,
    writer: Writer,
    author: Author,
    now: Timestamp,
    changed: bool,
}

impl Transaction<'_> {
    /// Runs `work` in a new revision, and commits if it succeeded and changed something.
    ///
    /// The outer error is a failure to begin or commit. The inner error is the one that `work` returned.
    pub(crate) fn run<T>(
        db: &mut Db,
        writer: Writer,
        author: Author,
        work: impl FnOnce(&mut Transaction) -> Result<T>,
    ) -> Result<Result<T>, StoreError> {
        db.begin(Purpose::Write)?;
        change_log::start_revision(db).inspect_err(|_| db.roll_back())?;
        let mut transaction = Transaction { db, writer, author, now: Timestamp::now(), changed: false };
        let outcome = work(&mut transaction);
        if outcome.is_ok() && transaction.changed {
            db.commit()?
        } else {
            db.roll_back()
        }
        Ok(outcome)
    }

    /// The time at which this transaction began. Every record that it writes gets this timestamp.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Whether the transaction has written anything so far.
    pub fn has_changes(&self) -> bool {
        self.changed
    }

    /// Has the transaction rolled back although it succeeds, as for a dry run. Call this after the last write.
    pub fn discard(&mut self) {
        self.changed = false;
    }

    /// Loads the record with this id, if it exists.
    pub fn get<T: Stored>(&mut self, id: Id<T>) -> Result<Option<Shared<T>>> {
        Ok(self.load(&[id.number()])?.pop())
    }

    /// Loads the records with these ids. Unknown ids are ignored.
    pub fn get_all<T: Stored>(&mut self, ids: &[Id<T>]) -> Result<Vec<Shared<T>>> {
        self.load(&ids.iter().map(|id| id.number()).collect::<Vec<_>>())
    }

    /// Loads every record of one kind, sorted by id.
    pub fn all<T: Stored>(&mut self) -> Result<Vec<Shared<T>>> {
        Ok(tables::load(self.db, Selection::All)?.into_iter().map(Arc::new).collect())
    }

    /// Looks up an id that a client sent. Fails if the record does not exist or belongs to another generation.
    pub fn require<T: Stored>(&mut self, generation: Generation, id: Id<T>) -> Result<Shared<T>> {
        self.get(id)?.filter(|record| record.generation() == generation).ok_or_else(|| id.unknown())
    }

    /// Looks up a record by its [natural key](fletch_model::record::Kind::natural_key).
    pub fn find<T: Stored>(&mut self, natural_key: &str) -> Result<Option<Shared<T>>> {
        let records = tables::load(self.db, Selection::Key(natural_key))?;
        Ok(records.into_iter().next().map(Arc::new))
    }

    /// Finds the stored record that has the same natural key as `value`.
    pub fn find_duplicate<T: Stored>(&mut self, value: &T) -> Result<Option<Shared<T>>> {
        Ok(value.natural_key().map(|key| self.find(&key)).transpose()?.flatten())
    }

    /// Returns the stored record that has the same natural key as `value`, or inserts `value` if there is none.
    pub fn find_or_insert<T: Stored>(&mut self, value: T) -> Result<Shared<T>> {
        match self.find_duplicate(&value)? {
            Some(duplicate) => Ok(duplicate),
            None => self.insert_unchecked(value),
        }
    }

    /// Inserts `value`, and fails if its natural key is taken. `described` names the record in that error message.
    pub fn insert<T: Stored>(&mut self, value: T, described: impl Display) -> Result<Shared<T>> {
        self.insert_if_new(value)?.ok_or_else(|| Error::duplicate(described))
    }

    /// Inserts `value`, or returns `None` if its natural key is taken.
    pub fn insert_if_new<T: Stored>(&mut self, value: T) -> Result<Option<Shared<T>>> {
        match self.find_duplicate(&value)? {
            Some(_) => Ok(None),
            None => self.insert_unchecked(value).map(Some),
        }
    }

    /// Replaces the value of the record `old`. An unchanged value is not written.
    ///
    /// Fails if another record has the new natural key. `described` names the record in that error message.
    pub fn update<T: Stored>(&mut self, old: &Shared<T>, value: T, described: impl Display) -> Result<Shared<T>> {
        let value = value.completed(self, Some(old))?;
        if value == old.value {
            return Ok(old.clone());
        }
        if self.find_duplicate(&value)?.is_some_and(|duplicate| duplicate.id != old.id) {
            return Err(Error::duplicate(described));
        }
        let id = old.id.number();
        let now = self.now;
        self.audited(WriteKind::Update, old.id, |db| {
            value.to_row().update(db, id, value.natural_key(), now.millis())?;
            T::delete_parts(db, id)?;
            value.insert_parts(db, id)
        })?;
        Ok(Arc::new(Record { id: old.id, created_at: old.created_at, updated_at: now, value }))
    }

    /// Inserts `value`, or puts it in the place of the record that has its natural key. Returns that earlier record.
    pub fn put<T: Stored>(&mut self, value: T) -> Result<Option<Shared<T>>> {
        let old = self.find_duplicate(&value)?;
        match &old {
            Some(old) => self.update(old, value, T::NOUN)?,
            None => self.insert_unchecked(value)?,
        };
        Ok(old)
    }

    /// Deletes a record and, by cascade, the rows that refer to it. An unknown id is ignored.
    pub fn delete<T: Stored>(&mut self, id: Id<T>) -> Result<()> {
        self.audited(WriteKind::Delete, id, |db| T::Row::delete(db, id.number()).and_then(|()| T::after_delete(db)))
    }

    /// Deletes a record by an id that a client sent. Fails if the record does not exist or belongs to another
    /// generation.
    pub fn remove<T: Stored>(&mut self, generation: Generation, id: Id<T>) -> Result<()> {
        self.require(generation, id)?;
        self.delete(id)
    }

    fn insert_unchecked<T: Stored>(&mut self, value: T) -> Result<Shared<T>> {
        let value = value.completed(self, None)?;
        let now = self.now;
        let id = self.change(WriteKind::Insert, T::Row::TABLE, |db| {
            let id = value.to_row().insert(db, value.natural_key(), now.millis())?;
            value.insert_parts(db, id).map(|()| id)
        })?;
        self.audit_new(Id::<T>::new(id))?;
        Ok(Arc::new(Record { id: Id::new(id), created_at: now, updated_at: now, value }))
    }

    /// Loads the records whose ids `query` returns, sorted by id.
    pub(crate) fn select<T: Stored>(
        &mut self,
        query: impl FnOnce(&mut Db) -> diesel::QueryResult<Vec<i64>>,
    ) -> Result<Vec<Shared<T>>> {
        let mut ids = self.read(query)?;
        ids.sort_unstable();
        self.load(&ids)
    }

    pub(crate) fn read<T>(&mut self, query: impl FnOnce(&mut Db) -> diesel::QueryResult<T>) -> Result<T> {
        Ok(query(self.db).map_err(StoreError::from)?)
    }

    /// Runs statements that write to `table`, and marks the transaction as changed. An unmarked transaction is rolled
    /// back.
    ///
    /// Every write of a transaction passes through this method, which refuses one that the writer may not make.
    pub(crate) fn change<T>(
        &mut self,
        kind: WriteKind,
        table: &dyn OwnedTable,
        statements: impl FnOnce(&mut Db) -> diesel::QueryResult<T>,
    ) -> Result<T> {
        self.writer.require_allowed(kind, table)?;
        self.changed = true;
        Ok(statements(self.db).map_err(StoreError::from)?)
    }

    /// Like [`read`](Self::read), for a query that also converts rows and so can fail with a [`StoreError`].
    pub(crate) fn read_with<T>(&mut self, query: impl FnOnce(&mut Db) -> Result<T, StoreError>) -> Result<T> {
        Ok(query(self.db)?)
    }

    pub(crate) fn author(&self) -> &Author {
        &self.author
    }

    pub(crate) fn load<T: Stored>(&mut self, ids: &[i64]) -> Result<Vec<Shared<T>>> {
        Ok(self.records(ids)?.into_iter().map(Arc::new).collect())
    }

    pub(crate) fn records<T: Stored>(&mut self, ids: &[i64]) -> Result<Vec<Record<T>>> {
        Ok(tables::load_by_ids(self.db, ids)?)
    }
}
