//! The core systems of both generations: their names, their services, and the Fletch services that implement them.

pub mod core_services;
pub mod replica;
pub mod service;
pub mod v4;
pub mod v5;
