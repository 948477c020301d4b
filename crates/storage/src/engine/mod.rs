//! What all tables share: connections, migrations, transactions, the change log and mirrors.

pub mod backup;
pub mod batch_writer;
pub mod change_log;
pub mod columns;
pub mod connection;
pub mod copy;
pub mod database;
pub mod error;
pub mod fence;
pub mod follower;
pub mod group_commit;
pub mod health;
pub mod location;
pub mod locks;
pub mod migrations;
pub mod mirror;
pub mod moving;
pub mod outcome;
pub mod owner;
pub mod pool;
pub mod stopping;
pub mod tables;
pub mod timing;
pub mod transaction;
