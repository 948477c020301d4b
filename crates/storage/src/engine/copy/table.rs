//! The SQL with which a table is copied, in the dialect of each database.

use diesel::connection::SimpleConnection;
use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::Text;

use crate::engine::columns::parse;
use crate::engine::connection::{Db, on_backend};
use crate::engine::error::Result;
use crate::engine::migrations::Schema;

/// The name and the columns of a table. The names come from Fletch's own migrations, so they are safe in SQL.
pub(super) struct Table {
    pub name: String,
    columns: Vec<(String, ColumnType)>,
}

/// The types that the SQLite migrations declare. A column of any other type makes the copy fail.
#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "UPPERCASE")]
enum ColumnType {
    #[strum(serialize = "INTEGER", serialize = "BIGINT")]
    Integer,
    Boolean,
    Text,
    Blob,
}

impl Table {
    /// Lists the tables that the migrations of `schema` make.
    pub fn all_of(schema: Schema) -> Result<Vec<Self>> {
        let db = &mut schema.in_memory()?;
        let names = "SELECT name FROM sqlite_schema \
                     WHERE type = 'table' AND name NOT IN ('sqlite_sequence', '__diesel_schema_migrations') \
                     ORDER BY name";
        let names: Vec<String> = on_backend!(&mut *db, |connection| sql::<Text>(names).load(connection))?;
        let describe = |name: String| {
            let columns = load_pairs(db, &format!("SELECT name, type FROM pragma_table_info('{name}')"))?;
            let columns = columns.into_iter().map(|(column, declared)| Ok((column, parse(&declared)?)));
            Ok(Self { columns: columns.collect::<Result<_>>()?, name })
        };
        names.into_iter().map(describe).collect()
    }

    /// A query that returns each row as the text of a JSON array.
    pub fn select_rows(&self, db: &Db) -> String {
        let to_json = |(name, column_type): &(String, ColumnType)| match (db, column_type) {
            (Db::Postgres(_), ColumnType::Boolean) => format!(r#""{name}"::integer"#),
            (Db::Postgres(_), ColumnType::Blob) => format!(r#"encode("{name}", 'hex')"#),
            (Db::Sqlite(_), ColumnType::Blob) => format!(r#"iif("{name}" IS NULL, NULL, lower(hex("{name}")))"#),
            _ => format!(r#""{name}""#),
        };
        let values = Vec::from_iter(self.columns.iter().map(to_json)).join(", ");
        match db {
            Db::Postgres(_) => format!(r#"SELECT json_build_array({values})::text FROM "{}""#, self.name),
            Db::Sqlite(_) => format!(r#"SELECT json_array({values}) FROM "{}""#, self.name),
        }
    }

    /// A statement whose one parameter is a JSON array of the rows that [`Self::select_rows`] returns.
    pub fn insert_rows(&self, db: &Db) -> String {
        let from_json = |(index, (_, column_type)): (usize, &(String, ColumnType))| match (db, column_type) {
            (Db::Postgres(_), ColumnType::Integer) => format!("(value ->> {index})::bigint"),
            (Db::Postgres(_), ColumnType::Boolean) => format!("(value ->> {index})::boolean"),
            (Db::Postgres(_), ColumnType::Blob) => format!("decode(value ->> {index}, 'hex')"),
            (Db::Sqlite(_), ColumnType::Blob) => format!("unhex(value ->> {index})"),
            _ => format!("value ->> {index}"),
        };
        let names = Vec::from_iter(self.columns.iter().map(|(name, _)| format!(r#""{name}""#))).join(", ");
        let values = Vec::from_iter(self.columns.iter().enumerate().map(from_json)).join(", ");
        let rows = match db {
            Db::Postgres(_) => "json_array_elements($1::json)",
            Db::Sqlite(_) => "json_each($1)",
        };
        format!(r#"INSERT INTO "{}" ({names}) SELECT {values} FROM {rows}"#, self.name)
    }

    pub fn delete_rows(&self) -> String {
        format!(r#"DELETE FROM "{}""#, self.name)
    }

    /// Whether the database may give out the ids of this table's rows.
    pub fn has_ids(&self) -> bool {
        self.columns.iter().any(|(name, column_type)| name == "id" && *column_type == ColumnType::Integer)
    }

    /// A query that returns the highest id that has been given out, or null.
    pub fn select_last_id(&self, db: &Db) -> String {
        let name = &self.name;
        let given_out = match db {
            Db::Postgres(_) => format!("pg_sequence_last_value(pg_get_serial_sequence('{name}', 'id')::regclass)"),
            Db::Sqlite(_) => format!("seq FROM sqlite_sequence WHERE name = '{name}'"),
        };
        format!(r#"SELECT max(id) FROM (SELECT id FROM "{name}" UNION ALL SELECT {given_out}) AS ids"#)
    }

    /// Statements after which the database gives out only ids above `last_id`.
    pub fn set_last_id(&self, db: &Db, last_id: i64) -> String {
        let name = &self.name;
        match db {
            Db::Postgres(_) => format!("SELECT setval(pg_get_serial_sequence('{name}', 'id'), greatest({last_id}, 1))"),
            Db::Sqlite(_) => format!(
                "DELETE FROM sqlite_sequence WHERE name = '{name}'; \
                 INSERT INTO sqlite_sequence (name, seq) VALUES ('{name}', {last_id})"
            ),
        }
    }

    /// Lists this table's triggers and foreign keys in `db`, each as a statement that suspends it and one that brings
    /// it back. The foreign keys are checked when they come back or, on SQLite, at the commit.
    pub fn triggers_and_foreign_keys(&self, db: &mut Db) -> QueryResult<Vec<(String, String)>> {
        let name = &self.name;
        let query = match db {
            Db::Postgres(_) => format!(
                r#"SELECT format('ALTER TABLE "{name}" DROP CONSTRAINT %I', conname),
                       format('ALTER TABLE "{name}" ADD CONSTRAINT %I %s', conname, pg_get_constraintdef(oid))
                   FROM pg_constraint WHERE contype = 'f' AND conrelid = '{name}'::regclass
                   UNION ALL
                   SELECT 'ALTER TABLE "{name}" DISABLE TRIGGER USER', 'ALTER TABLE "{name}" ENABLE TRIGGER USER'"#
            ),
            Db::Sqlite(connection) => {
                connection.batch_execute("PRAGMA defer_foreign_keys = ON")?;
                format!(
                    r#"SELECT format('DROP TRIGGER "%w"', name), sql
                       FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = '{name}'"#
                )
            }
        };
        load_pairs(db, &query)
    }
}

fn load_pairs(db: &mut Db, query: &str) -> QueryResult<Vec<(String, String)>> {
    on_backend!(db, |connection| sql::<(Text, Text)>(query).load(connection))
}
