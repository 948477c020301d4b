//! What an operator does with a running cloud: the inventory, the plant file, the listings, access rights, and the
//! console.
//!
//! A [`Connector`] gives a [`Cloud`], and each module's functions call that cloud's management routes. They refer to
//! systems and services by name, and return rows or results for the caller to print.

pub mod access;
pub mod audit;
pub mod certificates;
mod cloud;
mod connector;
pub mod console;
mod deployment;
pub mod error;
pub mod event_queues;
pub mod health;
pub mod inventory;
pub mod listing;
pub mod migration;
mod naming;
pub mod owned;
pub mod pairing;
mod plant;
pub mod plant_file;
pub mod remove;
pub mod status;
pub mod token_lifetime;
pub mod why;

pub use cloud::Cloud;
pub use connector::{Connector, OperatorFiles};
pub use deployment::Deployment;
