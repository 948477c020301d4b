//! The cloud's database, and in-memory mirrors of it that are never stale.
//!
//! Once [`Database::write`] has returned, the write is durable, and every later [`Mirror::fresh`] in any process shows
//! it. Both calls fail while the database is unreachable.
//!
//! The `engine` folder has the code that all tables share. Each service that owns tables has a folder of its own. Every
//! service writes to `audit`, `contacts`, `log_lines` and `replicas`. The `ownership` module declares each table's
//! owner, and the few writes that other services may make to it.

mod activity;
mod audit;
mod authentication;
mod authorization;
mod clouds;
mod contacts;
mod engine;
pub mod events;
mod log_lines;
mod orchestration;
mod ownership;
mod registry;
mod replicas;
mod schema;
mod tokens;
mod views;

pub use audit::with_author;
pub use authentication::sessions::NewSession;
pub use contacts::Heard;
pub use engine::backup::{CarriedOver, carry_over_revocations, copy_sqlite, is_unreadable_sqlite, sqlite_files};
pub use engine::batch_writer::{Batch, BatchWriter};
pub use engine::change_log::Revision;
pub use engine::copy::CopiedTable;
pub use engine::database::Database;
pub use engine::error::StoreError;
pub use engine::follower::Freshness;
pub use engine::health::Fault;
pub use engine::location::{Location, PasswordSource};
pub use engine::mirror::{Feed, Mirror, View};
pub use engine::moving::move_cloud;
pub use engine::outcome::{PossibleWrite, track_writes};
pub use engine::owner::{Owner, create_empty, inspect, set_owner};
pub use engine::stopping::{checkpoint, consolidate};
pub use engine::tables::Stored;
pub use engine::timing::track_database_time;
pub use engine::transaction::Transaction;
pub use ownership::Writer;
pub use replicas::Listing;
