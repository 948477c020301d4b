//! The wire types of Arrowhead 5. A `…Form` is what a client sends, and a `…View` is what it gets back.
//!
//! Forms ignore unknown fields, except for the forms that grant or amend a policy, which refuse them. Views leave
//! absent fields out. Both can be written and read, so that a service and its clients use the same types.

pub mod device;
pub mod encryption_key;
pub mod fields;
mod filter;
pub mod history;
pub mod instance;
pub mod interface;
pub mod listing;
pub mod lists;
pub mod lock;
pub mod login;
pub mod logs;
pub mod operations;
pub mod permission;
pub mod policy;
pub mod pull;
pub mod pull_answer;
pub mod settings;
pub mod simple_store;
pub mod subscription;
pub mod system;
pub mod template;
pub mod token;
