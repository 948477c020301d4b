//! Copies whole tables from one database to another, of either kind, and verifies the copy.
//!
//! The tables and their columns are read from the schema that the migrations make, so a new table needs no change here.
//! Each row travels as a JSON array, which both databases can write and read.

mod table;

use diesel::connection::{DefaultLoadingMode, SimpleConnection};
use diesel::dsl::sql;
use diesel::pg::PgRowByRowLoadingMode;
use diesel::prelude::*;
use diesel::sql_types::{BigInt, Nullable, Text};
use serde_json::Value;

use self::table::Table;
use super::columns::from_json;
use super::connection::{Db, on_backend};
use super::error::{Result, StoreError};
use super::migrations::Schema;

/// Rows are inserted in batches of about this many bytes, so that a table of any size takes little memory.
const BATCH_BYTES: usize = 1 << 20;

/// A table that has been copied and verified.
pub struct CopiedTable {
    pub name: String,
    pub rows: u64,
}

/// Makes every table of `schema` in `target` equal to that in `source`. An id that `source` has given out is not given
/// out again by `target`, even if its row has been deleted.
///
/// Both databases must be in a transaction. Fails if a table, as it is read back, differs from the original.
pub(crate) fn replace_tables(schema: Schema, source: &mut Db, target: &mut Db) -> Result<Vec<CopiedTable>> {
    let tables = Table::all_of(schema)?;
    // Triggers would log and count the rows a second time, and foreign keys would need the tables in order.
    let mut resumptions = Vec::new();
    for table in &tables {
        for (suspend, resume) in table.triggers_and_foreign_keys(target)? {
            target.batch_execute(&suspend)?;
            resumptions.push(resume);
        }
    }
    clear(&tables, target)?;
    let checksums = tables.iter().map(|table| copy_table(table, source, target)).collect::<Result<Vec<_>>>()?;
    resumptions.iter().try_for_each(|resume| target.batch_execute(resume))?;

    let verify = |(table, original): (Table, Checksum)| {
        let mut copy = Checksum::default();
        for_each_row(&table, target, |row| copy.add(&row))?;
        if copy != original {
            return Err(StoreError::CopyDiffers(table.name));
        }
        Ok(CopiedTable { name: table.name, rows: copy.rows })
    };
    tables.into_iter().zip(checksums).map(verify).collect()
}

/// Deletes all rows from the tables of `schema`.
pub(crate) fn clear_tables(schema: Schema, db: &mut Db) -> Result<()> {
    clear(&Table::all_of(schema)?, db)
}

fn clear(tables: &[Table], db: &mut Db) -> Result<()> {
    Ok(tables.iter().try_for_each(|table| db.batch_execute(&table.delete_rows()))?)
}

/// Copies the rows and the last id of an empty table, and returns the checksum of the rows that were read.
fn copy_table(table: &Table, source: &mut Db, target: &mut Db) -> Result<Checksum> {
    let insert = table.insert_rows(target);
    let mut insert_batch = |rows: Vec<String>| {
        let statement = diesel::sql_query(&insert).bind::<Text, _>(format!("[{}]", rows.join(",")));
        on_backend!(&mut *target, |connection| statement.execute(connection))
    };
    let mut checksum = Checksum::default();
    let mut batch = Vec::new();
    let mut bytes = 0;
    for_each_row(table, source, |row| {
        checksum.add(&row)?;
        bytes += row.len();
        batch.push(row);
        if bytes >= BATCH_BYTES {
            bytes = 0;
            insert_batch(std::mem::take(&mut batch))?;
        }
        Ok(())
    })?;
    insert_batch(batch)?;

    if table.has_ids() {
        let last_id = sql::<Nullable<BigInt>>(&table.select_last_id(source));
        if let Some(last_id) = on_backend!(source, |connection| last_id.get_result::<Option<i64>>(connection))? {
            target.batch_execute(&table.set_last_id(target, last_id))?;
        }
    }
    Ok(checksum)
}

/// Calls `visit` with each row of `table` as a JSON array, without loading the whole table.
fn for_each_row(table: &Table, db: &mut Db, mut visit: impl FnMut(String) -> Result<()>) -> Result<()> {
    let rows = sql::<Text>(&table.select_rows(db));
    let visit = |row: QueryResult<String>| visit(row?);
    match db {
        Db::Postgres(connection) => rows.load_iter::<_, PgRowByRowLoadingMode>(connection)?.try_for_each(visit),
        Db::Sqlite(connection) => rows.load_iter::<_, DefaultLoadingMode>(connection)?.try_for_each(visit),
    }
}

/// A checksum of a table's rows that does not depend on their order.
#[derive(Default, PartialEq)]
struct Checksum {
    rows: u64,
    /// The sum of the rows' SHA-256 digests, each cut to 128 bits.
    sum: u128,
}

impl Checksum {
    fn add(&mut self, row: &str) -> Result<()> {
        // The databases differ in how they space and escape JSON, so the row is first written in one way.
        let digest = openssl::sha::sha256(from_json::<Value>(row)?.to_string().as_bytes());
        self.sum = self.sum.wrapping_add(u128::from_le_bytes(std::array::from_fn(|index| digest[index])));
        self.rows += 1;
        Ok(())
    }
}
