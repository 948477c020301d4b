//! The authentication service's tables.

mod failed_logins;
mod identities;
pub mod sessions;
