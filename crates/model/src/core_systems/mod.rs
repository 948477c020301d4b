//! The core systems of both generations: their names, their services, and Fletch's services that play them.

pub mod core_services;
pub mod service;
pub mod v4;
pub mod v5;
