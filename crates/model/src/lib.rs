//! Arrowhead's domain and its pure rules. Nothing here does I/O, and nothing here knows a wire format.
//!
//! The crate has a small core, and a folder for each subject. A folder imports only the core and the folders before it
//! in this order: [`core_systems`], [`identity`], [`inventory`], [`clouds`], [`registry`], [`bridge`],
//! [`authorization`], [`discovery`], [`tokens`], [`events`], [`orchestration`], [`inter_cloud`], [`explanation`],
//! [`audit`].

// The core.
pub mod address;
mod error;
pub mod limits;
pub mod log;
pub mod names;
pub mod paging;
pub mod record;
pub mod suggestions;
pub mod table;
pub mod text;
pub mod time;

// The subjects.
pub mod audit;
pub mod authorization;
pub mod bridge;
pub mod clouds;
pub mod core_systems;
pub mod discovery;
pub mod events;
pub mod explanation;
pub mod identity;
pub mod inter_cloud;
pub mod inventory;
pub mod orchestration;
pub mod registry;
pub mod tokens;

pub use error::{Error, Result, UNKNOWN_OUTCOME, parse_choice, quoted};
