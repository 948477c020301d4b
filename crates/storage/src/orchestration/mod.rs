//! The orchestrator's tables.

mod flexible_rules;
mod foreign_systems;
pub mod jobs;
mod locks;
mod push_subscriptions;
mod simple_rules;
mod store_entries;
