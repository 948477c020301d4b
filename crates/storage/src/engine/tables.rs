//! Between records and rows. Each kind of record says how it converts; the statements are the same for all.

use diesel::QueryResult;
use fletch_model::record::{Id, Kind, Record};
use fletch_model::time::Timestamp;

use super::connection::Db;
use super::error::Result;
use super::transaction::Transaction;
use crate::audit::Rights;

/// Well below the number of parameters that either database allows in a statement.
const IDS_AT_ONCE: usize = 1000;

/// A kind of record that has a table. Its *parts* are rows of another table, so that a cascade can reach them.
pub trait Stored: Kind + PartialEq + Sized {
    type Row: Row;

    fn to_row(&self) -> Self::Row;

    fn from_row(row: Self::Row) -> Result<Self>;

    /// Fills in what depends on the other records, before this is written: anew, or in the place of `old`.
    fn completed(self, _transaction: &mut Transaction, _old: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        Ok(self)
    }

    fn insert_parts(&self, _db: &mut Db, _id: i64) -> QueryResult<()> {
        Ok(())
    }

    fn delete_parts(_db: &mut Db, _id: i64) -> QueryResult<()> {
        Ok(())
    }

    /// A cascade that no foreign key can express.
    fn after_delete(_db: &mut Db) -> QueryResult<()> {
        Ok(())
    }

    /// What the audit trail has to look at when this record is written.
    fn rights(_db: &mut Db, _id: i64) -> QueryResult<Rights> {
        Ok(Rights::default())
    }

    /// Completes `records`, which are in the order of their ids.
    fn load_parts(_db: &mut Db, _records: &mut [Record<Self>]) -> Result<()> {
        Ok(())
    }
}

/// The columns that are a table's own. [`row_of!`] writes the statements.
pub trait Row: Sized {
    const TABLE: &'static str;

    /// Each row with its id and its two timestamps, in the order of the ids.
    fn select(db: &mut Db, selection: Selection) -> QueryResult<Vec<(i64, i64, i64, Self)>>;

    fn insert(self, db: &mut Db, natural_key: Option<String>, now: i64) -> QueryResult<i64>;

    fn update(self, db: &mut Db, id: i64, natural_key: Option<String>, now: i64) -> QueryResult<()>;

    fn delete(db: &mut Db, id: i64) -> QueryResult<()>;
}

#[derive(Clone, Copy)]
pub enum Selection<'a> {
    All,
    Ids(&'a [i64]),
    Key(&'a str),
}

macro_rules! row_of {
    ($table:ident, $row:ty) => {
        impl $crate::engine::tables::Row for $row {
            const TABLE: &'static str = stringify!($table);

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

pub fn name<T: Stored>() -> &'static str {
    T::Row::TABLE
}

pub fn load<T: Stored>(db: &mut Db, selection: Selection) -> Result<Vec<Record<T>>> {
    let record = |(id, created_at, updated_at, row)| {
        let (created_at, updated_at) = (Timestamp::from_millis(created_at), Timestamp::from_millis(updated_at));
        Ok(Record { id: Id::new(id), created_at, updated_at, value: T::from_row(row)? })
    };
    let mut records = T::Row::select(db, selection)?.into_iter().map(record).collect::<Result<Vec<_>>>()?;
    records.chunks_mut(IDS_AT_ONCE).try_for_each(|chunk| T::load_parts(db, chunk))?;
    Ok(records)
}

/// An id that no record has is passed over.
pub fn load_by_ids<T: Stored>(db: &mut Db, ids: &[i64]) -> Result<Vec<Record<T>>> {
    let mut records = Vec::with_capacity(ids.len());
    for chunk in ids.chunks(IDS_AT_ONCE) {
        records.append(&mut load(db, Selection::Ids(chunk))?);
    }
    Ok(records)
}

pub(crate) fn ids_of<T>(records: &[Record<T>]) -> Vec<i64> {
    records.iter().map(|record| record.id.number()).collect()
}

/// The record that a part belongs to.
pub(crate) fn owner<T>(records: &mut [Record<T>], id: i64) -> Option<&mut T> {
    let place = records.binary_search_by_key(&id, |record| record.id.number()).ok()?;
    Some(&mut records[place].value)
}
