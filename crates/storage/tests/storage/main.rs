//! The database and its mirrors: on SQLite, or on the PostgreSQL server that `FLETCH_DATABASE_URL` names.

mod database;
mod support;

mod audit;
mod event_queues;
mod logins;
mod mirrors;
mod opening;
mod ownership;
mod upgrading;
mod writes;
