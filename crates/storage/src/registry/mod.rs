//! The service registry's tables.

mod definitions;
mod devices;
mod footprint;
mod instances;
mod outages;
mod systems;
