//! Token generation's tables.

mod encryption_keys;
pub mod records;
