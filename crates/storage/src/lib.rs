//! The cloud's database, and in-memory mirrors of it that are never stale.
//!
//! Once [`Database::write`] has returned, the write is durable, and every later [`Mirror::fresh`] in any process
//! shows it. With the database out of reach, both refuse.

mod audit;
mod backup;
mod change_log;
mod connection;
mod database;
mod error;
pub mod event_queue;
mod failed_logins;
mod follower;
mod group_commit;
mod jobs;
mod location;
mod log_lines;
mod migrations;
mod mirror;
mod owned;
mod pool;
mod schema;
mod sessions;
mod tables;
mod tokens;
mod transaction;
mod views;

pub use audit::in_the_name_of;
pub use backup::{CarriedOver, carry_over_revocations, copy_sqlite, sqlite_files};
pub use change_log::Revision;
pub use database::Database;
pub use error::StoreError;
pub use location::Location;
pub use mirror::{Feed, Mirror, View};
pub use sessions::NewSession;
pub use tables::Stored;
pub use transaction::Transaction;
