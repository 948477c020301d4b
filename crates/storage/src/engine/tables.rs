//! The mapping between records and table rows. Each kind of record defines its conversion, and all kinds share the same
//! SQL statements.

use diesel::QueryResult;
use fletch_model::record::{Id, Kind, Record};
use fletch_model::time::Timestamp;

use super::connection::Db;
use super::error::Result;
use super::transaction::Transaction;
use crate::audit::Rights;
use crate::ownership::OwnedTable;

/// How many ids or rows one statement takes. This is well below either database's limit on parameters.
pub(crate) const MAX_ROWS_PER_STATEMENT: usize = 1000;

/// A kind of record that has its own table, and that a [`Transaction`] can read and write.
///
/// A record may have *parts*, such as the interfaces of a rule. Parts are rows of a second table, so that a cascading
/// delete can reach them.
pub trait Stored: Kind + PartialEq + Sized {
    /// The record's own columns, without the id, the natural key and the timestamps.
    type Row: Row;

    /// Converts this value to its row, without its parts.
    fn to_row(&self) -> Self::Row;

    /// Converts a row to a value without its parts, which [`load_parts`](Self::load_parts) adds.
    fn from_row(row: Self::Row) -> Result<Self>;

    /// Fills in the fields that depend on other records, just before this value is written. `old` is the record being
    /// updated, or `None` for an insert.
    fn completed(self, _transaction: &mut Transaction, _old: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        Ok(self)
    }

    /// Inserts this value's parts for the record `id`.
    fn insert_parts(&self, _db: &mut Db, _id: i64) -> QueryResult<()> {
        Ok(())
    }

    /// Deletes the parts of the record `id`, before an update inserts the new ones.
    fn delete_parts(_db: &mut Db, _id: i64) -> QueryResult<()> {
        Ok(())
    }

    /// Runs after a record is deleted, for a cascade that no foreign key can express.
    fn after_delete(_db: &mut Db) -> QueryResult<()> {
        Ok(())
    }

    /// Finds the rights that a write to the record `id` can change. The audit trail compares them before and after the
    /// write.
    fn rights(_db: &mut Db, _id: i64) -> QueryResult<Rights> {
        Ok(Rights::default())
    }

    /// Loads the parts of `records`, which are sorted by id.
    fn load_parts(_db: &mut Db, _records: &mut [Record<Self>]) -> Result<()> {
        Ok(())
    }
}

/// The columns that are particular to one table of records, and the statements on that table. The [`row_of!`] macro
/// implements this trait.
pub trait Row: Sized {
    /// The table that stores the rows.
    const TABLE: &'static dyn OwnedTable;

    /// Loads the selected rows as `(id, created_at, updated_at, row)`, sorted by id.
    fn select(db: &mut Db, selection: Selection) -> QueryResult<Vec<(i64, i64, i64, Self)>>;

    /// Inserts the row and returns its new id. `now` is in milliseconds since the Unix epoch.
    fn insert(self, db: &mut Db, natural_key: Option<String>, now: i64) -> QueryResult<i64>;

    /// Overwrites the row `id`. `now` is in milliseconds since the Unix epoch.
    fn update(self, db: &mut Db, id: i64, natural_key: Option<String>, now: i64) -> QueryResult<()>;

    /// Deletes the row `id`, if it exists.
    fn delete(db: &mut Db, id: i64) -> QueryResult<()>;
}

/// Which rows of a table to load.
#[derive(Clone, Copy)]
pub enum Selection<'a> {
    All,
    Ids(&'a [i64]),
    /// The row with this natural key.
    Key(&'a str),
}

/// Implements [`Row`] for the struct `$row` on the diesel table `$table`.
macro_rules! row_of {
    ($table:ident, $row:ty) => {
        impl $crate::engine::tables::Row for $row {
            const TABLE: &'static dyn $crate::ownership::OwnedTable = &$table::table;

            fn select(
                db: &mut Db,
                selection: $crate::engine::tables::Selection,
            ) -> QueryResult<Vec<(i64, i64, i64, Self)>> {
                let columns = ($table::id, $table::created_at, $table::updated_at, Self::as_select());
                let rows = $table::table.select(columns).order($table::id);
                match selection {
                    $crate::engine::tables::Selection::All => rows.load(db),
                    $crate::engine::tables::Selection::Ids(ids) => rows.filter($table::id.eq_any(ids)).load(db),
                    $crate::engine::tables::Selection::Key(key) => rows.filter($table::natural_key.eq(key)).load(db),
                }
            }

            fn insert(self, db: &mut Db, natural_key: Option<String>, now: i64) -> QueryResult<i64> {
                let common =
                    ($table::natural_key.eq(natural_key), $table::created_at.eq(now), $table::updated_at.eq(now));
                diesel::insert_into($table::table).values((common, self)).returning($table::id).get_result(db)
            }

            fn update(self, db: &mut Db, id: i64, natural_key: Option<String>, now: i64) -> QueryResult<()> {
                let common = ($table::natural_key.eq(natural_key), $table::updated_at.eq(now));
                diesel::update($table::table.find(id)).set((common, self)).execute(db).map(drop)
            }

            fn delete(db: &mut Db, id: i64) -> QueryResult<()> {
                diesel::delete($table::table.find(id)).execute(db).map(drop)
            }
        }
    };
}
pub(crate) use row_of;

/// The name of the table that stores records of type `T`.
pub fn name<T: Stored>() -> &'static str {
    T::Row::TABLE.name()
}

/// Loads the selected records with their parts, sorted by id.
pub fn load<T: Stored>(db: &mut Db, selection: Selection) -> Result<Vec<Record<T>>> {
    let record = |(id, created_at, updated_at, row)| {
        let created_at = Timestamp::from_millis(created_at);
        let updated_at = Timestamp::from_millis(updated_at);
        Ok(Record { id: Id::new(id), created_at, updated_at, value: T::from_row(row)? })
    };
    let mut records = T::Row::select(db, selection)?.into_iter().map(record).collect::<Result<Vec<_>>>()?;
    records.chunks_mut(MAX_ROWS_PER_STATEMENT).try_for_each(|chunk| T::load_parts(db, chunk))?;
    Ok(records)
}

/// Loads the records with these ids, however many there are. Unknown ids are ignored.
pub(crate) fn load_by_ids<T: Stored>(db: &mut Db, ids: &[i64]) -> Result<Vec<Record<T>>> {
    let mut records = Vec::with_capacity(ids.len());
    for chunk in ids.chunks(MAX_ROWS_PER_STATEMENT) {
        records.append(&mut load(db, Selection::Ids(chunk))?);
    }
    Ok(records)
}

pub(crate) fn ids_of<T>(records: &[Record<T>]) -> Vec<i64> {
    records.iter().map(|record| record.id.number()).collect()
}

/// Finds the record `id`, to attach a part to it. `records` must be sorted by id.
pub(crate) fn parent<T>(records: &mut [Record<T>], id: i64) -> Option<&mut T> {
    let index = records.binary_search_by_key(&id, |record| record.id.number()).ok()?;
    Some(&mut records[index].value)
}
