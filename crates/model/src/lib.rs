//! Arrowhead's domain, its pure rules and each generation's wire types. Nothing here does I/O.
//!
//! A request travels from a wire type ([`v4`], [`v5`]) to a domain type and back; the rules in between never ask which
//! generation is calling. The domain types are also what Fletch's own services say to each other ([`internal`]).

pub mod access_token;
pub mod address;
pub mod amendment;
pub mod audit;
pub mod bridge;
pub mod catalog;
pub mod clouds;
pub mod core_services;
pub mod core_systems;
pub mod decision;
pub mod description;
pub mod device;
pub mod encryption_key;
mod error;
pub mod event;
pub mod explanation;
pub mod instance_id;
pub mod internal;
pub mod limits;
pub mod log;
pub mod login;
pub mod lookup;
pub mod names;
pub mod orchestration;
pub mod owned;
pub mod paging;
mod pattern;
pub mod permission;
pub mod policy;
pub mod query;
pub mod record;
pub mod registry;
pub mod requirement;
pub mod revocation;
pub mod rules;
mod security;
pub mod service;
pub mod subject;
pub mod suggestions;
pub mod table;
pub mod template;
pub mod time;
pub mod token_order;
pub mod uuid;
pub mod v4;
pub mod v5;
pub mod wire;

pub use error::{Error, Result, quoted};
