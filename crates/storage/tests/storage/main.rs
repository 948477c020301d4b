//! The database and its mirrors: on SQLite, or on the PostgreSQL server that `FLETCH_DATABASE_URL` names.

#[allow(dead_code)]
mod database;
#[allow(dead_code)]
mod support;

mod upgrading;
mod writes;
