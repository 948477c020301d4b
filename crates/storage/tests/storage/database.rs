//! A database for one test: a SQLite file or, if `FLETCH_DATABASE_URL` names a server, a new database on that.

use std::path::{Path, PathBuf};
use std::process::Command;

use diesel::connection::SimpleConnection;
use diesel::dsl::sql;
use diesel::sql_types::Text;
use diesel::{Connection, PgConnection, RunQueryDsl, SqliteConnection};

pub enum TestDatabase {
    Sqlite(PathBuf),
    Postgres { server: String, name: String },
}

impl TestDatabase {
    pub fn new(sqlite_file: &Path) -> Self {
        let Ok(server) = std::env::var("FLETCH_DATABASE_URL") else { return Self::Sqlite(sqlite_file.to_owned()) };
        let name = format!("fletch_{:016x}", fastrand::u64(..));
        assert!(psql(&server, &format!("CREATE DATABASE {name}")), "cannot make a database");
        Self::Postgres { server, name }
    }

    /// The URL of the PostgreSQL database, or `None` for SQLite.
    pub fn url(&self) -> Option<String> {
        let Self::Postgres { server, name } = self else { return None };
        let (address, parameters) = server.split_at(server.find('?').unwrap_or(server.len()));
        let host = address.splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
        Some(format!("{host}/{name}{parameters}"))
    }

    /// Runs statements on a connection of its own, bypassing Fletch.
    pub fn execute(&self, statements: &str) {
        self.connect().batch_execute(statements).unwrap();
    }

    /// Runs a query that returns one column of text, on a connection of its own.
    pub fn texts(&self, query: &str) -> Vec<String> {
        let query = sql::<Text>(query);
        match self {
            Self::Sqlite(file) => query.load(&mut SqliteConnection::establish(file.to_str().unwrap()).unwrap()),
            Self::Postgres { .. } => query.load(&mut PgConnection::establish(&self.url().unwrap()).unwrap()),
        }
        .unwrap()
    }

    /// Every write of Fletch's records has to wait while `meanwhile` runs, as it would behind a large write.
    #[allow(dead_code, reason = "only the tests of whole clouds call it")]
    pub fn during_a_write<T>(&self, meanwhile: impl FnOnce() -> T) -> T {
        let mut writer = self.connect();
        writer.batch_execute("BEGIN; UPDATE write_counter SET tag = tag").unwrap();
        meanwhile()
    }

    fn connect(&self) -> Box<dyn SimpleConnection> {
        let Self::Sqlite(file) = self else { return Box::new(PgConnection::establish(&self.url().unwrap()).unwrap()) };
        let mut connection = SqliteConnection::establish(file.to_str().unwrap()).unwrap();
        connection.batch_execute("PRAGMA busy_timeout = 60000; PRAGMA foreign_keys = ON").unwrap();
        Box::new(connection)
    }

    /// Makes the database unavailable while `outage` runs, so that no mirror is confirmed and no record is written.
    pub fn out_of_reach<T>(&self, outage: impl FnOnce() -> T) -> T {
        let Self::Postgres { server, name } = self else {
            // A file that is open cannot be taken away, so the table that every read and write starts from is.
            self.execute("ALTER TABLE write_counter RENAME TO away");
            let outcome = outage();
            self.execute("ALTER TABLE away RENAME TO write_counter");
            return outcome;
        };
        let allow = |allowed| assert!(psql(server, &format!("ALTER DATABASE {name} ALLOW_CONNECTIONS {allowed}")));
        allow(false);
        let cut = format!("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{name}'");
        assert!(psql(server, &cut));
        let outcome = outage();
        allow(true);
        outcome
    }
}

impl Drop for TestDatabase {
    fn drop(&mut self) {
        if let Self::Postgres { server, name } = self {
            psql(server, &format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

fn psql(server: &str, statement: &str) -> bool {
    let arguments = ["--no-psqlrc", "--quiet", "--output=/dev/null", "--command", statement, server];
    Command::new("psql").args(arguments).status().expect("psql must be on the PATH").success()
}
