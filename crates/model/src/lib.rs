//! Arrowhead's domain, its pure rules and each generation's wire types. Nothing here does I/O.

pub mod address;
pub mod core_systems;
mod error;
pub mod identity;
pub mod names;

pub use error::{Error, Result, quoted};
