//! The service registry's tables.

mod definitions;
mod devices;
mod instances;
mod systems;
