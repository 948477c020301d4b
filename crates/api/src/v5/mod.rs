//! Arrowhead 5 on the wire. A `…Form` is what a client sends, and a `…View` what it is answered.
//!
//! Forms ignore fields that they do not know. Views leave absent fields out.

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
