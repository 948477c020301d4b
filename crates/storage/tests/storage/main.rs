//! The database and its mirrors: on SQLite, or on the PostgreSQL server that `FLETCH_DATABASE_URL` names.

mod database;
mod support;

mod audit;
mod event_queues;
mod fences;
mod logins;
mod mirrors;
mod moving;
mod opening;
mod ownership;
mod postgres;
mod upgrading;
mod writes;
