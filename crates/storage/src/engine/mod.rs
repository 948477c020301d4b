//! What all tables share: connections, migrations, transactions, the change log and mirrors.

pub mod backup;
pub mod batch_writer;
pub mod change_log;
pub mod columns;
pub mod connection;
pub mod database;
pub mod error;
pub mod follower;
pub mod group_commit;
pub mod location;
pub mod migrations;
pub mod mirror;
pub mod pool;
pub mod tables;
pub mod transaction;
