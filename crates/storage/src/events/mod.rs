//! The event handler's tables.

pub mod queue;
mod subscriptions;
